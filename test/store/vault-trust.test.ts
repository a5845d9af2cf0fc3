import { randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { createClient } from '../../src/client/index.js';
import { createVault } from '../../src/client/vault/index.js';
import { startApp } from '../support/app.js';
import { OLD_CODE, userWithVault1 } from '../support/vault-format-1.js';
import { expectSnapshot } from '../support/stores.js';
import {
  dataKeys,
  encrypt,
  listingOf,
  readWithCode,
  secretOf,
  slotFor,
  withHeader,
} from '../support/vault-reader.js';
import {
  deleteVault,
  deviceOf,
  LOCKED,
  lockedDevice,
  owner,
  shownBy,
  signedIn,
  slotsIn,
} from '../support/vaults.js';

const fileOf = (entries, more) =>
  JSON.stringify([...Object.entries(entries).map(([key, value]) => ({ key, value })), ...more]);

async function strangerIn(app) {
  const { api, code } = await owner(app, 'z');
  const entries = await api.entries();
  return { code, entries, key: dataKeys(entries, code)[0], secret: secretOf(code) };
}

const claim = ({ key, secret }, { userID }) => slotFor(key, secret, { by: 'code', owner: userID });

describe.each(
  Object.entries({
    'names the account as owner': (stranger, me) => [claim(stranger, me)],
    'lists its key as the own one': (stranger, me) => [
      claim(stranger, me),
      listingOf(stranger.key, me.userID),
    ],
    "has other bytes under the account's key id": ({ secret }, me, mine) => {
      const key = { id: slotsIn(mine)[0].split('/')[1], bytes: randomBytes(32) };
      return [claim({ key, secret }, me)];
    },
    "overwrites the account's slots": (stranger, me, mine) => [
      claim(stranger, me),
      ...slotsIn(mine).map((key) => ({
        key,
        value: withHeader(mine[key], { owner: 'someone', ref: 'something' }),
      })),
    ],
  }),
)('an export that %s', (_name, forge) => {
  test("never makes its code open the account's values, and locks nobody out", async () => {
    const app = await startApp();
    const [me, stranger] = [await owner(app), await strangerIn(app)];
    me.network.isOffline = true;
    const phone = await lockedDevice(app, me.passkeys);
    const forged = forge(stranger, me, await me.api.entries());
    await phone.client.import(fileOf(stranger.entries, forged));
    await expect(phone.vault.unlock({ recoveryCode: stranger.code })).rejects.toMatchObject(LOCKED);

    me.network.isOffline = false;
    await me.vault.unlock({ recoveryCode: stranger.code });
    const tablet = await lockedDevice(app, me.passkeys);
    for (const [name, { vault, notes }] of Object.entries({ phone, tablet })) {
      await vault.unlock({ recoveryCode: me.code });
      await notes.set(name, 1).then(notes.synced);
    }
    expect(await shownBy(tablet)).toEqual({ a: 'secret', z: 'secret', phone: 1, tablet: 1 });
    expect(readWithCode(await me.api.entries(), stranger.code)).toEqual({ 'n/z': '"secret"' });
  });
});

test('a header or a listing that is changed in the database makes no key an own one', async () => {
  const app = await startApp();
  const [me, stranger] = [await owner(app), await strangerIn(app)];
  await me.client.import(fileOf(stranger.entries, []));
  await me.vault.unlock({ recoveryCode: stranger.code });
  const { recoveryCode } = await me.vault.newRecoveryCode();
  const [slot] = slotsIn(stranger.entries);
  await me.api.fill({
    [slot]: withHeader(stranger.entries[slot], { by: 'passkey', ref: me.passkeys[0].id }),
    [listingOf(stranger.key, me.userID).key]: '1',
  });
  const phone = await lockedDevice(app, me.passkeys);
  await phone.vault.unlock({ recoveryCode });
  await phone.notes.set('b', 1).then(phone.notes.synced);
  const everyCopy = [stranger.entries, await me.api.entries()].flatMap(Object.entries);
  expect(readWithCode(everyCopy, stranger.code)).toEqual({ 'n/z': '"secret"' });
});

test('a vault of format 1 refuses a forged owner too', async () => {
  const app = await startApp();
  const [old, stranger] = [await userWithVault1(app), await strangerIn(app)];
  await old.post('/api/import', JSON.parse(fileOf(stranger.entries, [claim(stranger, old)])));

  const { vault, notes } = await lockedDevice(app, [old.passkey]);
  // A call that opens one more key succeeds, but none of them unlocks.
  for (const [recoveryCode, unopenedKeys] of [
    [OLD_CODE, 1],
    [stranger.code, 0],
  ]) {
    await vault.unlock({ recoveryCode });
    expect(vault.getSnapshot()).toMatchObject({ status: 'locked', unopenedKeys });
  }
  await expect(vault.unlock({ recoveryCode: OLD_CODE })).rejects.toMatchObject(LOCKED);
  // The two codes cannot be told apart, but a new key can read with both.
  await vault.setUp({ startOver: true });
  await notes.set('b', 1);
  expect(await shownBy({ notes })).toEqual({ z: 'secret', b: 1 });
  expect(readWithCode(await old.entries(), stranger.code)).toEqual({ 'n/z': '"secret"' });
});

test('an export leaves out the listings, and an import skips them', async () => {
  const { client, api, userID, code } = await owner(await startApp());
  const entries = await api.entries();
  const listing = listingOf(dataKeys(entries, code)[0], userID);
  expect(entries).toHaveProperty([listing.key]);
  expect(await (await client.export()).text()).not.toContain(listing.key);
  const file = JSON.stringify([{ ...listing, key: `${listing.key}0` }]);
  expect([(await client.import(file)).imported, await api.entries()]).toEqual([0, entries]);
});

test('after a merge on our pages each code unlocks, and the other key is reported', async () => {
  const app = await startApp();
  const [a, b] = [await owner(app, 'a'), await owner(app, 'b')];
  await a.api.merge(b.passkeys[0]);
  await expectSnapshot(a.vault, { status: 'unlocked', unopenedKeys: 1 });

  const phone = await lockedDevice(app, b.passkeys);
  await expectSnapshot(phone.vault, { status: 'locked', unopenedKeys: 2 });
  await phone.vault.unlock({ recoveryCode: b.code });
  expect(phone.vault.getSnapshot()).toMatchObject({ status: 'unlocked', unopenedKeys: 1 });
  await phone.vault.unlock({ recoveryCode: a.code });
  for (const { code } of [a, b])
    expect(Object.keys(readWithCode(await a.api.entries(), code))).toEqual(['n/a', 'n/b']);
  for (const { vault } of [a, phone])
    await expectSnapshot(vault, { unopenedKeys: 0, needsRecoveryCode: false });
  expect(await shownBy(await signedIn(app, a.passkeys))).toEqual({ a: 'secret', b: 'secret' });
});

test("a merged account's code only reads if its key is not listed, and the vault says so", async () => {
  const app = await startApp();
  const [me, old] = [await owner(app), await userWithVault1(app, { 'n/old': 1 })];
  await me.api.merge(old.passkey);
  await me.vault.unlock({ recoveryCode: OLD_CODE });
  expect(me.vault.getSnapshot()).toMatchObject({ unopenedKeys: 0, needsRecoveryCode: true });
  const made = await me.vault.newRecoveryCode();
  expect(me.vault.getSnapshot().needsRecoveryCode).toBe(false);
  expect(Object.keys(readWithCode(await me.api.entries(), made.recoveryCode))).toEqual([
    'n/a',
    'n/old',
  ]);
});

test('a slot or a value of a later version, marked with crit, is refused', async () => {
  const app = await startApp();
  const me = await owner(app);
  const [{ id, bytes }] = dataKeys(await me.api.entries(), me.code);
  const valueWith = (more) => encrypt(bytes, 'values', 'text', { kid: id, key: 'k', ...more });
  const { vault } = me;
  expect(await vault.decrypt('k', valueWith({}))).toBe('text');
  await expect(vault.decrypt('k', valueWith({ v: 3, crit: ['v'] }))).rejects.toMatchObject({
    code: 'unreadable',
  });
});

test('a token whose prefix leaves the vault out is told so', async () => {
  const app = await startApp();
  const { api, code: recoveryCode } = await owner(app);
  const vaultOf = async (prefix) => {
    const { token } = (await api.token('read', { prefix })).made;
    return createVault(createClient({ baseUrl: app.address, token }));
  };
  await expect((await vaultOf('n/')).unlock({ recoveryCode })).rejects.toThrow(
    'This token cannot read the vault',
  );
  const whole = await vaultOf('');
  await whole.unlock({ recoveryCode });
  expect(await whole.decrypt('n/a', (await api.entries())['n/a'])).toBe('"secret"');
});

test('an account with no vault says to set it up, also after a reload offline', async () => {
  const device = await deviceOf(await startApp());
  await device.client.signUp('a');
  device.network.isOffline = true;
  const reloaded = await device.openTab();
  for (const { vault, notes } of [device, reloaded]) {
    await expectSnapshot(vault, { status: 'absent' });
    for (const attempt of [notes.set('a', 1), vault.encrypt('a', '')])
      await expect(attempt).rejects.toThrow('Set it up first');
  }
  device.network.isOffline = false;
  await device.vault.setUp();
  await device.vault.lock();
  device.network.isOffline = true;
  await expectSnapshot((await device.openTab()).vault, { status: 'locked' });
});

test('an account whose slots are gone does not take over an export', async () => {
  const app = await startApp();
  const [me, stranger] = [await owner(app), await strangerIn(app)];
  me.network.isOffline = true;
  await deleteVault(me.api);
  const phone = await signedIn(app, me.passkeys);
  await phone.client.import(fileOf(stranger.entries, []));
  await expect(phone.vault.unlock({ recoveryCode: stranger.code })).rejects.toMatchObject(LOCKED);
  me.network.isOffline = false;
  await me.vault.unlock();
  expect(readWithCode(await me.api.entries(), stranger.code)).toEqual({ 'n/z': '"secret"' });
});

test('nor does a vault of format 1 trust a slot that names an account which it absorbed', async () => {
  const app = await startApp();
  const [old, stranger] = [await userWithVault1(app), await strangerIn(app)];
  const absorbed = await app.user();
  await old.merge(absorbed.passkey);
  await old.post('/api/batch', { set: [claim(stranger, absorbed)] });
  const { vault } = await lockedDevice(app, [old.passkey]);
  await vault.unlock({ recoveryCode: stranger.code });
  await expect(vault.encrypt('k', '')).rejects.toMatchObject(LOCKED);
});
