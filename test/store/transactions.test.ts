import { describe, expect, onTestFinished, test } from 'vitest';
import { mergeCounter } from '../../src/client/store/index.js';
import { createVault } from '../../src/client/vault/index.js';
import { startApp } from '../support/app.js';
import { loseAnswer } from '../support/network.js';
import { asideOf, expectSnapshot, profileOf, storedBy, valuesOf } from '../support/stores.js';

const move = (store, from, to, amount) =>
  store.transaction((tx) => {
    tx.update(from, (held = 0) => held - amount);
    tx.update(to, (held = 0) => held + amount);
  });

/** Two devices of one account, which both hold three budgets of 100. */
async function twoDevices(options = {}, withVault = false, settings = {}) {
  const app = await startApp(settings);
  const passkeys = [];
  const devices = [];
  for (const isFirst of [true, false]) {
    const profile = profileOf(app.device());
    const openTab = (client = profile.clientWith(passkeys)) =>
      profile.open({ ...options, ...(withVault && { vault: createVault(client) }) }, client);
    const store = await openTab();
    await (isFirst ? store.client.signUp('Me') : store.client.signIn());
    if (isFirst && withVault) await createVault(store.client).setUp();
    if (isFirst) await Promise.all(['a', 'b', 'c'].map((key) => store.set(key, 100)));
    await store.synced();
    devices.push({ ...profile, store, openTab });
  }
  return devices;
}

function recordTotals(store) {
  const totals = new Set();
  onTestFinished(
    store.subscribe(({ items }) => totals.add(items.reduce((sum, { value }) => sum + value, 0))),
  );
  return totals;
}

describe.each([false, true])('with a vault: %s', (withVault) => {
  test('two equal offline transfers do not count as one, and what builds on one shares its fate', async () => {
    const [phone, laptop] = await twoDevices({}, withVault);
    const totals = recordTotals(laptop.store);
    laptop.network.isOffline = true;
    await move(phone.store, 'a', 'b', 10).then(phone.store.synced);
    await move(laptop.store, 'a', 'b', 10);
    await move(laptop.store, 'b', 'c', 5);
    await laptop.store.close();
    laptop.network.isOffline = false;

    const store = await laptop.openTab();
    await store.synced();
    expect([valuesOf(store), totals]).toEqual([{ a: 90, b: 110, c: 100 }, new Set([300])]);
    expect(asideOf(store).sort()).toEqual([
      ['a', 90, 'conflict'],
      ['b', 105, 'conflict'],
      ['c', 105, 'conflict'],
    ]);
    const ids = store.getSnapshot().setAside.map(({ transaction }) => transaction);
    expect([...new Set(ids)]).toEqual([expect.any(String)]);
  });

  test("with the store's own merge both count, once each, and every snapshot adds up", async () => {
    const [phone, laptop] = await twoDevices({ merge: mergeCounter }, withVault);
    const totals = [recordTotals(phone.store), recordTotals(laptop.store)];
    laptop.network.isOffline = true;
    await move(laptop.store, 'a', 'b', 10);
    await move(phone.store, 'b', 'c', 1).then(phone.store.synced);
    void laptop.network.once(({ body }) => body?.includes('"n/a"'), loseAnswer);
    laptop.network.isOffline = false;
    await laptop.store.synced();
    await phone.store.synced();
    expect([valuesOf(phone.store), asideOf(laptop.store)]).toEqual([{ a: 90, b: 109, c: 101 }, []]);
    expect(totals).toEqual([new Set([300]), new Set([300])]);
  });
});

test('a transaction shows in one snapshot, and sees its own writes', async () => {
  const [{ store }] = await twoDevices();
  const seen = [];
  const stop = store.subscribe(() => seen.push(valuesOf(store)));
  void store.transaction((tx) => {
    tx.set('d', tx.get('a'), { ttl: 60 });
    tx.delete('a');
    tx.set('b', [tx.get('a') ?? 'gone', tx.get('d')]);
  });
  stop();
  expect(seen.slice(1)).toEqual([{ b: ['gone', 100], c: 100, d: 100 }]);
  await store.synced();
  expect(store.getSnapshot().items.at(-1)).toMatchObject({
    key: 'd',
    expiresAt: expect.any(String),
  });
});

