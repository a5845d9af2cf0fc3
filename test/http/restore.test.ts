import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { outcome, succeeded } from '../support/device.js';
import { sqlOn } from '../support/postgres.js';
import { runCommand } from '../support/process.js';
import { postgresTool } from '../support/rollback.js';
import { spaceOf } from '../support/spaces.js';
import { freshStorage, scratchFolder } from '../support/storage.js';
import { readWithCode } from '../support/vault-reader.js';
import { deleteVault, lockedDevice, owner, shownBy, signedIn } from '../support/vaults.js';

const SETTINGS = { RP_ORIGIN: 'http://localhost:8080' };

/** Backs up as the manual says. Returns the function that restores over a stopped server's database. */
async function backUp(storage) {
  const file = join(scratchFolder(), 'backup');
  if (storage.DATABASE_URL)
    postgresTool('pg_dump', ['--format=custom', '--file', file, storage.DATABASE_URL]);
  else await runCommand(['backup', file], storage);
  return async (replaced, { isExact = false } = {}) => {
    const target = replaced.DATABASE_URL ? await freshStorage() : replaced;
    if (target.DATABASE_URL)
      postgresTool('pg_restore', ['--no-owner', '--dbname', target.DATABASE_URL, file]);
    const args = target.DATABASE_URL
      ? ['mark-restored', ...(isExact ? [] : ['--replaced', replaced.DATABASE_URL])]
      : ['restore', file, ...(isExact ? ['--exact'] : [])];
    const { stdout, stderr } = await runCommand(args, target);
    expect(stderr).toBe('');
    return { stdout, app: await startApp(SETTINGS, target) };
  };
}

const start = async () => startApp(SETTINGS, await freshStorage());
const signIn = async (app, passkey) => outcome(await app.device().signIn(passkey));
/** The ids that the command lists under the heading which has these words. */
const listed = (stdout, words) =>
  stdout
    .split(/\n(?! )/)
    .find((section) => section.includes(words))
    ?.match(/[\da-f-]{36}/g);

test('a restore takes the recovery code from the replaced database, and the trash from the backup', async () => {
  const app = await start();
  const user = await (await app.user()).fill({ a: 'deleted before' });
  await user.remove('a');
  const older = await user.makeCode();
  const restore = await backUp(app.storage);
  const newer = await user.makeCode();
  await app.close();

  const device = (await restore(app.storage)).app.device();
  expect(
    outcome(await device.post('/begin', { stage: 'registration', recoverySecret: older })),
  ).toBe('400 invalid_enrollment');
  succeeded(await device.recover(newer));
  expect((await device.get('/api/trash')).body.items).toMatchObject([
    { key: 'a', value: 'deleted before' },
  ]);
});

test('a restore brings back entries, and nothing that was revoked', async () => {
  const app = await start();
  const lostPhone = await (await app.user()).fill({ a: 'saved' });
  const lostToken = await lostPhone.token();
  const restore = await backUp(app.storage);

  const laptop = await app.signedInWith(await lostPhone.addPasskey());
  succeeded(await laptop.post('/api/account/revoke', { keep: [laptop.passkey.id] }));
  const newToken = await laptop.token();
  await laptop.fill({ a: 'ruined' });
  await laptop.patch('/api/account', { name: 'Renamed' });
  await app.close();

  const { app: restored, stdout } = await restore(app.storage);
  const again = await restored.signedInWith(laptop.passkey);
  expect({
    lostPasskey: await signIn(restored, lostPhone.passkey),
    lostToken: outcome(await lostToken.copy(restored).get('/api/kv')),
    lostSession: outcome(await lostPhone.copy(restored).get('/verify')),
    newToken: await newToken.copy(restored).entries(),
    account: (await again.get('/api/account')).body,
    events: (await again.get('/api/activity')).body.events.map(({ type }) => type),
  }).toMatchObject({
    lostPasskey: '401 unknown_credential',
    lostToken: '401 unauthenticated',
    lostSession: '401 unauthenticated',
    newToken: { a: 'saved' },
    account: { name: 'Renamed', usage: { keys: 1, bytes: 6 } },
    events: expect.arrayContaining(['access_revoked']),
  });
  expect(stdout).not.toContain('Warning');
});

