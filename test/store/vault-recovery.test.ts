import { expect, test } from 'vitest';
import { internalsOf } from '../../src/client/internals.js';
import { createVault } from '../../src/client/vault/index.js';
import { startApp } from '../support/app.js';
import { changePrompts, withoutPrf } from '../support/device-faults.js';
import { isBatch } from '../support/network.js';
import { codeSlot, OLD_CODE, passkeySlot, userWithVault1 } from '../support/vault-format-1.js';
import { backUp } from '../support/restore.js';
import { expectSnapshot, profileOf } from '../support/stores.js';
import { dataKeys, headerOf, readWithCode } from '../support/vault-reader.js';
import {
  deleteVault,
  LOCKED,
  lockedDevice,
  owner,
  shownBy,
  signedIn,
  slotsIn,
} from '../support/vaults.js';

const opens = async ({ api }, code) => 'n/a' in readWithCode(await api.entries(), code);
const WRONG = { code: 'invalid_request' };

const codeSlotIn = (entries) =>
  slotsIn(entries).find((key) => headerOf(entries[key]).by === 'code');

test('after a restore the device puts the newest code back, and deletes the old one', async () => {
  const app = await startApp();
  const device = await owner(app);
  const restore = await backUp(app);
  const { recoveryCode } = await device.vault.newRecoveryCode();
  await device.vault.confirmRecoveryCode(recoveryCode);
  await restore();
  const api = await app.signedInWith(device.passkeys[0]);
  expect(await opens({ api }, recoveryCode)).toBe(false);
  await device.client.signIn();
  expect([await opens(device, recoveryCode), await opens(device, device.code)]).toEqual([
    true,
    false,
  ]);
  await expectSnapshot(device.vault, { needsRecoveryCode: false, isCodeConfirmed: true });
  await expect(device.vault.confirmRecoveryCode(device.code)).rejects.toMatchObject(WRONG);
});

test("a device that first unlocks after the code's slot was damaged repairs it", async () => {
  const app = await startApp();
  const first = await owner(app);
  first.network.isOffline = true;
  const entries = await first.api.entries();
  const slot = codeSlotIn(entries);
  await first.api.fill({ [slot]: 'damaged' });
  await signedIn(app, first.passkeys);
  expect(await first.api.entries()).toEqual(entries);
});

test('a code that was replaced is not put back by a device that missed the change', async () => {
  const app = await startApp();
  const laptop = await owner(app);
  const phone = await signedIn(app, laptop.passkeys);
  phone.network.isOffline = true;
  await laptop.vault.newRecoveryCode();
  const { recoveryCode } = await laptop.vault.newRecoveryCode();
  laptop.network.isOffline = true;
  phone.network.isOffline = false;
  await phone.vault.unlock();
  expect(phone.vault.getSnapshot().needsRecoveryCode).toBe(false);
  await deleteVault(phone.api);
  await expect.poll(() => opens(phone, recoveryCode)).toBe(true);
  expect(await opens(phone, laptop.code)).toBe(false);
});

test('nor by a repair that is overtaken by the change', async () => {
  const app = await startApp();
  const laptop = await owner(app);
  const phone = await signedIn(app, laptop.passkeys);
  laptop.network.isOffline = true;
  const overtaken = phone.network.once(isBatch, async (send) => {
    laptop.network.isOffline = false;
    await laptop.vault.newRecoveryCode();
    return send();
  });
  await deleteVault(phone.api);
  await overtaken;
  expect(await opens(phone, laptop.code)).toBe(false);
});

test('nor after format 1 replaced it, whose code can be confirmed', async () => {
  const device = await owner(await startApp());
  const entries = await device.api.entries();
  const set = [codeSlot(dataKeys(entries, device.code)[0], OLD_CODE, device)];
  const replaced = slotsIn(entries).filter((key) => headerOf(entries[key]).by === 'code');
  await device.api.post('/api/batch', { set, delete: replaced });
  await expectSnapshot(device.vault, { needsRecoveryCode: true });
  await device.vault.confirmRecoveryCode(OLD_CODE);
  expect([await opens(device, device.code), await opens(device, OLD_CODE)]).toEqual([false, true]);
  await expectSnapshot(device.vault, { status: 'unlocked', needsRecoveryCode: false });
});

test('a vault of format 1 is opened with nothing to report', async () => {
  const app = await startApp();
  const old = await userWithVault1(app, { 'n/a': 1 });
  const present = await lockedDevice(app, [old.passkey]);
  await present.vault.unlock({ recoveryCode: OLD_CODE });
  expect(present.vault.getSnapshot()).toMatchObject({ unopenedKeys: 0, needsRecoveryCode: false });
  expect(await shownBy(present)).toEqual({ a: 1 });
});

test('a code is unconfirmed on every device until it is typed back on one', async () => {
  const app = await startApp();
  const laptop = await owner(app);
  const phone = await signedIn(app, laptop.passkeys);
  const expectBoth = async (isCodeConfirmed) => {
    for (const { vault } of [laptop, phone])
      await expectSnapshot(vault, { isCodeConfirmed, needsRecoveryCode: false });
  };
  for (const wrong of ['', 'ABC', (await owner(app)).code])
    await expect(phone.vault.confirmRecoveryCode(wrong)).rejects.toMatchObject(WRONG);
  await expectBoth(false);
  await phone.vault.confirmRecoveryCode(laptop.code.toLowerCase());
  await expectBoth(true);
  laptop.network.isOffline = true;
  await expectSnapshot((await laptop.openTab()).vault, { isCodeConfirmed: true });
  laptop.network.isOffline = false;

  // The tab that asked for this code closes without showing it.
  await phone.vault.newRecoveryCode();
  await expectBoth(false);
  await expect(laptop.vault.confirmRecoveryCode(laptop.code)).rejects.toMatchObject(WRONG);
  await laptop.vault.lock();
  await expect(laptop.vault.confirmRecoveryCode(laptop.code)).rejects.toMatchObject(LOCKED);
});

