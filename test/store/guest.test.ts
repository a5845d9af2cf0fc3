import { expect, onTestFinished, test } from 'vitest';
import { mergeCounter } from '../../src/client/store/index.js';
import { createVault } from '../../src/client/vault/index.js';
import { startApp } from '../support/app.js';
import { succeeded } from '../support/device.js';
import { breakStorage, freezable } from '../support/device-faults.js';
import {
  asideOf,
  expectSnapshot,
  isSaved,
  plusOne,
  profileOf,
  rowsOnDevice,
  storedBy,
  valuesOf,
} from '../support/stores.js';

async function setUp(options = {}, passkeys = []) {
  const app = await startApp();
  const profile = profileOf(app.device());
  const openTab = (more = {}, client = profile.clientWith(passkeys)) =>
    profile.open({ guest: true, ...options, ...more }, client);
  return { app, ...profile, openTab, passkeys, api: profile.network.device };
}

test('a guest edits offline in three tabs and reloads, and the new account gets each edit once', async () => {
  const { network, openTab, api } = await setUp({ merge: mergeCounter });
  network.isOffline = true;
  const first = await openTab();
  await plusOne(first);
  await first.close();
  network.isOffline = false;
  const tabs = [await openTab(), await openTab(), await openTab()];
  await Promise.all(tabs.map(plusOne));
  await expectSnapshot(tabs[0], {
    status: 'signed_out',
    userID: null,
    error: null,
    items: [{ value: 4, pending: true }],
  });

  const shown = new Set();
  onTestFinished(tabs[0].subscribe(() => shown.add(tabs[0].get('n'))));
  await tabs[0].client.signUp('Me');
  for (const tab of tabs) await tab.synced();
  expect([await storedBy(api), shown]).toEqual([{ n: 4 }, new Set([4])]);
});

test("a guest's edits merge as edits of absent keys, and its deletions delete nothing", async () => {
  const { app, openTab, passkeys } = await setUp();
  const user = await (await app.user()).fill({ 'n/a': '"theirs"', 'n/b': '{"x":1}', 'n/c': '1' });
  passkeys.push(user.passkey);
  const store = await openTab();
  await Promise.all([
    store.set('a', 'mine'),
    store.set('b', { y: 1 }),
    store.set('c', 2),
    store.delete('c'),
  ]);
  await store.transaction((tx) => [tx.set('d', 1), tx.set('e', 1)]);
  await store.client.signIn();
  await store.synced();
  expect([await storedBy(user), asideOf(store)]).toEqual([
    { a: 'theirs', b: { x: 1, y: 1 }, c: 1, d: 1, e: 1 },
    [['a', 'mine', 'conflict']],
  ]);
});

test('after a sign-out the guest is empty, and the next account gets only later edits', async () => {
  const { openTab, network, api } = await setUp();
  const store = await openTab();
  await store.set('first', 1);
  await store.client.signUp('First');
  network.isOffline = true;
  await store.set('unsent', 1);
  await store.client.signOut().catch(() => undefined);
  expect(store.getSnapshot()).toMatchObject({ status: 'signed_out', items: [] });
  await store.set('second', 2);
  network.isOffline = false;
  await store.client.signUp('Second');
  await store.synced();
  expect(await storedBy(api)).toEqual({ second: 2 });
});

test.each([
  ['in memory', { storage: 'memory' }, []],
  ['whose storage fails', {}, ['put', 'getAll']],
])('a store %s hands the edits over too', async (_name, options, broken) => {
  const { openTab, api } = await setUp(options);
  breakStorage(...broken);
  const store = await openTab();
  await store.set('a', 1);
  await store.client.signUp('Me');
  await store.synced();
  expect(await storedBy(api)).toEqual({ a: 1 });
});

