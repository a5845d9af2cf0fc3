import { openDB } from 'idb';
import { expect, onTestFinished, test, vi } from 'vitest';
import { createClient } from '../../src/client/index.js';
import { markRestored } from '../../src/backup/restored.js';
import { startApp } from '../support/app.js';
import { isBatch, loseAnswer, sleep } from '../support/network.js';
import {
  adding,
  asideOf,
  expectSnapshot,
  plusOne,
  profileOf,
  rowsOnDevice,
  storedBy,
  valuesOf,
} from '../support/stores.js';

async function setUp(entries = {}) {
  const app = await startApp();
  const user = await (await app.user()).fill(entries);
  const profile = profileOf(user.copy());
  return { app, user, ...profile, store: await profile.open({ merge: adding }) };
}

const refusal = (status, code) => Response.json({ error: true, code, reason: 'No.' }, { status });
const sets = (request) => (isBatch(request) && JSON.parse(request.body).set) || [];

function failWrites() {
  const put = vi.spyOn(IDBObjectStore.prototype, 'put').mockImplementation(() => {
    throw new DOMException('Full', 'QuotaExceededError');
  });
  onTestFinished(() => put.mockRestore());
  return put;
}

test('a batch whose answer is lost happens once, across a reload and the next edit', async () => {
  const { user, network, store, open } = await setUp();
  const lost = network.once(isBatch, (send) =>
    loseAnswer(send).finally(() => (network.isOffline = true)),
  );
  await plusOne(store);
  await lost;
  await plusOne(store);
  await store.close();
  await user.fill({ 'n/n': '11' });
  network.isOffline = false;
  const again = await open({ merge: adding });
  await again.synced();
  expect([await storedBy(user), asideOf(again)]).toEqual([{ n: 12 }, []]);
});

test('tabs share their unsent edits, and one sends what another has left', async () => {
  const { user, network, store, open } = await setUp();
  const other = await open({ merge: adding });
  network.isOffline = true;
  await Promise.all(Array.from({ length: 20 }, (_, n) => plusOne(n % 2 ? store : other)));
  await expect.poll(() => [store.get('n'), other.get('n')]).toEqual([20, 20]);
  await store.close();
  network.isOffline = false;
  await expect.poll(() => storedBy(user)).toEqual({ n: 20 });
});

test("a proxy's errors are retried, and what it finds too large waits behind the rest", async () => {
  const { user, network, store } = await setUp();
  const statuses = [502, 403, 400, 404];
  network.via = async (request, send) => {
    if (isBatch(request) && statuses.length > 0)
      return new Response('<h1>', { status: statuses.pop() });
    return request.body?.length > 1000 ? new Response('<h1>', { status: 413 }) : send();
  };
  await Promise.all([store.set('big', 'x'.repeat(2000)), store.set('small', 1)]);
  await expect.poll(() => storedBy(user)).toEqual({ small: 1 });
  await expectSnapshot(store, { pending: 1, setAside: [], error: { code: 'too_large' } });
  network.via = (_request, send) => send();
  await store.synced();
  expect([Object.keys(await storedBy(user)), store.getSnapshot().error]).toEqual([
    ['big', 'small'],
    null,
  ]);
});

test('when the server is full, deletions go ahead, and a late copy of the refused batch is shut out', async () => {
  const { user, network, store } = await setUp({ 'n/old': '0' });
  const late = [];
  network.via = async (request, send) => {
    if (sets(request).length === 0) return send();
    late.push(send);
    return refusal(507, 'storage_full');
  };
  await plusOne(store);
  await expectSnapshot(store, { error: { code: 'storage_full' } });
  await store.delete('old');
  await expect.poll(() => storedBy(user)).toEqual({});
  expect((await late[0](null)).status).toBe(409);
  network.via = (_request, send) => send();
  await store.synced();
  expect([await storedBy(user), asideOf(store)]).toEqual([{ n: 1 }, []]);
});

test('a store that meets stale_sequence takes a new writer, and loses nothing', async () => {
  const { app, user, store } = await setUp();
  await plusOne(store);
  await store.synced();
  await app.sql('update writers set sequence = 100');
  await plusOne(store);
  await store.synced();
  expect([await storedBy(user), asideOf(store), (await app.rows('writers')).length]).toEqual([
    { n: 2 },
    [],
    2,
  ]);
});

test('a restore keeps the unsent edits', async () => {
  const { app, user, network, store } = await setUp({ 'n/n': '5', 'n/undone': '1' });
  network.isOffline = true;
  await plusOne(store);
  await app.services.db.write(async (tx) => {
    await tx.run(`delete from entries where key = 'n/undone'`, []);
    await markRestored(tx, Date.now());
  });
  network.device = await app.signedInWith(user.passkey);
  network.isOffline = false;
  await store.synced();
  expect([await storedBy(network.device), valuesOf(store)]).toEqual([{ n: 6 }, { n: 6 }]);
});

