// What is left after a sign-out or a lock, when the storage fails or other tabs are at work.
import { expect, onTestFinished, test, vi } from 'vitest';
import { internalsOf } from '../../src/client/internals.js';
import { createVault } from '../../src/client/vault/index.js';
import { startApp } from '../support/app.js';
import { breakStorage, changePrompts, stallStorage, withoutPrf } from '../support/device-faults.js';
import { expectSnapshot, profileOf, valuesOf } from '../support/stores.js';
import { LOCKED, owner } from '../support/vaults.js';

const ignore = () => undefined;

async function setUp() {
  const app = await startApp();
  const user = await (await app.user()).fill({ 'n/a': '"of the first account"' });
  const profile = profileOf(await app.signedInWith(user.passkey));
  const isSignedIn = async () => (await profile.network.device.get('/verify')).status === 200;
  return { app, user, ...profile, isSignedIn };
}

test.each([
  ['is full', 'put'],
  ['could not be read at first', 'getAll'],
])(
  'after a sign-in on a storage that %s, a reload offline hides the earlier account',
  async (_name, method) => {
    const { app, network, clientWith, open } = await setUp();
    await (await open()).close();
    const mend = breakStorage(method);
    const client = clientWith([(await app.user()).passkey]);
    await internalsOf(client).session.loaded;
    if (method === 'getAll') mend();
    await client.signIn();
    network.isOffline = true;
    expect(valuesOf(await open())).toEqual({});
  },
);

test("after an offline sign-out, the tab's direct writes reach no other account", async () => {
  const { app, network, newClient, clientWith } = await setUp();
  const [client, other] = [newClient(), await app.user()];
  await client.currentUser();
  network.isOffline = true;
  await client.signOut().catch(ignore);
  network.isOffline = false;
  await clientWith([other.passkey]).signIn();
  await expect(client.set('draft', 'private')).rejects.toMatchObject({ code: 'account_mismatch' });
});

test('an offline sign-out ends the session although the device remembers an earlier one', async () => {
  const { app, user, network, newClient, open, isSignedIn } = await setUp();
  await (await open()).close();
  network.device = await app.signedInWith(user.passkey);
  network.isOffline = true;
  await newClient().signOut().catch(ignore);
  network.isOffline = false;
  expect([await newClient().currentUser(), await isSignedIn()]).toEqual([null, false]);
});

test('a frozen tab that wakes offline after a finished sign-out hides the account', async () => {
  const { network, newClient, open } = await setUp();
  const store = await open();
  const live = store.client.live();
  onTestFinished(live.subscribe(ignore));
  await expectSnapshot(live, { status: 'live' });
  const { session } = internalsOf(store.client);
  const frozen = vi.spyOn(session, 'reload').mockResolvedValue();
  network.via = ({ method }, send) => (method === 'GET' ? Promise.reject(new TypeError()) : send());
  await newClient().signOut();
  frozen.mockRestore();
  await session.reload();
  expect([live.getSnapshot().items, store.getSnapshot().userID]).toEqual([[], null]);
});

test('a client signs out although no transaction of IndexedDB ever ends', async () => {
  const { newClient, open, isSignedIn } = await setUp();
  await (await open()).close();
  stallStorage();
  await newClient().signOut();
  expect(await isSignedIn()).toBe(false);
});

test('an offline sign-out that cannot be recorded still reaches the other tabs', async () => {
  const { client, network, openTab } = await owner(await startApp());
  const other = await openTab();
  breakStorage('put');
  network.isOffline = true;
  await client.signOut().catch(ignore);
  await expectSnapshot(other.notes, { status: 'signed_out', items: [] });
  await expectSnapshot(other.vault, { status: 'signed_out' });
});

test('an offline sign-out on a full storage is recorded in the room that it frees', async () => {
  const { network, newClient, open, isSignedIn } = await setUp();
  const store = await open();
  await store.close();
  vi.spyOn(internalsOf(store.client).platform.storage, 'write').mockRejectedValueOnce(new Error());
  network.isOffline = true;
  await store.client.signOut().catch(ignore);
  network.isOffline = false;
  expect([await newClient().currentUser(), await isSignedIn()]).toEqual([null, false]);
});

test('a sign-out works where a firewall refuses DELETE', async () => {
  const refusal = () => new Response('No', { status: 403 });
  const { network, newClient, isSignedIn } = await setUp();
  network.via = async ({ method }, send) => (method === 'DELETE' ? refusal() : send());
  await newClient().signOut();
  expect(await isSignedIn()).toBe(false);
});

test('a job of the vault that overlaps a sign-out brings no key back', async () => {
  const { client, vault } = await owner(await startApp());
  const unlocking = vault.unlock().catch(ignore);
  await client.signOut();
  await unlocking;
  const statuses = [];
  onTestFinished(vault.subscribe(({ status }) => statuses.push(status)));
  const restore = changePrompts(client, withoutPrf);
  await client.signIn();
  expect(statuses).not.toContain('unlocked');
  restore();
  await vault.unlock();
});

test("a prompt that is answered after a sign-out leaves no passkey's secret", async () => {
  const { client, vault } = await owner(await startApp());
  await vault.lock();
  const restore = changePrompts(client, async (result) => (await client.signOut(), result));
  await vault.unlock().catch(ignore);
  restore();
  changePrompts(client, withoutPrf);
  await client.signIn();
  expect(vault.getSnapshot().status).toBe('locked');
});

test('lock fails for as long as the key is on the device, and its error then goes', async () => {
  const { vault } = await owner(await startApp());
  const mend = breakStorage('delete', 'getAll');
  await expect(vault.lock()).rejects.toMatchObject({ code: 'storage_failed' });
  await expect(vault.lock()).rejects.toMatchObject({ code: 'storage_failed' });
  mend();
  await vault.unlock();
  await vault.lock();
  expect(vault.getSnapshot().error).toBeNull();
});

test('a lock reaches a tab whose key could not be saved', async () => {
  const { vault, openTab } = await owner(await startApp());
  await vault.lock();
  const other = await openTab();
  breakStorage('put');
  await other.vault.unlock();
  await vault.lock();
  await expectSnapshot(other.vault, { status: 'locked' });
});

test('a vault that was made offline, after the sign-in, is locked after a lock', async () => {
  const { network, newClient, open } = await owner(await startApp());
  const { client } = await open({ storage: 'memory' }, newClient());
  network.isOffline = true;
  const vault = createVault(client);
  await expectSnapshot(vault, { status: 'unlocked' });
  await vault.lock();
  await expect(vault.encrypt('k', '')).rejects.toMatchObject(LOCKED);
});

test('synced rejects after an offline sign-out', async () => {
  const { network, open } = await setUp();
  const store = await open();
  network.isOffline = true;
  await store.client.signOut().catch(ignore);
  await expect(store.synced()).rejects.toMatchObject({ code: 'unauthenticated' });
});