test('newer accounts, merges, deletions and blocks all last through a restore', async () => {
  const app = await start();
  const users = [];
  for (const name of ['kept', 'absorbed', 'deleted', 'blocked', 'taken', 'mergedThenDeleted'])
    users.push(await (await app.user(name)).fill({ [name]: 'saved', both: name }));
  const [kept, absorbed, deleted, blocked, taken, mergedThenDeleted] = users;
  const restore = await backUp(app.storage);

  succeeded(await kept.merge(absorbed.passkey));
  await kept.remove('absorbed');
  succeeded(await deleted.merge(mergedThenDeleted.passkey));
  await deleted.delete('/api/account');
  await runCommand(['block', blocked.userID], app.storage);
  const newer = await app.user('newer');
  const set = Array.from({ length: 250 }, (_, n) => ({ key: `k${n}`, value: 'a\0b' }));
  succeeded(await newer.post('/api/batch', { set }));
  succeeded(await newer.merge(taken.passkey));
  const newerEntries = await newer.entries();
  await newer.remove('taken');
  await app.close();

  const { app: restored, stdout } = await restore(app.storage);
  const merged = await restored.signedInWith(absorbed.passkey);
  expect(merged.userID).toBe(kept.userID);
  const { both, ...others } = await merged.entries();
  expect({
    both,
    others: Object.entries(others).map(([key, value]) => [key.replace(/\/\w+/, ''), value]),
  }).toEqual({
    both: 'kept',
    others: [
      ['absorbed', 'saved'],
      ['conflict/both', 'absorbed'],
      ['kept', 'saved'],
    ],
  });
  expect(await (await restored.signedInWith(newer.passkey)).entries()).toEqual(newerEntries);
  const outcomes = [];
  for (const { passkey } of [deleted, mergedThenDeleted, blocked, taken])
    outcomes.push(await signIn(restored, passkey));
  expect(outcomes).toEqual([
    '401 unknown_credential',
    '401 unknown_credential',
    '403 account_blocked',
    '200',
  ]);
  expect({
    newer: listed(stdout, 'were made since'),
    deleted: listed(stdout, 'stay deleted'),
    absorbed: listed(stdout, 'were merged into another'),
  }).toEqual({
    newer: [newer.userID],
    deleted: [deleted.userID, mergedThenDeleted.userID],
    absorbed: [absorbed.userID, taken.userID],
  });

  // A second restore, from the same backup, does not bring them back either.
  await restored.close();
  expect(await signIn((await restore(restored.storage)).app, deleted.passkey)).toBe(
    '401 unknown_credential',
  );
});

test('after a restore the newest passkey and code open the vault, and the old code does not', async () => {
  const app = await start();
  const [me, absorbed] = [await owner(app), await owner(app, 'b')];
  const restore = await backUp(app.storage);
  await me.api.merge(absorbed.passkeys[0]);
  await me.vault.unlock({ recoveryCode: absorbed.code });
  const lost = me.passkeys.splice(0);
  await me.client.passkeys.add();
  await me.client.passkeys.delete(lost[0].id);
  const { recoveryCode } = await me.vault.newRecoveryCode();
  for (const { network } of [me, absorbed]) network.isOffline = true;
  await app.close();

  const { app: restored } = await restore(app.storage);
  const byCode = await lockedDevice(restored, me.passkeys);
  const entries = await byCode.api.entries();
  expect([me.code, absorbed.code].map((code) => readWithCode(entries, code))).toEqual([{}, {}]);
  await byCode.vault.unlock({ recoveryCode });
  for (const device of [byCode, await signedIn(restored, me.passkeys)]) {
    expect(await shownBy(device)).toEqual({ a: 'secret', b: 'secret' });
    expect(device.vault.getSnapshot()).toMatchObject({ needsRecoveryCode: false, unopenedKeys: 0 });
  }
});

