import { hash } from 'node:crypto';
import { copyFileSync, readFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { outcome } from '../support/device.js';
import { sqlOn } from '../support/postgres.js';
import { runProgram } from '../support/process.js';
import { freshStorage } from '../support/storage.js';

const RELEASED_MIGRATIONS = {
  '0001_initial': '7855ddfc73eaf07b9f1fac7880deeddaec3e6105d2d6d6fb6c15364e66ec490f',
  '0002_writers': '52db96f9136e0b3f66cadc50ca99b8ba5f0e3afc2b0c7202fc9d6540da9f3016',
  '0003_proof': 'eebf10860c94481ff5a3a98a46b3d06de0c88baf9cea426cedffd580e53c6a18',
  '0004_operator': '4e6f7641a7d9b970479bc2f736ff90fee4d7765818be2b1ca80892c11ad58cdd',
  '0005_history': '58c94e6dd68b76676e92a409045f1a99b8cc153c372dce5648ea77bd19e52944',
  '0006_protect_vault': '8b68e3863dd753e5cad0e496ab9b53ecbcb06ab2a032912e3c9bca37a3f5dfff',
  '0007_rollbacks': 'ab07717a1ba5bf44c1dc835e59533de834d4536bfd8604fa8b5fcdb283603bd1',
  '0008_safe_defaults': '11ea890c5d34d0ce8bbbb7d880692b2f7304bfe754d59edf3c964bb0616ed089',
  '0009_sealing': '088777251d808882af77e59a49171fac09ceec05683b89c70bfeb0cb0c2943b4',
  '0010_spaces': '6255886adcdb78b6303a1bce8ad80526609afc0af2e4b01707478b2db230a0b8',
  '0011_way_back': 'ad0863526f1c96246e7b61be280e779b09ed8e3bad90a4cbf75e7529bcf1da9a',
};

test.each(Object.entries(RELEASED_MIGRATIONS))(
  'the migration %s is as it was released',
  (name, digest) => {
    const text = readFileSync(`migrations/${name}.ts`, 'utf8').replaceAll('\r\n', '\n');
    expect(hash('sha256', text)).toBe(digest);
  },
);

/** A database as a release wrote it, of the kind that this suite runs on. */
async function storageOfFormat(format) {
  const storage = await freshStorage();
  if ('DATABASE_URL' in storage)
    await sqlOn(storage.DATABASE_URL, readFileSync(`test/formats/${format}.sql`, 'utf8'));
  else copyFileSync(`test/formats/${format}.db`, storage.SQLITE_DATABASE_PATH);
  return storage;
}

/** Each format comes with its made-up secrets and the answers that its release gave. */
async function expectWhole(format, storage) {
  const {
    now,
    cookie,
    token,
    link,
    answers,
    batches = [],
  } = JSON.parse(readFileSync(`test/formats/${format}.json`, 'utf8'));
  const app = await startApp({}, storage, { now: () => now });

  const user = Object.assign(app.device(), { cookie });
  for (const [batch, body] of batches)
    expect((await user.post('/api/batch', batch)).body).toMatchObject(body);
  // Format 5 makes every stored token protect the vault.
  for (const listed of format < 5 ? (answers['/api/tokens']?.tokens ?? []) : [])
    listed.protectVault = true;
  for (const [path, body] of Object.entries<object>(answers))
    expect((await user.get(path)).body).toMatchObject(body);
  expect(await app.device({ authorization: `Bearer ${token}` }).entries()).toEqual({
    both: 'kept',
    brief: '1',
  });
  expect(outcome(await user.post('/api/batch', { once: { writer: 'new', sequence: 1 } }))).toBe(
    '200',
  );
  expect(outcome(await app.device().enroll(link))).toBe('200');
  // These need the columns that migrations have only just added.
  const other = await app.user();
  expect(outcome(await user.merge(other.passkey))).toBe('200');
  expect((await user.get('/api/account')).body.mergedFrom).toContain(other.userID);
}

test.each([1, 2, 3, 4, 5])('a database of format %i opens whole', async (format) => {
  await expectWhole(format, await storageOfFormat(format));
});

test("a space's link and a recovery code of format 5 still work", async () => {
  const { now, spaceLink, recoverySecret } = JSON.parse(
    readFileSync('test/formats/5.json', 'utf8'),
  );
  const app = await startApp({}, await storageOfFormat(5), { now: () => now });
  expect((await (await app.user()).post('/api/join', { token: spaceLink })).body.role).toBe(
    'viewer',
  );
  expect((await app.device().recover(recoverySecret)).body.accountName).toBe('Member');
});

test.each(['create table "writers"', 'insert into .*passkeyvalue_migrations"', 'commit$'])(
  'a kill in the middle of migrating, at %s, loses nothing',
  async (statement) => {
    const storage = await storageOfFormat(1);
    const NODE_OPTIONS = `--import ${pathToFileURL('test/support/kill-at-statement.js').href}`;
    const killed = await runProgram(['migrate'], { ...storage, NODE_OPTIONS, KILL_AT: statement });
    expect(killed).toEqual({ code: null, stdout: '', stderr: '' });
    await expectWhole(1, storage);
  },
);
