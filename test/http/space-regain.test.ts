import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { outcome, succeeded } from '../support/device.js';
import { runCommand } from '../support/process.js';
import { spaceOf } from '../support/spaces.js';
import { freshStorage, scratchFolder } from '../support/storage.js';

const SETTINGS = { RP_ORIGIN: 'http://localhost:8080' };

test('a demoted member does not get the role back by the link that they joined with', async () => {
  const app = await startApp();
  const [ada, bob, second] = [await app.user('Ada'), await app.user('Bob'), await app.user()];
  const home = await spaceOf(ada);
  const link = await home.link({ role: 'owner', uses: 2 });
  succeeded(await bob.post('/api/join', link));
  succeeded(await home.setRole(bob, 'viewer'));

  await second.post('/api/join', link);
  succeeded(await bob.merge(second.passkey));
  expect(await home.roles()).toEqual({ Ada: 'owner', Bob: 'viewer' });
});

test('a restore over a rollback keeps a removal, although a member has a new name since', async (t) => {
  const storage = await freshStorage();
  if (storage.DATABASE_URL) t.skip();
  const [early, late] = [join(scratchFolder(), 'early'), join(scratchFolder(), 'late')];
  const app = await startApp(SETTINGS, storage);
  const [ada, bob] = [await app.user('Ada'), await app.user('Bob')];
  const home = await spaceOf(ada);
  await home.add(bob);
  await runCommand(['backup', early], storage);
  succeeded(await home.remove(bob));
  await home.write(ada, 'a', 'written after the removal');
  await runCommand(['backup', late], storage);
  await app.close();

  await runCommand(['restore', early, '--exact'], storage);
  const rolledBack = await startApp(SETTINGS, storage);
  const back = await rolledBack.signedInWith(bob.passkey);
  succeeded(await back.patch('/api/account', { name: 'Robert' }));
  await rolledBack.close();

  const { stdout } = await runCommand(['restore', late], storage);
  const again = await (await startApp(SETTINGS, storage)).signedInWith(bob.passkey);
  expect(outcome(await again.get(`${home.path}/kv/a`)), stdout).toBe('403 removed_from_space');
});
