import { expect, test } from 'vitest';
import { isBatch, seeded, sleep } from '../support/network.js';
import { startSite } from '../support/rollback.js';
import { asideOf, expectSnapshot, profileOf, storedBy, valuesOf } from '../support/stores.js';

const SEEDS = (process.env.SEEDS ?? '1,2,3').split(',').map(Number);
const KEYS = ['a', 'b', 'c', 'd', 'e', 'f'];

/** A device whose requests a test can hold back, and which notes the values that the server took. */
async function openDevice(user, applied: Set<string>) {
  const { network, open } = profileOf(user);
  const device = {
    network,
    hearsFeed: true,
    onBatch: () => {},
    batchesInFlight: 0,
    resyncs: 0,
    store: undefined,
  };
  network.via = async (request, send) => {
    if (!isBatch(request)) {
      while (!device.hearsFeed && request.path === '/api/changes') await sleep(5);
      const answer = await send();
      if (answer.status === 410) device.resyncs++;
      if (network.isOffline) throw new TypeError('Offline');
      return answer;
    }
    device.onBatch();
    device.batchesInFlight++;
    const answer = await send().finally(() => device.batchesInFlight--);
    if (answer.ok)
      for (const { value } of JSON.parse(request.body).set ?? []) applied.add(JSON.parse(value));
    return answer;
  };
  device.store = await open();
  return device;
}

test.each(SEEDS)('a rollback loses no value that a device holds (seed %i)', async (seed) => {
  const random = seeded(seed);
  const site = await startSite();
  const user = await site.user();
  /** The values that the database has had, without those that it has lost. */
  const applied = new Set<string>();
  const devices = [];
  for (const index of [0, 1, 2, 3])
    devices.push(await openDevice(site.spread(user, index), applied));
  let edits = 0;

  const edit = async (some, count) => {
    for (let n = 0; n < count; n++) {
      const { store, network } = random.pick(some);
      const key = random.pick(KEYS);
      await (random.below(5) === 0 ? store.delete(key) : store.set(key, `v${edits++}`));
      if (!network.isOffline && random.below(3) > 0) await store.synced();
    }
  };
  const goOffline = async () => {
    for (const { network } of devices) network.isOffline = true;
    await expect.poll(() => devices.some((device) => device.batchesInFlight)).toBe(false);
  };
  const goOnline = (some) => some.forEach(({ network }) => (network.isOffline = false));
  const expectAllInStep = async () => {
    goOnline(devices);
    for (const { store } of [...devices, ...devices]) await store.synced();
    const stored = await storedBy(user);
    expect(devices.map(({ store }) => valuesOf(store))).toEqual(devices.map(() => stored));
  };

  for (let round = 0; round < 2; round++) {
    await edit(devices, 6);
    await goOffline();
    const [rollBack, inCopy] = [await site.copy(), [...applied]];
    goOnline(devices.filter(() => random.below(4) > 0));
    await edit(devices, 12);
    await goOffline();

    await rollBack(random.pick(['connections', 'tables']));
    const held = devices.map(({ store }) => Object.values<string>(valuesOf(store)));
    applied.clear();
    for (const value of inCopy) applied.add(value);
    const newcomer = await openDevice(site.spread(user, round), applied);
    await edit([newcomer], random.pick([0, 20]));
    await newcomer.store.synced().then(newcomer.store.close);
    await expectAllInStep();
    const lost = devices.flatMap(({ store }, index) => {
      const setAside = asideOf(store).map(([, value]) => value);
      return held[index].filter((value) => !applied.has(value) && !setAside.includes(value));
    });
    expect(lost).toEqual([]);
  }

  const countsOf = () =>
    devices.map(({ resyncs, store }) => ({ resyncs, aside: asideOf(store).length }));
  const before = countsOf();
  await site.restart();
  await edit(devices.slice(0, 1), 3);
  await expectAllInStep();
  expect(countsOf(), 'an ordinary restart').toEqual(before);
});

test.each([0, 5])(
  'a value and a deletion that only a batch has told of are set aside, after %i later writes',
  async (writes) => {
    const site = await startSite();
    const user = await (await site.user()).fill({ 'n/edited': '"old"', 'n/deleted': '"old"' });
    const device = await openDevice(user.copy(), new Set());
    const { store } = device;
    await store.synced();
    const rollBack = await site.copy();
    // A pull that was held any sooner would hold up the batch behind it.
    device.onBatch = () => (device.hearsFeed = false);
    await (writes ? store.set('edited', 'new') : store.delete('deleted'));
    await expectSnapshot(store, { pending: 0 });

    await rollBack();
    for (let n = 0; n < writes; n++) await user.fill({ other: `${n}` });
    device.hearsFeed = true;
    await store.synced();
    expect({ values: valuesOf(store), setAside: asideOf(store) }).toEqual({
      values: { edited: 'old', deleted: 'old' },
      setAside: [writes ? ['edited', 'new', 'restored'] : ['deleted', undefined, 'restored']],
    });
  },
);
