// The released script fills a device, and the present one takes it over.
import { openDB } from 'idb';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createClient } from '../../src/client/index.js';
import * as released from '../formats/scripts-1.2.js';
import { startApp } from '../support/app.js';
import { breakStorage } from '../support/device-faults.js';
import { isBatch } from '../support/network.js';
import {
  adding,
  asideOf,
  expectSnapshot,
  isSaved,
  plusOne,
  profileOf,
  rowsOnDevice,
  storedBy,
  valuesOf,
} from '../support/stores.js';
import { owner } from '../support/vaults.js';

async function releasedTab({ baseUrl, network }, withVault = false) {
  const client = released.createClient({ baseUrl, fetch: network.fetch });
  const vault = withVault ? released.createVault(client) : undefined;
  const store = released.createStore(client, { prefix: 'n/', merge: adding, vault });
  onTestFinished(store.close);
  await store.ready;
  await store.synced();
  return store;
}

async function setUp() {
  const user = await (await (await startApp()).user()).fill({ 'n/n': '1' });
  return { user, ...profileOf(user.copy()) };
}

describe.each([
  ['a single edit', plusOne],
  ['a transaction', (store) => store.transaction(plusOne)],
])('with %s in flight', (_name, edit) => {
  test.each([
    { isApplied: true, withVault: false },
    { isApplied: false, withVault: false },
    { isApplied: true, withVault: true },
    { isApplied: false, withVault: true },
  ])('each edit counts once: %o', async ({ isApplied, withVault }) => {
    const device = withVault ? await owner(await startApp()) : await setUp();
    await device.notes?.close();
    const { network } = device;
    const old = await releasedTab(device, withVault);
    await old.set('n', 1).then(old.synced);
    const cut = network.once(isBatch, async (send) => {
      if (isApplied) await send();
      network.isOffline = true;
      throw new TypeError('Cut');
    });
    await edit(old);
    await cut;
    await edit(old);
    await old.close();

    const store = await device.open({ merge: adding, vault: device.vault }, device.client);
    expect(store.get('n')).toBe(3);
    network.isOffline = false;
    await store.synced();
    expect({
      n: store.get('n'),
      pending: store.getSnapshot().pending,
      setAside: asideOf(store),
    }).toEqual({ n: 3, pending: 0, setAside: [] });
  });
});

test('a migration that is interrupted loses nothing', async () => {
  const device = await setUp();
  const old = await releasedTab(device);
  device.network.isOffline = true;
  await plusOne(old);
  await old.close();
  const mend = breakStorage('put');
  const interrupted = await device.open({ merge: adding });
  expect(interrupted.getSnapshot().error.code).toBe('storage_failed');
  mend();
  await expect.poll(() => interrupted.get('n')).toBe(2);
  device.network.isOffline = false;
  await (await device.open({ merge: adding })).synced();
  expect(await storedBy(device.user)).toEqual({ n: 2 });
});

test('an edit in a released tab that is open during the upgrade is kept, also offline', async () => {
  const device = await setUp();
  const old = await releasedTab(device);
  device.network.isOffline = true;
  await plusOne(old);
  const first = await device.open({ merge: adding });
  await old.set('later', 1);
  await Promise.all([old.close(), first.close()]);

  const second = await device.open({ merge: adding });
  expect(valuesOf(second)).toEqual({ n: 2, later: 1 });
  device.network.isOffline = false;
  await second.synced();
  expect(await storedBy(device.user)).toEqual({ n: 2, later: 1 });
});

test('a tab reports reload_required once a later format has taken its rows, and still saves', async () => {
  const { baseUrl, network, open } = await setUp();
  const store = await open();
  await store.synced();
  network.isOffline = true;
  const [key, head] = (await rowsOnDevice(baseUrl)).find(([name]) => name.at(-1) === 'head');
  await store.client[Symbol.for('passkeyvalue.internals')]().platform.storage.write([
    { key, row: { id: head.id, tag: 5, recent: [], isUpgraded: true } },
  ]);
  await store.set('a', 'typed');
  await expectSnapshot(store, { error: { code: 'reload_required' } });
  expect(await isSaved(baseUrl, 'typed')).toBe(true);
});

test("an account's rows are found, and erased, after the server has moved to another path", async () => {
  const { user, baseUrl, network, open } = await setUp();
  const before = await open();
  await (await open({ prefix: 'o/' })).close();
  network.isOffline = true;
  await before.set('a', 'unsent');
  await before.close();
  network.isOffline = false;

  const client = createClient({
    baseUrl: `${baseUrl}/keys`,
    fetch: (url, init) => network.fetch(url.replace('/keys', ''), init),
  });
  await (await open({}, client)).synced();
  expect(await storedBy(user)).toEqual({ n: 1, a: 'unsent' });
  await client.eraseDevice();
  expect(await rowsOnDevice(baseUrl)).toEqual([]);
});

test('a damaged row is reported with its cause, and harms no other', async () => {
  const { user, baseUrl, network, open } = await setUp();
  const first = await open();
  network.isOffline = true;
  await Promise.all([first.set('a', 'sound'), first.set('b', 'damaged')]);
  await first.close();
  const db = await openDB('passkeyvalue');
  for (const [key, row] of await rowsOnDevice(baseUrl))
    if (key.includes('page') || row.json?.includes('damaged'))
      await db.put('rows', { ...row, json: '{"edits":7}' }, key);
  db.close();

  const store = await open();
  expect(store.getSnapshot().error).toMatchObject({
    code: 'storage_failed',
    cause: expect.any(TypeError),
  });
  network.isOffline = false;
  await store.synced();
  expect([valuesOf(store), await storedBy(user)]).toEqual([
    { a: 'sound', n: 1 },
    { a: 'sound', n: 1 },
  ]);
});