test("with a vault they wait for that account's key, and are never sent or left in plain text", async () => {
  const { baseUrl, network, openTab, clientWith, passkeys } = await setUp();
  const client = clientWith(passkeys);
  const vault = createVault(client);
  const store = await openTab({ vault }, client);
  await store.set('a', 'a secret');
  await client.signUp('Me');
  await client.signOut();
  expect(valuesOf(store)).toEqual({});

  await client.signIn();
  await vault.setUp();
  await store.synced();
  expect(store.getSnapshot().items).toMatchObject([{ value: 'a secret', pending: false }]);
  expect(JSON.stringify([await rowsOnDevice(baseUrl), network.requests])).not.toContain('a secret');
});

test.each([false, true])(
  "eraseDevice removes every account's edits, in every tab (offline: %s)",
  async (isOffline) => {
    const { baseUrl, network, openTab, api } = await setUp();
    const [store, other] = [await openTab(), await openTab()];
    for (const name of ['First', 'Second']) {
      network.isOffline = false;
      await store.client.signUp(name);
      network.isOffline = true;
      await store.set('unsent', 'private');
    }
    await expectSnapshot(other, { items: [{ value: 'private' }] });
    network.via = (request, send) =>
      request.path === '/api/batch' ? Promise.reject(new TypeError()) : send();
    network.isOffline = isOffline;
    await store.client.eraseDevice();
    await expectSnapshot(other, { status: 'signed_out', items: [] });
    await Promise.all([store.close(), other.close()]);
    expect((await rowsOnDevice(baseUrl)).map(([key]) => key[1])).toSatisfy((kinds) =>
      kinds.every((kind) => ['account', 'epoch'].includes(kind)),
    );

    network.isOffline = false;
    const next = await openTab();
    expect([await next.client.currentUser(), (await api.get('/verify')).status]).toEqual([
      null,
      401,
    ]);
  },
);

test('eraseDevice fails if the storage does', async () => {
  const store = await (await setUp()).openTab();
  await store.set('a', 1);
  breakStorage('delete');
  await expect(store.client.eraseDevice()).rejects.toMatchObject({ code: 'storage_failed' });
});

test('guest edits that await a vault follow an account merge', async () => {
  const { app, baseUrl, openTab, clientWith, network, passkeys } = await setUp();
  const old = await app.user();
  const client = clientWith(passkeys);
  const vault = createVault(client);
  const store = await openTab({ vault }, client);
  await store.set('a', 'typed');
  await client.signUp('By mistake');
  await expectSnapshot(store, { status: 'locked' });
  succeeded(await network.device.merge(old.passkey, 'keepProvidedUser'));
  await client.currentUser();
  await expectSnapshot(store, { userID: old.userID });
  passkeys.splice(0, 9, old.passkey);
  await vault.setUp();
  await store.synced();
  expect([valuesOf(store), asideOf(store), await isSaved(baseUrl, 'typed')]).toEqual([
    { a: 'typed' },
    [],
    false,
  ]);
});

test('the first account gets the edits although no store was open, and the next does not', async () => {
  const { openTab, clientWith, api } = await setUp();
  const first = await openTab();
  await first.set('diary', 'of the first');
  await first.close();
  const client = clientWith([]);
  await client.signUp('First');
  await client.signOut();
  const next = await openTab();
  expect(valuesOf(next)).toEqual({});
  await next.client.signUp('Second');
  await next.synced();
  expect(await storedBy(api)).toEqual({});
  await client.signIn();
  await expect.poll(() => storedBy(api)).toEqual({ diary: 'of the first' });
});

test('a frozen tab does not undo eraseDevice, and a later edit is kept', async () => {
  const { baseUrl, network, openTab } = await setUp();
  const store = await openTab();
  await store.client.signUp('Me');
  const { tab, freeze, thaw } = await freezable(openTab);
  network.isOffline = true;
  await store.set('a', 'secret');
  await expect.poll(() => tab.get('a')).toBe('secret');

  freeze();
  await store.client.eraseDevice();
  await store.set('b', 'later');
  await store.client.signOut().catch(() => undefined);
  thaw();
  await expectSnapshot(tab, { items: [{ value: 'later' }] });
  await tab.close();
  expect([await isSaved(baseUrl, 'secret'), valuesOf(store)]).toEqual([false, { b: 'later' }]);
});