test('with its storage full it says so and syncs from memory, and a reload repeats nothing', async () => {
  const { user, network, store, open } = await setUp();
  await store.close();
  network.isOffline = true;
  const full = await open({ merge: adding });
  await plusOne(full);
  const put = failWrites();
  await plusOne(full);
  expect(full.getSnapshot().error.code).toBe('storage_failed');
  network.isOffline = false;
  await full.synced();
  expect(await storedBy(user)).toEqual({ n: 2 });
  await full.close();

  put.mockRestore();
  const again = await open({ merge: adding });
  await again.synced();
  expect([await storedBy(user), asideOf(again)]).toEqual([{ n: 2 }, [['n', 1, 'conflict']]]);
});

test('once its storage works again, it saves what it owes', async () => {
  const { network, store, open } = await setUp({ 'n/a': '1' });
  network.isOffline = true;
  const put = failWrites();
  await store.set('b', 2);
  put.mockRestore();
  await store.close();
  expect(valuesOf(await open())).toEqual({ a: 1, b: 2 });
});

test('after an eviction it says so, and puts its edits and its copy back', async () => {
  const { user, network, store, open } = await setUp({ 'n/a': '1' });
  network.isOffline = true;
  await store.set('b', 2);
  await new Promise((resolve) => (indexedDB.deleteDatabase('passkeyvalue').onsuccess = resolve));
  await expectSnapshot(store, { error: { code: 'storage_failed' } });
  network.isOffline = false;
  await store.synced();
  await store.set('c', 3);
  await store.synced();
  expect([await storedBy(user), store.getSnapshot().error]).toEqual([{ a: 1, b: 2, c: 3 }, null]);
  network.isOffline = true;
  expect(valuesOf(await open())).toEqual({ a: 1, b: 2, c: 3 });
});

test('a connection that was cut in silence is opened again', async () => {
  const { store, open } = await setUp();
  const transaction = vi.spyOn(IDBDatabase.prototype, 'transaction').mockImplementationOnce(() => {
    throw new DOMException('The connection is closing', 'InvalidStateError');
  });
  onTestFinished(() => transaction.mockRestore());
  await store.set('a', 1);
  expect([store.getSnapshot().error, (await open()).get('a')]).toEqual([null, 1]);
});

test('with the storage full, two tabs that both hold an edit apply it once', async () => {
  const { user, network, store, open } = await setUp();
  const other = await open({ merge: adding });
  for (const tab of [store, other]) await plusOne(tab).then(tab.synced);
  network.via = (request, send) =>
    request.path.endsWith('/keys') ? send() : sleep(100).then(() => send());
  await plusOne(store);
  failWrites();
  await store.synced();
  await other.synced();
  expect(await storedBy(user)).toEqual({ n: 3 });
});

test('a batch whose answer was lost is not repeated under a new token', async () => {
  const user = await (await startApp()).user();
  const { baseUrl, network, open } = profileOf(await user.token());
  const withToken = (token) =>
    open({ merge: adding }, createClient({ baseUrl, token, fetch: network.fetch }));
  const store = await withToken('first');
  const lost = network.once(isBatch, (send) =>
    loseAnswer(send).finally(() => (network.isOffline = true)),
  );
  await plusOne(store);
  await lost;
  await store.close();
  Object.assign(network, { device: await user.token(), isOffline: false });
  await (await withToken('second')).synced();
  expect(await storedBy(user)).toEqual({ n: 1 });
});

test('discarding an edit that is held settles synced, and clears the error', async () => {
  const { network, store } = await setUp();
  network.via = async (request, send) =>
    sets(request).length > 0 ? new Response('', { status: 413 }) : send();
  await plusOne(store);
  const synced = store.synced();
  await expectSnapshot(store, { error: { code: 'too_large' } });
  await store.discard();
  await synced;
  expect(store.getSnapshot()).toMatchObject({ pending: 0, error: null });
});

test('rows that vanish with no event are put back once, for a reload with no network', async () => {
  const { app, user, baseUrl, network, store, open } = await setUp({ 'n/a': '1' });
  await store.client.signOut();
  network.device = await app.signedInWith(user.passkey);
  await store.synced();
  network.isOffline = true;
  const db = await openDB('passkeyvalue');
  await db.delete('rows', IDBKeyRange.bound([baseUrl], [baseUrl, []])).finally(() => db.close());
  await store.set('b', 2);
  await store.close();
  expect(valuesOf(await open())).toEqual({ a: 1, b: 2 });
});

test('signing out erases the copy from a storage that is full', async () => {
  const { baseUrl, store, newClient } = await setUp({ 'n/a': '1' });
  await store.close();
  failWrites().mockImplementation(function () {
    this.transaction.abort();
    return undefined;
  });
  await newClient().signOut();
  expect((await rowsOnDevice(baseUrl)).map(([key]) => key[1])).toEqual(['known', 'own']);
});
