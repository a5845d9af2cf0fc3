// A store keeps syncing, at a bounded cost, when keys are busy, queues are long or the account is full.
import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { isBatch, sleep } from '../support/network.js';
import {
  adding,
  asideOf,
  expectSnapshot,
  plusOne,
  profileOf,
  storedBy,
} from '../support/stores.js';

function withRoundTrip({ network }, ms) {
  network.via = async (_request, send) => (
    await sleep(ms / 2),
    send().finally(() => sleep(ms / 2))
  );
}

test('two devices that keep editing one key, at a 100 ms round trip, both get through', async () => {
  const user = await (await startApp()).user();
  const profiles = [profileOf(user.copy()), profileOf(user.copy())];
  const stores = await Promise.all(profiles.map(({ open }) => open()));
  for (const profile of profiles) withRoundTrip(profile, 100);
  let isTyping = true;
  const counts = [0, 0];
  const typists = stores.map(async (store, index) => {
    for (; isTyping; await sleep(40))
      await store.set('busy', { ...store.get('busy'), [index]: ++counts[index] });
  });
  await sleep(1000);
  const soFar = [...counts];
  await stores[1].set('other', 1);
  await expect.poll(() => storedBy(user), { timeout: 1500 }).toHaveProperty('other');
  await expect
    .poll(() => storedBy(user), { timeout: 15_000 })
    .toSatisfy(({ busy }) => busy[0] > soFar[0] && busy[1] > soFar[1]);
  isTyping = false;
  await Promise.all(typists);
  for (const store of stores) await store.synced();
  expect([(await storedBy(user)).busy, stores.flatMap(asideOf)]).toEqual([
    { 0: counts[0], 1: counts[1] },
    [],
  ]);
}, 30_000);

test("another device's edit arrives in the long poll's answer, for every store", async () => {
  const user = await (await startApp()).user();
  const { network, open, newClient } = profileOf(user.copy());
  const client = newClient();
  const stores = [await open({}, client), await open({ prefix: 'o/' }, client)];
  await expect
    .poll(() => network.requests.filter(({ path }) => path.endsWith('/keys')).length)
    .toBe(2);
  for (const store of stores) await store.synced();
  network.requests.length = 0;
  for (const [index, key] of ['n/a', 'o/a', 'n/a'].entries()) {
    await user.fill({ [key]: `${index}` });
    await expect.poll(() => stores[index % 2].get('a')).toBe(index);
  }
  expect(new Set(network.requests.map(({ path }) => path))).toEqual(new Set(['/api/changes/keys']));
});

test('100 offline transactions and one remote change take 100 merges, and one batch', async () => {
  const user = await (await (await startApp()).user()).fill({ 'n/n': '0' });
  const { network, open } = profileOf(user.copy());
  let merges = 0;
  const store = await open({ merge: (versions) => (merges++, adding(versions)) });
  await user.fill({ 'n/warm': '1' }).then(store.synced);
  network.isOffline = true;
  await user.fill({ 'n/n': '1000' });
  await expectSnapshot(store, { status: 'offline' });
  for (let n = 0; n < 100; n++) await store.transaction(plusOne);
  network.isOffline = false;
  await store.synced();
  expect({ n: store.get('n'), merges, batches: network.requests.filter(isBatch).length }).toEqual({
    n: 1100,
    merges: 100,
    batches: 1,
  });
});

test('300 new entries in a full account take a few requests, stay pending, and go after a deletion', async () => {
  const ballast = Object.fromEntries(Array.from({ length: 300 }, (_, n) => [`ballast/${n}`, '0']));
  const user = await (await startApp({ MAX_KEYS: 300 })).user();
  await user.post('/api/import', ballast);
  const { network, open } = profileOf(user.copy());
  const store = await open();
  await Promise.all(Array.from({ length: 300 }, (_, n) => store.set(`${n}`, n)));
  await store.synced();
  expect(store.getSnapshot()).toMatchObject({
    pending: 300,
    setAside: { length: 300 },
    error: { code: 'quota_exceeded' },
  });
  expect(network.requests.filter(isBatch).length).toBeLessThan(5);
  await user.post('/api/batch', { delete: Object.keys(ballast) });
  await expectSnapshot(store, { pending: 0, setAside: [], error: null });
  expect(Object.keys(await storedBy(user))).toHaveLength(300);
});

test('30 idle guest stores ask no more often than one', async () => {
  const app = await startApp();
  const requestsOf = async (count) => {
    const { network, open, newClient } = profileOf(app.device());
    const client = newClient();
    await Promise.all(
      Array.from({ length: count }, (_, n) => open({ guest: true, prefix: `${n}/` }, client)),
    );
    network.requests.length = 0;
    await sleep(2500);
    return network.requests.length;
  };
  const [one, thirty] = await Promise.all([requestsOf(1), requestsOf(30)]);
  expect(thirty).toBeLessThanOrEqual(one + 2);
});
