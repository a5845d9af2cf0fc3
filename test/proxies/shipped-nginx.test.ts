import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { outcome, succeeded } from '../support/device.js';
import { startNginxWith } from '../support/proxies.js';

/** The shipped file, on loopback and without TLS. */
async function behindShippedNginx() {
  const app = await startApp();
  const { address, errorLog } = await startNginxWith((port) =>
    readFileSync('deploy/nginx.conf', 'utf8')
      .replace('127.0.0.1:8080', new URL(app.address).host)
      .replace(/listen .*;/, `listen 127.0.0.1:${port};`)
      .replaceAll(/ssl_\w+ .*;/g, ''),
  );
  return { app, errorLog, user: (await app.user()).copy({ address, origin: app.origin }) };
}

test('the longest wait for a change gets its answer', async () => {
  const { user } = await behindShippedNginx();
  const { cursor } = succeeded(await user.get('/api/changes/keys'));
  expect((await user.get(`/api/changes/keys?wait=60&since=${cursor}`)).body).toMatchObject({
    keys: [],
  });
});

test("nginx's error log holds no key", async () => {
  const { app, user, errorLog } = await behindShippedNginx();
  expect(outcome(await user.write('private-key', 'x'.repeat(1_000_000)))).toBe('200');
  await app.close();
  expect(outcome(await user.read('private-key'))).toBe('502');
  expect(readFileSync(errorLog, 'utf8')).not.toContain('private-key');
});
