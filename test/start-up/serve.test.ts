import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { expect, test } from 'vitest';
import { VERSION } from '../../src/base/package.js';
import { startApp } from '../support/app.js';
import { runCommand, runProgram, startProcess } from '../support/process.js';
import { scratchFolder, sqliteStorage } from '../support/storage.js';

function expectOneLine({ code, stderr }, text) {
  expect(code).toBe(1);
  expect(stderr.trimEnd().split('\n')).toEqual([expect.stringContaining(text)]);
}

test('it serves pages and their files from any folder, reading .env there', async () => {
  const folder = scratchFolder();
  writeFileSync(join(folder, '.env'), 'SQLITE_DATABASE_PATH=data/new/db.sqlite\nLOG_LEVEL=silent');
  const device = (await startProcess({}, folder)).device();
  const assets = (await device.get('/')).text.match(/\/assets\/[\w.]+/g);
  expect(assets).toContain('/assets/home.js');
  for (const path of assets) expect((await device.get(path)).status).toBe(200);
  expect(existsSync(join(folder, 'data/new/db.sqlite'))).toBe(true);
});

test('--help and --version touch nothing, whatever the settings', async () => {
  const folder = scratchFolder();
  expect(await runProgram(['--version'], { PORT: 'x' }, folder)).toMatchObject({
    code: 0,
    stdout: `${VERSION}\n`,
  });
  expect(await runProgram(['--help'], { PORT: 'x' }, folder)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('serve'),
  });
  expect(readdirSync(folder)).toEqual([]);
});

test('a wrong command, setting, port or path gives one line', async () => {
  expectOneLine(await runProgram(['serv']), 'no command "serv"');
  expectOneLine(await runCommand(['serve', '--port=1'], {}), 'Usage');
  expectOneLine(await runCommand(['serve'], { PORT: 'x' }), 'PORT is "x"');
  expectOneLine(
    await runCommand(['serve'], {
      ...sqliteStorage(),
      PORT: new URL((await startApp()).address).port,
    }),
    'already in use',
  );
  const file = join(scratchFolder(), 'file');
  writeFileSync(file, '');
  expectOneLine(
    await runCommand(['serve'], { SQLITE_DATABASE_PATH: join(file, 'db.sqlite') }),
    'SQLITE_DATABASE_PATH',
  );
  expectOneLine(
    await runCommand(['serve'], { SQLITE_DATABASE_PATH: scratchFolder() }),
    'SQLITE_DATABASE_PATH',
  );
});

const withSql = (sql) => (path) => new Sqlite(path).exec(sql).close();

test.each([
  ['is not a SQLite database', (path) => writeFileSync(path, 'a shopping list, not a database')],
  ['is not a PassKeyValue database', withSql('create table accounts (id)')],
  ['the earlier Swift server', withSql('create table webauth_credentals (id)')],
  [
    'a newer PassKeyValue',
    withSql(
      `create table passkeyvalue_migrations (name); insert into passkeyvalue_migrations values ('9999_future')`,
    ),
  ],
])('a file is refused and left untouched: %s', async (reason, make) => {
  const storage = sqliteStorage();
  make(storage.SQLITE_DATABASE_PATH);
  const before = readFileSync(storage.SQLITE_DATABASE_PATH);
  expectOneLine(await runCommand(['serve'], storage), reason);
  expect(readFileSync(storage.SQLITE_DATABASE_PATH).equals(before)).toBe(true);
});

test('once there are passkeys, the RP ID changes only when told to', async () => {
  const { storage } = await startApp({ RP_ORIGIN: 'https://first.test' });
  await (await startApp({ RP_ORIGIN: 'https://second.test' }, storage)).user();
  await expect(startApp({ RP_ORIGIN: 'https://third.test' }, storage)).rejects.toThrow(
    'bound to second.test',
  );
  await startApp({ RP_ORIGIN: 'https://third.test', RP_ID: 'third.test' }, storage);
  expect((await startApp({ RP_ORIGIN: 'https://third.test' }, storage)).origin).toBe(
    'https://third.test',
  );
});

test('servers that start together on a new file all come up', async () => {
  const storage = sqliteStorage();
  const servers = await Promise.all([1, 2, 3].map(() => startProcess(storage)));
  expect(servers.filter(({ output }) => output.stdout.includes('Migrated'))).toHaveLength(1);
});

test('a start that fails leaves the RP ID as it was', async () => {
  const app = await startApp({ RP_ORIGIN: 'https://example.com' });
  await expect(startApp({ PORT: new URL(app.address).port }, app.storage)).rejects.toThrow(
    'in use',
  );
  expect(await app.rows('facts')).toEqual([{ name: 'rp_id', value: 'example.com' }]);
});
