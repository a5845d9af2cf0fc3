import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { createServer, get } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { createHandler } from '../../src/index.js';
import { scratchFolder } from '../support/storage.js';

test("a mounted handler takes the app's well-known files, and does not show which private files exist", async () => {
  const folder = scratchFolder();
  mkdirSync(join(folder, 'app/.well-known'), { recursive: true });
  for (const name of ['app/index.html', 'app/.well-known/security.txt', 'app/.env', 'outside'])
    writeFileSync(join(folder, name), name);
  const { handle, close } = await createHandler({
    SQLITE_DATABASE_PATH: join(folder, 'db.sqlite'),
    PASSKV_APP_DIR: join(folder, 'app'),
    PASSKV_BASE_PATH: '/keys',
    RP_ORIGIN: 'http://localhost:3000',
    LOG_LEVEL: 'silent',
  });
  const host = createServer((request, response) =>
    handle(request, response, () => response.end('the host')),
  );
  onTestFinished(async () => {
    host.close();
    await close();
  });
  await once(host.listen(0, '127.0.0.1'), 'listening');
  const { port } = host.address() as AddressInfo;
  // `fetch` would resolve the dots before sending.
  const ask = async (name) => {
    const request = get({ host: '127.0.0.1', port, path: `/.well-known/${name}`, agent: false });
    return text((await once(request, 'response'))[0]);
  };

  expect(await ask('security.txt')).toBe('app/.well-known/security.txt');
  for (const name of ['absent', '../.env', '../../outside', '../../absent'])
    expect(await ask(name)).toBe('the host');
});