test('the backup gives back the slots of a data key that has lost them all', async () => {
  const app = await start();
  const me = await owner(app);
  const restore = await backUp(app.storage);
  me.network.isOffline = true;
  await deleteVault(me.api);
  await me.api.fill({ '.vault/other/slot': 'wrapped' });
  await app.close();
  const entries = await (
    await (await restore(app.storage)).app.signedInWith(me.passkeys[0])
  ).entries();
  expect(readWithCode(entries, me.code)).toEqual({ 'n/a': '"secret"' });
  expect(entries['.vault/other/slot']).toBe('wrapped');
});

test('exactly the backup, on request, comes with a warning of what is back', async () => {
  const app = await start();
  const user = await app.user();
  const restore = await backUp(app.storage);
  await user.delete('/api/account');
  const newer = await app.user();
  await app.close();
  const { app: restored, stdout } = await restore(app.storage, { isExact: true });
  expect(stdout).toMatch(
    /Warning.*passkeys and tokens that were deleted since the backup are back/,
  );
  expect([await signIn(restored, user.passkey), await signIn(restored, newer.passkey)]).toEqual([
    '200',
    '401 unknown_credential',
  ]);
});

test('a replaced database that is older than the backup, or another one, takes no access away', async () => {
  const app = await start();
  const user = await app.user();
  const restoreOld = await backUp(app.storage);
  const added = await user.addPasskey();
  succeeded(await (await app.signedInWith(added)).delete(`/passkeys/${user.passkey.id}`));
  const late = await app.user();
  const restoreNew = await backUp(app.storage);
  await app.close();

  const { app: stale } = await restoreOld(app.storage, { isExact: true });
  // These sign-ins push every earlier event out of the stale database's activity.
  for (let n = 0; n < 105; n++) await stale.signedInWith(user.passkey);
  for (const replaced of [stale, await start()]) {
    const stranger = await (await replaced.user()).fill({ mine: '1' });
    await replaced.close();
    const { app: restored, stdout } = await restoreNew(replaced.storage);
    const outcomes = [];
    for (const passkey of [user.passkey, added, late.passkey])
      outcomes.push(await signIn(restored, passkey));
    expect(outcomes).toEqual(['401 unknown_credential', '200', '200']);
    expect(await (await restored.signedInWith(stranger.passkey)).entries()).toEqual({ mine: '1' });
    expect(listed(stdout, 'Warning')).toEqual([user.userID, late.userID]);
  }
});

test('an account that an earlier release deleted is listed, since it may as well have been lost', async () => {
  const storage = await freshStorage();
  const url = storage['DATABASE_URL'];
  if (url) await sqlOn(url, readFileSync('test/formats/4.sql', 'utf8'));
  else copyFileSync('test/formats/4.db', storage['SQLITE_DATABASE_PATH']);
  const restore = await backUp(storage);
  // That release left no record of a deletion.
  const app = await startApp(SETTINGS, storage);
  const [{ id }] = await app.rows('accounts');
  await app.sql(`delete from spaces where id = '${id}'`);
  await app.close();
  const { app: restored, stdout } = await restore(storage);
  expect(listed(stdout, 'Warning')).toEqual([id]);
  expect((await restored.rows('accounts')).map((row) => row.id)).toContain(id);
});

test("a replaced database that is older undoes neither the backup's recovery code nor its block", async () => {
  const app = await start();
  const me = await owner(app);
  const blocked = await app.user();
  const restoreOld = await backUp(app.storage);
  const { recoveryCode } = await me.vault.newRecoveryCode();
  await runCommand(['block', blocked.userID], app.storage);
  const restoreNew = await backUp(app.storage);
  await app.close();

  const { app: stale } = await restoreOld(app.storage, { isExact: true });
  await stale.signedInWith(blocked.passkey);
  await stale.close();
  const { app: restored } = await restoreNew(stale.storage);
  const entries = await (await lockedDevice(restored, me.passkeys)).api.entries();
  expect(readWithCode(entries, me.code)).toEqual({});
  expect(readWithCode(entries, recoveryCode)).toEqual({ 'n/a': '"secret"' });
  expect(await signIn(restored, blocked.passkey)).toBe('403 account_blocked');
});

