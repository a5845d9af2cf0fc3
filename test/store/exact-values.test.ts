// What an edit does not touch stays as it is, and what it does is never dropped in silence.
import { openDB } from 'idb';
import { expect, onTestFinished, test, vi } from 'vitest';
import { createClient } from '../../src/client/index.js';
import { internalsOf } from '../../src/client/internals.js';
import { mergeCounter } from '../../src/client/store/index.js';
import { startApp } from '../support/app.js';
import { breakStorage } from '../support/device-faults.js';
import { succeeded } from '../support/device.js';
import {
  asideOf,
  expectSnapshot,
  plusOne,
  profileOf,
  rowsOnDevice,
  storedBy,
  valuesOf,
} from '../support/stores.js';

async function setUp(entries = {}, options = {}) {
  const app = await startApp();
  const user = await (await app.user()).fill(entries);
  const profile = profileOf(await app.signedInWith(user.passkey));
  return { app, user, ...profile, store: await profile.open(options) };
}

test('update keeps the expiry, in the store and in the client, and null clears it', async () => {
  const { store } = await setUp();
  const { client } = store;
  const expiry = async () => (await client.get('n/a')).expiresAt;
  await store.set('a', 1, { ttl: 600 }).then(store.synced);
  const first = await expiry();
  await store.update('a', (n) => n + 1).then(store.synced);
  await client.update('n/a', (text) => `${Number(text) + 1}`);
  expect([await expiry(), first]).toEqual([first, expect.any(String)]);
  await store.synced();
  await store.update('a', (n) => n + 1, { ttl: null }).then(store.synced);
  expect(await expiry()).toBeNull();
  await client.set('n/a', '1', { ttl: 600 });
  await client.update('n/a', (text) => text, { ttl: null });
  expect(await expiry()).toBeNull();
});

test.each([
  [
    '{"id":1234567890123456789,"price":1.50,"done":false}',
    (value) => ({ ...value, done: true }),
    '{"id":1234567890123456789,"price":1.50,"done":true}',
  ],
  [
    '[{"id":1234567890123456789,"t":"a"},{"id":1234567890123456788,"t":"b"}]',
    (list) => list.slice(1),
    '[{"id":1234567890123456788,"t":"b"}]',
  ],
  [
    '[{"id":1234567890123456789,"t":"a"}]',
    ([item]) => [0, { ...item, t: 'b' }],
    '[0,{"id":1234567890123456789,"t":"b"}]',
  ],
  [
    '{"id":1234567890123456789,"t":"1.50"}',
    (value) => ({ ...value, id: 7 }),
    '{"id":7,"t":"1.50"}',
  ],
])('a number that an edit does not touch keeps its text: %s', async (before, change, after) => {
  const { user, store } = await setUp({ 'n/a': before });
  await store.update('a', change).then(store.synced);
  expect(await user.entries()).toEqual({ 'n/a': after });
});

test('a value that is nested too deep is refused, or is unreadable if it is stored', async () => {
  const nested = (depth) => `${'['.repeat(depth)}1${']'.repeat(depth)}`;
  const { store } = await setUp({ 'n/deep': nested(1500) });
  await expect(store.set('a', JSON.parse(nested(101)))).rejects.toThrow('nested 100');
  await store.set('a', JSON.parse(nested(100))).then(store.synced);
  expect(store.getSnapshot()).toMatchObject({
    unreadable: ['deep'],
    items: [{ key: 'a', pending: false }],
  });
});

test('get returns a copy', async () => {
  const { store } = await setUp({ 'n/a': '{"n":1}' });
  store.get('a').n = 2;
  expect([store.get('a'), valuesOf(store)]).toEqual([{ n: 1 }, { a: { n: 1 } }]);
});