test.each(['signOut', 'lock'])(
  'slots that are gone are put back on %s, although nothing watches the vault',
  async (leave) => {
    const app = await startApp();
    const [profile, passkeys] = [profileOf(app.device()), []];
    const client = profile.clientWith(passkeys);
    changePrompts(client, withoutPrf);
    const vault = createVault(client);
    await client.signUp('a');
    const { recoveryCode } = await vault.setUp();
    await client.set('n/a', await vault.encrypt('n/a', '1'));
    const api = await app.signedInWith(passkeys[0]);
    await deleteVault(api);
    await (leave === 'lock' ? vault.lock() : client.signOut());
    await expect.poll(() => opens({ api }, recoveryCode)).toBe(true);
    expect(await app.rows('sessions')).toHaveLength(leave === 'lock' ? 2 : 1);
  },
);

test('slots that cannot be put back show as a need for a code', async () => {
  const { api, network, vault, openTab } = await owner(await startApp());
  network.via = (request, send) =>
    isBatch(request) ? Promise.reject(new TypeError('Lost')) : send();
  await deleteVault(api);
  await expectSnapshot(vault, { needsRecoveryCode: true });
  network.isOffline = true;
  expect((await openTab()).vault.getSnapshot().needsRecoveryCode).toBe(true);
});

test('unlock() asks for user verification, without which there is no secret', async () => {
  const { client, vault } = await owner(await startApp());
  await vault.lock();
  const internals = internalsOf(client);
  const { authenticator } = internals;
  internals.authenticator = async (options, ...rest) => {
    const result = await authenticator(options, ...rest);
    const isVerified = options['requestOptions'].userVerification === 'required';
    return isVerified ? result : { ...result, authenticatorData: new ArrayBuffer(37) };
  };
  await vault.unlock();
  expect(vault.getSnapshot().status).toBe('unlocked');
});

test('slots that an import has given an expiry lose it again', async () => {
  const { client, vault, api } = await owner(await startApp());
  const entries = Object.entries(await api.entries());
  await client.import(JSON.stringify(entries.map(([key, value]) => ({ key, value, ttl: 60 }))));
  await vault.unlock();
  const slots = (await client.list()).filter(({ key }) => /^\.vault\/.+\//.test(key));
  expect(slots.map(({ expiresAt }) => expiresAt)).toEqual([null, null]);
});

test('a device that has seen only a damaged slot does not keep another from repairing it', async () => {
  const app = await startApp();
  const laptop = await owner(app);
  laptop.network.isOffline = true;
  const entries = await laptop.api.entries();
  const slot = codeSlotIn(entries);
  const record = Object.keys(entries).find((key) => key.startsWith('.vault/code.'));
  await laptop.api.fill({ [slot]: entries[slot].slice(0, -4), [record]: 'damaged' });
  const phone = await signedIn(app, laptop.passkeys);
  laptop.network.isOffline = false;
  for (const { vault } of [laptop, phone]) await vault.unlock();
  expect([await opens(phone, laptop.code), phone.vault.getSnapshot().needsRecoveryCode]).toEqual([
    true,
    false,
  ]);
});

test('a confirmation counts for an own key of another device too', async () => {
  const app = await startApp();
  const laptop = await owner(app);
  const phone = await lockedDevice(app, laptop.passkeys);
  await phone.vault.setUp({ startOver: true });
  // The phone only reads with the old key.
  await phone.vault.unlock({ recoveryCode: laptop.code });
  await phone.vault.confirmRecoveryCode((await phone.vault.newRecoveryCode()).recoveryCode);
  await expectSnapshot(laptop.vault, { isCodeConfirmed: true });
});

test('confirming the code of an export that format 1 took over ends the asking', async () => {
  const app = await startApp();
  const [source, old] = [await owner(app), await app.user()];
  const entries = await source.api.entries();
  const [key] = dataKeys(entries, source.code);
  await old.fill(entries);
  await old.post('/api/batch', {
    set: [codeSlot(key, source.code, old), passkeySlot(key, old.passkey)],
  });
  const present = await signedIn(app, [old.passkey]);
  await present.vault.confirmRecoveryCode(source.code);
  expect([
    present.vault.getSnapshot().needsRecoveryCode,
    await opens(present, source.code),
  ]).toEqual([false, true]);
});

test('a new code whose second request fails is reported, and the device then ends the old one', async () => {
  const device = await owner(await startApp());
  const { network, vault } = device;
  let batches = 0;
  network.via = async (request, send) => {
    if (batches > 0) throw new TypeError('Offline');
    if (isBatch(request)) batches++;
    return send();
  };
  const { recoveryCode } = await vault.newRecoveryCode();
  expect([vault.getSnapshot().olderCodeWorks, await opens(device, device.code)]).toEqual([
    true,
    true,
  ]);
  await expectSnapshot((await device.openTab()).vault, { olderCodeWorks: true });

  network.via = (_request, send) => send();
  await expectSnapshot(vault, { olderCodeWorks: false, needsRecoveryCode: false });
  expect([await opens(device, recoveryCode), await opens(device, device.code)]).toEqual([
    true,
    false,
  ]);
});