test.each([false, true])(
  'the sealing key lasts through a restore of a backup with another secret (exact: %s)',
  async (isExact) => {
    const app = await start();
    const user = await app.user();
    const keysOf = async (device) =>
      (await device.get(`/api/sealing-keys/${user.userID}`)).body.keys;
    const [inBackup] = await keysOf(user);
    const restore = await backUp(app.storage);
    // A backup from before there were secrets gets a new one as it is migrated.
    await app.sql(`update sealing_secrets set secret = 'another'`);
    const [later] = await keysOf(user);
    await app.close();

    const { app: restored } = await restore(app.storage, { isExact });
    const isUnreadable = isExact && 'DATABASE_URL' in app.storage;
    expect(new Set(await keysOf(await restored.signedInWith(user.passkey)))).toEqual(
      new Set(isUnreadable ? [inBackup] : [inBackup, later]),
    );
  },
);

test("a restore brings back a space's entries, and no member who was removed", async () => {
  const app = await start();
  const [ada, bob, cy, di] = await Promise.all(
    ['Ada', 'Bob', 'Cy', 'Di'].map((name) => app.user(name)),
  );
  const [home, gone, handedOn] = [await spaceOf(ada), await spaceOf(ada), await spaceOf(di)];
  for (const space of [home, gone]) await space.add(bob, 'owner');
  await home.add(cy);
  for (const space of [home, handedOn]) await space.write(space === home ? bob : di, 'a', 'saved');
  const oldLink = await home.link();
  const restore = await backUp(app.storage);

  await home.remove(bob);
  await home.setRole(cy, 'viewer');
  await home.write(ada, 'a', 'ruined');
  await ada.delete(gone.path);
  const eve = await handedOn.add(await app.user('Eve'));
  await di.delete('/api/account');
  const newer = await spaceOf(eve);
  await newer.write(eve, 'b', 'new');
  const newLink = await home.link({ role: 'viewer' });
  await app.close();

  const { app: restored, stdout } = await restore(app.storage);
  const [ada2, bob2, eve2] = await Promise.all(
    [ada, bob, eve].map(({ passkey }) => restored.signedInWith(passkey)),
  );
  expect({
    items: (await ada2.get(`${home.path}/kv`)).body.items,
    roles: await home.roles(ada2),
    removed: outcome(await bob2.get(`${home.path}/kv`)),
    deleted: outcome(await bob2.get(gone.path)),
    oldLink: outcome(await bob2.post('/api/join', oldLink)),
    newLink: outcome(await eve2.post('/api/join', newLink)),
    handedOn: [await handedOn.roles(eve2), await handedOn.entries(eve2)],
    newer: await newer.entries(eve2),
  }).toEqual({
    items: [expect.objectContaining({ value: 'saved', updatedBy: bob.userID })],
    roles: { Ada: 'owner', Cy: 'viewer' },
    removed: '403 removed_from_space',
    deleted: '403 removed_from_space',
    oldLink: '400 invalid_link',
    newLink: '200',
    handedOn: [{ Eve: 'owner' }, { a: 'saved' }],
    newer: { b: 'new' },
  });
  expect(listed(stdout, 'spaces were deleted')).toEqual([gone.id]);
  expect(stdout).not.toContain('Warning');
});

test('a restore that takes no members from the replaced database says so, and ends every link', async () => {
  const app = await start();
  const [ada, bob] = [await app.user(), await app.user()];
  const link = await (await spaceOf(ada)).link();
  const restore = await backUp(app.storage);
  await app.close();
  const { app: restored, stdout } = await restore(app.storage, { isExact: true });
  const again = await restored.signedInWith(bob.passkey);
  expect(outcome(await again.post('/api/join', link))).toBe('400 invalid_link');
  expect(stdout).toContain('Members who were removed from a space since the backup are back');
});