test('after its storage was put back from a backup, an increment is applied or set aside', async () => {
  const { user, baseUrl, network, store, open } = await setUp(
    { 'n/n': '0' },
    { merge: mergeCounter },
  );
  await store.set('warm', 1).then(store.synced);
  const backup = await rowsOnDevice(baseUrl);
  await plusOne(store).then(store.synced);
  await store.close();
  const db = await openDB('passkeyvalue');
  await db.delete('rows', IDBKeyRange.bound([baseUrl], [baseUrl, []]));
  for (const [key, row] of backup) await db.put('rows', row, key);
  db.close();

  network.isOffline = true;
  const restored = await open({ merge: mergeCounter });
  await plusOne(restored);
  network.isOffline = false;
  await restored.synced();
  expect((await storedBy(user)).n + asideOf(restored).length).toBe(2);
});

test('an offline edit merges after the store was reopened with a new token', async () => {
  const user = await (await (await startApp()).user()).fill({ 'n/a': '{"x":0,"y":0}' });
  const { baseUrl, network, open } = profileOf(await user.token());
  const withToken = (token) => open({}, createClient({ baseUrl, token, fetch: network.fetch }));
  const first = await withToken('first');
  await first.set('b', 1).then(first.synced).then(first.close);
  network.device = await user.token();
  const second = await withToken('second');
  await second.synced();
  network.isOffline = true;
  await second.set('a', { x: 1, y: 0 });
  await user.fill({ 'n/a': '{"x":0,"y":1}' });
  network.isOffline = false;
  await second.synced();
  expect([(await storedBy(user)).a, asideOf(second)]).toEqual([{ x: 1, y: 1 }, []]);
});

test('an edit that was in memory, and a saved one, follow an account merge', async () => {
  const { app, user, network, store } = await setUp();
  network.isOffline = true;
  await store.set('saved', 1);
  const mend = breakStorage('put');
  await store.set('in memory', 2);
  const kept = await app.user();
  succeeded(await kept.merge(user.passkey));
  Object.assign(network, { device: await app.signedInWith(user.passkey), isOffline: false });
  await expectSnapshot(store, { userID: kept.userID, status: 'live' });
  mend();
  await expect
    .poll(() => storedBy(kept), { timeout: 10_000 })
    .toEqual({ saved: 1, 'in memory': 2 });
});

test('after a sign-out and a sign-in, no snapshot has half of a transaction', async () => {
  const { app, user, network, store } = await setUp();
  await store.transaction((tx) => [tx.set('a', 1), tx.set('b', 1)]).then(store.synced);
  network.isOffline = true;
  await store.set('a', 2);
  await store.client.signOut().catch(() => undefined);
  network.isOffline = false;
  await store.client.currentUser();
  const shown = new Set();
  onTestFinished(store.subscribe(({ items }) => shown.add(items.map(({ key }) => key).join())));
  network.device = await app.signedInWith(user.passkey);
  await store.synced();
  expect([shown, valuesOf(store)]).toEqual([new Set(['', 'a,b']), { a: 2, b: 1 }]);
});

test('close rejects while edits are only in memory, unless they were discarded', async () => {
  const { user, network, store } = await setUp({}, { storage: 'memory' });
  network.isOffline = true;
  await store.set('a', 1);
  await expect(store.close()).rejects.toMatchObject({ code: 'unsent_edits' });
  network.isOffline = false;
  await store.synced();
  network.isOffline = true;
  await store.set('b', 2);
  await store.discard().then(store.close);
  expect(await storedBy(user)).toEqual({ a: 1 });
});

test("the bodies of a page's keepalive requests are counted together", async () => {
  const kept = [];
  const fetch = async (_url, { keepalive }) => (kept.push(keepalive), Response.json({}));
  const { transport } = internalsOf(createClient({ baseUrl: 'http://keepalive.localhost', fetch }));
  const send = () => transport.send('POST', '/', { body: 'x'.repeat(40_000), keepalive: true });
  await Promise.all([send(), send()]);
  await send();
  expect(kept).toEqual([true, false, true]);
});

test('it asks for persistent storage at the first edit that it cannot send', async () => {
  const persist = vi.fn<() => Promise<boolean>>(async () => true);
  vi.stubGlobal('navigator', { storage: { persist } });
  const { network, store } = await setUp();
  await store.set('a', 1).then(store.synced);
  expect(persist).not.toHaveBeenCalled();
  network.isOffline = true;
  await store.set('a', 2);
  await expect.poll(() => persist.mock.calls.length).toBe(1);
});