test('one that throws, is async or can never fit changes nothing', async () => {
  const [{ store }] = await twoDevices();
  const before = store.getSnapshot();
  const failure = (run) => store.transaction(run).catch((error) => error.code ?? error.message);
  let escaped;
  expect([
    await failure((tx) => {
      escaped = tx;
      tx.set('a', 1);
      throw new Error('Mine');
    }),
    await failure(async (tx) => tx.set('a', 1)),
    await failure((tx) => [tx.set('a', 1), tx.set('b', new Map())]),
    await failure((tx) => Array.from({ length: 501 }, (_, n) => tx.set(`${n}`, n))),
  ]).toEqual(['Mine', 'invalid_request', 'invalid_request', 'too_large']);
  expect(() => escaped.set('a', 1)).toThrow('async');
  expect(store.getSnapshot()).toBe(before);
});

test('a change to a key that it only read sets it aside', async () => {
  const [phone, laptop] = await twoDevices({ merge: mergeCounter });
  laptop.network.isOffline = true;
  await laptop.store.transaction((tx) => tx.set('b', tx.get('absent') ?? 1));
  await phone.store.set('absent', 2).then(phone.store.synced);
  laptop.network.isOffline = false;
  await laptop.store.synced();
  expect([laptop.store.get('b'), asideOf(laptop.store)]).toEqual([100, [['b', 1, 'conflict']]]);
});

test('a chain that is longer than a batch goes in several, each of which adds up', async () => {
  const [phone, laptop] = await twoDevices();
  const totals = recordTotals(phone.store);
  laptop.network.isOffline = true;
  await Promise.all(
    Array.from({ length: 600 }, (_, n) => move(laptop.store, 'a', `expense/${n}`, 1)),
  );
  laptop.network.isOffline = false;
  await laptop.store.synced();
  await phone.store.synced();
  expect([phone.store.get('a'), totals, asideOf(laptop.store)]).toEqual([-500, new Set([300]), []]);
});

test('one that the server refuses is set aside whole, and its neighbours go on', async () => {
  const [{ store, network }] = await twoDevices({}, false, { MAX_KEYS: 3 });
  network.isOffline = true;
  await Promise.all([
    move(store, 'a', 'b', 1),
    move(store, 'c', 'new', 2),
    move(store, 'a', 'b', 3),
  ]);
  network.isOffline = false;
  await store.synced();
  expect([await storedBy(network.device), asideOf(store).sort()]).toEqual([
    { a: 96, b: 104, c: 100 },
    [
      ['c', 98, 'quota_exceeded'],
      ['new', 2, 'quota_exceeded'],
    ],
  ]);
});

test('two tabs that transact at once keep the total', async () => {
  const [{ store, network, openTab }] = await twoDevices();
  const other = await openTab();
  network.isOffline = true;
  const totals = [recordTotals(store), recordTotals(other)];
  await Promise.all([move(store, 'a', 'b', 10), move(other, 'a', 'c', 5)]);
  await expectSnapshot(store, { setAside: { length: 2 } });
  expect([valuesOf(store), totals]).toEqual([valuesOf(other), [new Set([300]), new Set([300])]]);
});

test("an edit that a pull overtakes hides no part of another device's transaction", async () => {
  const [phone, laptop] = await twoDevices({ merge: mergeCounter });
  laptop.network.isOffline = true;
  await laptop.store.update('a', (amount) => amount + 1);
  await move(phone.store, 'a', 'b', 10).then(phone.store.synced);
  const totals = recordTotals(laptop.store);
  laptop.network.isOffline = false;
  await laptop.store.synced();
  expect(totals).toEqual(new Set([301]));
});

test('deleting the value that a proxy refuses frees its transaction', async () => {
  const [{ store, network }] = await twoDevices();
  network.via = (request, send) =>
    request.body?.includes('bad') ? Promise.reject(new TypeError()) : send();
  await store.transaction((tx) => [tx.set('photo', 'bad'), tx.set('a', 1)]);
  await expect.poll(() => store.getSnapshot().error?.message).toContain('proxy');
  await store.delete('photo').then(store.synced);
  expect(await storedBy(network.device)).toEqual({ a: 1, b: 100, c: 100 });
});

test('a transaction may build on a value that the quota has refused', async () => {
  const [{ store, network }] = await twoDevices({}, false, { MAX_KEYS: 3 });
  await store.set('d', 1).then(store.synced);
  await store
    .transaction((tx) => [tx.delete('a'), tx.update('d', (n) => n + 1)])
    .then(store.synced);
  expect([await storedBy(network.device), asideOf(store)]).toEqual([{ b: 100, c: 100, d: 2 }, []]);
});
