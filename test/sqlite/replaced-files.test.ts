import {
  copyFileSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { outcome, succeeded } from '../support/device.js';
import { seeded } from '../support/network.js';
import { runCommand, runProgram, startProcess } from '../support/process.js';
import { scratchFolder, sqliteStorage } from '../support/storage.js';

async function serverWithBackup() {
  const storage = sqliteStorage();
  const server = await startProcess(storage);
  const user = await (await server.user()).fill({ a: 'in the backup' });
  const backup = join(scratchFolder(), 'backup.sqlite');
  await runCommand(['backup', backup], storage);
  await user.fill({ a: 'answered' });
  return { storage, server, user, backup, path: storage.SQLITE_DATABASE_PATH };
}

function replaceWithCopy(path) {
  copyFileSync(path, `${path}.copy`);
  renameSync(`${path}.copy`, path);
}

const statusOf = async (user) => ({
  ready: outcome(await user.get('/readyz')),
  write: outcome(await user.write('a', 'later')),
  token: outcome(await user.post('/api/tokens', { name: 'x', access: 'read' })),
});
const REFUSED = { ready: '503 unavailable', write: '503 unavailable', token: '503 unavailable' };

test.each([
  [
    'its files are replaced with copies',
    ({ path }) => ['', '-wal', '-shm'].forEach((suffix) => replaceWithCopy(path + suffix)),
    'answered',
  ],
  ['its -wal is deleted', ({ path }) => rmSync(`${path}-wal`), 'answered'],
  ['a backup is moved over it', ({ path, backup }) => renameSync(backup, path), 'in the backup'],
])(
  'a server takes no write once %s, and saves what it has answered',
  async (_name, harm, afterwards) => {
    const context = await serverWithBackup();
    const { server, user, storage } = context;
    harm(context);
    expect(await statusOf(user)).toEqual(REFUSED);
    await expect.poll(() => server.output.stdout).toContain('Every write that it has answered');
    const { code, stdout } = await server.stop('SIGTERM');
    expect(code).toBe(0);
    expect(stdout).toMatch(/"cause":"\S+ was replaced or deleted/);

    const [, rescued] = /has answered is in (\S+?)"/.exec(stdout);
    expect(
      await user.copy(await startApp({}, { SQLITE_DATABASE_PATH: rescued })).entries(),
    ).toEqual({ a: 'answered' });
    expect(await user.copy(await startApp({}, storage)).entries()).toEqual({ a: afterwards });
  },
);

test('nor once a backup is copied into its file', async () => {
  const { user, backup, path } = await serverWithBackup();
  copyFileSync(backup, path);
  expect(outcome(await user.get('/readyz'))).toBe('503 unavailable');
  expect(outcome(await user.write('a', 'later'))).toBe('503 unavailable');
});

test('nor once copies of all its files are put back in place', async () => {
  const { user, path } = await serverWithBackup();
  const files = ['', '-wal', '-shm'].map((suffix) => path + suffix);
  for (const file of files) copyFileSync(file, `${file}.copy`);
  await user.fill({ b: 'lost' });
  for (const file of files)
    writeFileSync(file, readFileSync(`${file}.copy`), { flag: file.endsWith('-shm') ? 'r+' : 'w' });
  expect(outcome(await user.write('a', 'later'))).toBe('503 unavailable');
  expect(await statusOf(user)).toEqual(REFUSED);
});

test("nor once SQLite's own restore has gone over it", async () => {
  const { user, backup, path } = await serverWithBackup();
  const source = new Sqlite(backup);
  await source.backup(path);
  source.close();
  expect(outcome(await user.write('a', 'later'))).toBe('503 unavailable');
  expect(await statusOf(user)).toEqual(REFUSED);
});

test("another program's checkpoint or vacuum is no fault", async () => {
  const { user, path } = await serverWithBackup();
  const other = new Sqlite(path);
  for (const sql of [
    'pragma wal_checkpoint(passive)',
    'vacuum',
    'pragma wal_checkpoint(truncate)',
  ]) {
    other.exec(sql);
    succeeded(await user.write(sql, 'x'.repeat(10_000)));
    expect(outcome(await user.get('/readyz'))).toBe('200');
  }
  other.close();
});

test('start-up says that a damaged file is damaged', async () => {
  const { storage, server, path } = await serverWithBackup();
  await server.stop('SIGTERM');
  const bytes = readFileSync(path);
  writeFileSync(path, bytes.fill(0xff, 2048));
  expect((await runProgram(['serve'], storage)).stderr).toMatch(/It is damaged.*restore/);
});

const secretsIn = (path) =>
  readdirSync(dirname(path)).flatMap(
    (name) => readFileSync(join(dirname(path), name), 'latin1').match(/secret \d+/g) ?? [],
  );

test('a stopped database has no value that was overwritten, or whose account was deleted', async () => {
  const app = await startApp({}, sqliteStorage());
  const [leaving, encrypting, bystander] = [await app.user(), await app.user(), await app.user()];
  // Values that keep changing size make SQLite move rows between pages, which leaves copies.
  const random = seeded(2);
  const valuesOf = (word) =>
    Array.from({ length: 200 }, (_, n) => ({
      key: `${n}`,
      value: `${word} ${n} `.repeat(1 + random.below(n % 50 ? 60 : 900)),
    }));
  for (let round = 0; round < 40; round++)
    for (const user of [leaving, encrypting, bystander]) {
      const set = valuesOf(user === bystander ? 'public' : 'secret').filter(
        () => random.below(4) === 0,
      );
      succeeded(await user.post('/api/batch', { set }));
    }
  succeeded(await encrypting.post('/api/batch', { set: valuesOf('encrypted') }));
  succeeded(await leaving.delete('/api/account'));
  await app.close();
  expect(secretsIn(app.storage.SQLITE_DATABASE_PATH)).toEqual([]);
});

test('nor one that an earlier release deleted', async () => {
  const storage = sqliteStorage();
  const path = storage.SQLITE_DATABASE_PATH;
  copyFileSync('test/formats/4.db', path);
  const earlier = new Sqlite(path);
  earlier.exec(
    `insert into entries select store, 'gone', 1, 1, null, cast('${'secret 1 '.repeat(9000)}' as blob) from accounts`,
  );
  earlier.exec(`delete from entries where key = 'gone'`).close();
  expect(secretsIn(path)).not.toEqual([]);
  await runCommand(['migrate'], storage);
  expect(secretsIn(path)).toEqual([]);
});
