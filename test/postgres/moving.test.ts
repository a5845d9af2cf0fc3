import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { outcome, succeeded } from '../support/device.js';
import { Replica } from '../support/feed.js';
import { findPostgres } from '../support/postgres.js';
import { runProgram } from '../support/process.js';
import { freshStorage, sqliteStorage } from '../support/storage.js';

test('copy-to-postgres keeps passkeys, sessions, tokens, links and cursors, and the source', async () => {
  const source = await startApp({}, sqliteStorage());
  const user = await (
    await source.user()
  ).fill({ nul: 'a\0b', gone: '', 'é😀': 'x'.repeat(100_000) });
  const replica = await new Replica().catchUp(user);
  await user.remove('gone');
  succeeded(
    await user.post('/api/batch', {
      set: Array.from({ length: 250 }, (_, n) => ({ key: `K${n}`, value: '' })),
    }),
  );
  const [script, link, entries, rows] = [
    await user.token(),
    await user.link(),
    await user.entries(),
    await source.dump(),
  ];
  await source.close();
  const file = readFileSync(source.storage.SQLITE_DATABASE_PATH);

  const target = await freshStorage();
  const copy = () => runProgram(['copy-to-postgres', target['DATABASE_URL']], source.storage);
  expect(await copy()).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('entries: 252 of 252 rows'),
  });
  expect(readFileSync(source.storage.SQLITE_DATABASE_PATH).equals(file)).toBe(true);
  expect(await copy()).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('already has accounts'),
  });

  const app = await startApp({}, target);
  expect(await app.dump()).toEqual(rows);
  expect(await script.copy(app).entries()).toEqual(entries);
  await replica.catchUp(user.copy(app));
  expect([replica.entries, replica.resyncs]).toEqual([entries, 0]);
  expect((await app.signedInWith(user.passkey)).userID).toBe(user.userID);
  expect(outcome(await app.device().enroll(link))).toBe('200');
});

test('copy-to-postgres refuses a database that a server is using', async () => {
  const source = await startApp({}, sqliteStorage());
  const user = await source.user();
  const { DATABASE_URL } = await freshStorage();
  expect(await runProgram(['copy-to-postgres', DATABASE_URL], source.storage)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('is in use. Stop the server'),
  });
  expect(await (await user.fill({ a: '1' })).entries()).toEqual({ a: '1' });
});

test('copy-to-postgres names the setting that keeps identity tokens working', async () => {
  const source = await startApp({}, sqliteStorage());
  const user = await source.user();
  const keys = succeeded(await user.get('/.well-known/jwks.json'));
  await source.close();
  const target = await freshStorage();
  const { stdout } = await runProgram(['copy-to-postgres', target['DATABASE_URL']], source.storage);
  const [, IDENTITY_KEY_PATH] = /IDENTITY_KEY_PATH=(\S+)\. /.exec(stdout);
  const moved = user.copy(await startApp({ IDENTITY_KEY_PATH }, target));
  expect(succeeded(await moved.get('/.well-known/jwks.json'))).toEqual(keys);
  expect(outcome(await moved.post('/api/identity'))).toBe('200');
});

test('after pg_restore, mark-restored ends sessions and cursors', async () => {
  const old = await startApp();
  const user = await (await old.user()).fill({ a: 'saved' });
  const tool = (name, args, input?) => execFileSync(join(findPostgres(), name), args, { input });
  const dump = tool('pg_dump', ['--format=custom', old.storage.DATABASE_URL]);
  const replica = await new Replica().catchUp(await user.fill({ lost: '1' }));

  const storage = await freshStorage();
  tool('pg_restore', ['--no-owner', '--dbname', storage['DATABASE_URL']], dump);
  expect((await runProgram(['mark-restored'], storage)).code).toBe(0);
  const app = await startApp({}, storage);
  expect(outcome(await user.copy(app).get('/verify'))).toBe('401 unauthenticated');
  const again = await (await app.signedInWith(user.passkey)).fill({ b: '1', c: '2' });
  await replica.catchUp(again);
  expect([replica.entries, replica.resyncs]).toEqual([{ a: 'saved', b: '1', c: '2' }, 1]);
  expect((await runProgram(['backup', 'copy.sqlite'], storage)).stderr).toContain('pg_dump');
});
