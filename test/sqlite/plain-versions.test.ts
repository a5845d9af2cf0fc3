import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { sqliteStorage } from '../support/storage.js';
import { deviceOf } from '../support/vaults.js';

test.each([
  ['nothing', () => undefined, true],
  [
    'encryptExisting',
    ({ vault }) => vault.setUp().then(() => vault.encryptExisting({ prefix: '' })),
    false,
  ],
  ['deleting the account', ({ client }) => client.account.delete(), false],
])('plain versions in the stopped files, after %s', async (_name, act, isLeft) => {
  const storage = sqliteStorage();
  const app = await startApp({}, storage);
  const device = await deviceOf(app);
  await device.client.signUp('Me');
  for (const key of ['overwritten', 'deleted'])
    await device.client.set(key, JSON.stringify('my diary '.repeat(1000)));
  app.advance(301);
  await device.client.set('overwritten', '"other"');
  await device.client.delete('deleted');
  await act(device);
  await app.close();

  const folder = dirname(storage.SQLITE_DATABASE_PATH);
  const files = readdirSync(folder).map((name) => readFileSync(join(folder, name)));
  expect(files.some((bytes) => bytes.includes('my diary'))).toBe(isLeft);
});
