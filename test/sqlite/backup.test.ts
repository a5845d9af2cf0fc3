import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { outcome, SIGN_UP, succeeded } from '../support/device.js';
import { Replica } from '../support/feed.js';
import { hammer, runCommand, runProgram, startProcess } from '../support/process.js';
import { scratchFolder, sqliteStorage } from '../support/storage.js';

async function backedUp() {
  const app = await startApp();
  const user = await (await app.user()).fill({ a: 'saved' });
  const file = join(scratchFolder(), 'backup.sqlite');
  const run = (...args) => runCommand(args, app.storage);
  expect((await run('backup', file)).code).toBe(0);
  return { app, user, file, run, path: app.storage.SQLITE_DATABASE_PATH };
}

test('a backup taken under load is one moment, and restores to a working sign-in', async () => {
  const storage = sqliteStorage();
  const server = await startProcess(storage);
  const user = await (await server.user()).fill({ first: '0', second: '0' });
  const file = join(scratchFolder(), 'new folder', 'backup.sqlite');
  let isDone = false;
  const load = hammer(4, async (n) => {
    succeeded(
      await user.post('/api/batch', {
        set: ['first', 'second'].map((key) => ({ key, value: `${n}` })),
      }),
    );
    if (isDone) throw new Error('Done');
  });
  expect((await runProgram(['backup', file], storage)).code).toBe(0);
  isDone = true;
  await load;
  expect(readdirSync(dirname(file))).toEqual(['backup.sqlite']);
  expect(statSync(file).mode & 0o777).toBe(0o600);

  const elsewhere = sqliteStorage();
  expect((await runCommand(['restore', file], elsewhere)).code).toBe(0);
  const { first, second } = await (
    await (await startApp({}, elsewhere)).signedInWith(user.passkey)
  ).entries();
  expect([first === second, Number(first) > 0]).toEqual([true, true]);
});

test('restore keeps the old file, and takes no old session, link, cursor or revision for current', async () => {
  const { app, user, run } = await backedUp();
  const link = await user.link();
  const file = join(scratchFolder(), 'with-link.sqlite');
  await run('backup', file);
  const [before, after] = [await new Replica().catchUp(user), new Replica()];
  await after.catchUp(await user.fill({ lost: '1' }));
  expect(await run('restore', file)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('in use'),
  });
  await app.close();

  const { stdout } = await run('restore', file);
  const kept = await startApp({}, { SQLITE_DATABASE_PATH: /kept as (.+)\.\n/.exec(stdout)[1] });
  expect(await user.copy(kept).entries()).toEqual({ a: 'saved', lost: '1' });

  const restored = await startApp({}, app.storage);
  expect(outcome(await user.copy(restored).get('/verify'))).toBe('401 unauthenticated');
  expect(
    outcome(await restored.device().post('/begin', { ...SIGN_UP, enrollmentToken: link })),
  ).toBe('400 invalid_enrollment');
  const again = await (await restored.signedInWith(user.passkey)).fill({ lost: 'another' });
  for (const [key, etag] of [
    ['a', '"1"'],
    ['lost', '"2"'],
  ]) {
    expect(outcome(await again.write(key, 'stale', {}, { 'if-match': etag }))).toBe(
      '412 revision_mismatch',
    );
  }
  for (const replica of [before, after]) {
    await replica.catchUp(again, 1);
    expect([replica.entries, replica.resyncs]).toEqual([{ a: 'saved', lost: 'another' }, 1]);
  }
});

test('a damaged database can be restored over', async () => {
  const { app, user, file, run, path } = await backedUp();
  await app.close();
  writeFileSync(path, 'no longer a database '.repeat(100));
  expect((await run('restore', file)).stdout).toMatch(
    /Warning.*cannot be read.*passkeys and tokens.*are back/,
  );
  expect(
    await (await (await startApp({}, app.storage)).signedInWith(user.passkey)).entries(),
  ).toEqual({ a: 'saved' });
});

test('a backup that is missing, empty, cut short or damaged is refused, and nothing changes', async () => {
  const { app, file, run, path } = await backedUp();
  await app.close();
  const [database, whole] = [readFileSync(path), readFileSync(file)];
  const damaged = Buffer.from(whole).fill(0xff, 8192, whole.length - 8192);
  for (const content of [undefined, '', 'text '.repeat(100), whole.subarray(0, 20_000), damaged]) {
    const bad = join(scratchFolder(), 'bad.sqlite');
    if (content !== undefined) writeFileSync(bad, content);
    const { code, stderr } = await run('restore', bad);
    expect([code, stderr.trim().split('\n')]).toEqual([1, [expect.stringContaining(bad)]]);
  }
  expect(readFileSync(path).equals(database)).toBe(true);
  expect(readdirSync(dirname(path))).toEqual(['db.sqlite']);
});

test('backup overwrites nothing, and makes no database to back up', async () => {
  const { file, run, path } = await backedUp();
  for (const taken of [file, path])
    expect((await run('backup', taken)).stderr).toContain('already exists');
  const folder = scratchFolder();
  expect((await runProgram(['backup', 'copy.sqlite'], {}, folder)).stderr).toContain(
    'There is no database',
  );
  expect(readdirSync(folder)).toEqual([]);
});

test.each([0, 1])(
  'a damaged database in use is not restored over, after %i sign-ups',
  async (signUps) => {
    const { app, file, run, path } = await backedUp();
    await app.close();
    const server = await startProcess(app.storage);
    if (signUps) await server.user();
    writeFileSync(path, Buffer.alloc(4096, 0xff), { flag: 'r+' });
    expect(await run('restore', file)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('in use'),
    });
  },
);

test('--exact lists the accounts that are back, and those that are gone', async () => {
  const { app, user, file, run } = await backedUp();
  await user.delete('/api/account');
  const newer = await app.user();
  await app.close();
  expect((await run('restore', file, '--exact')).stdout).toMatch(
    new RegExp(`are back:\\s+${user.userID}.*\\n.*are gone:\\s+${newer.userID}`),
  );
});

test('mark-restored takes access from a file that it is given, and refuses one that it cannot read', async () => {
  const { app, user, file, path } = await backedUp();
  const added = await user.addPasskey();
  await app.close();
  const copy = { SQLITE_DATABASE_PATH: file };
  const refusalOf = async (name) =>
    (await runCommand(['mark-restored', '--replaced', name], copy)).stderr;
  expect(await refusalOf(`${path}.none`)).toContain('it is missing');
  expect(await refusalOf(file)).toContain('names the restored database');
  expect(await refusalOf(path)).toBe('');
  expect(await (await (await startApp({}, copy)).signedInWith(added)).entries()).toEqual({
    a: 'saved',
  });
});
