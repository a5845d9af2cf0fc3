// Devices with several tabs edit over a bad network, while the server is restarted, a proxy refuses
// one key, a guest signs in, two accounts merge, the quota fills and a backup is restored. The server
// is real and the time is virtual, so the seed fixes the whole run.
//
// A note is the list of the edits that made it, so an edit that a later one has seen is still in it.
// A transfer between two notes adds `-id` to one and `+id` to the other. One between two counters
// moves an amount. Either way, the total of all transfers must be zero in every snapshot.

import { expect, vi } from 'vitest';
import { createStore, mergeCounter } from '../../src/client/store/index.js';
import { createVault } from '../../src/client/vault/index.js';
import { startApp } from './app.js';
import { succeeded } from './device.js';
import { seeded } from './network.js';
import { backUp } from './restore.js';
import { Scheduler } from './scheduler.js';
import { valuesOf } from './stores.js';
import { readWithCode } from './vault-reader.js';
import { virtualDevice } from './virtual-device.js';
import { VirtualNetwork } from './virtual-network.js';

const STEPS_PER_PHASE = 50;
const SETTINGS = { MAX_KEYS: 44, LOG_LEVEL: 'silent' };

const isTransfer = (key) => key.includes('-');
const amountOf = (value) =>
  Array.isArray(value) ? value.reduce((sum, id) => sum + Number(`${id[0]}1`), 0) : value;

/** Resolves to the edits that were lost, and to a log of every request that the server got. */
export async function simulate(seed, { withVault = false } = {}) {
  const scheduler = new Scheduler();
  const network = new VirtualNetwork(scheduler, seeded(seed + 1000));
  scheduler.controlWebCrypto(seeded(seed + 2000));
  try {
    const lost = await scheduler.run(() => play(seed, withVault, scheduler, network));
    return { lost, log: network.log };
  } finally {
    vi.restoreAllMocks();
  }
}

async function play(seed, withVault, scheduler, network) {
  const random = seeded(seed);
  const onServer = (work) => scheduler.real(work).finally(() => network.wakePolls());
  const start = (storage?) => onServer(() => startApp(SETTINGS, storage, { now: scheduler.now }));
  let app = await start();
  const target = { address: app.address, origin: app.origin };
  const signIn = async (passkey) => (await onServer(() => app.signedInWith(passkey))).copy(target);
  let owner = (await onServer(() => app.user())).copy(target);
  const second = await onServer(() => app.user());

  const lost = [];
  const checkTotal = ({ items, unreadable }) => {
    const transfers = items.filter(({ key }) => isTransfer(key));
    const total = transfers.reduce((sum, { value }) => sum + amountOf(value), 0);
    if (total !== 0 && unreadable.length === 0)
      lost.push(`a total of ${total} at ${scheduler.elapsed}`);
  };

  const devices = [];
  const codes = new Map();
  const openTab = async (device) => {
    const { client, kill } = device.newTab();
    const more = { guest: device.hasGuest, ...(withVault && { vault: createVault(client) }) };
    if (withVault && !device.isUnlocked && !device.hasGuest) {
      const recoveryCode = codes.get(device.passkey);
      if (recoveryCode) await more.vault.unlock({ recoveryCode });
      else codes.set(device.passkey, (await more.vault.setUp()).recoveryCode);
      device.isUnlocked = true;
    }
    const notes = createStore(client, { prefix: 'n/', ...more });
    const counters = createStore(client, { prefix: 'c/', merge: mergeCounter, ...more });
    for (const store of [notes, counters]) store.subscribe(checkTotal);
    await Promise.all([notes.ready, counters.ready]);
    return { notes, counters, kill, ...more };
  };
  for (const [index, { passkey }] of [owner, owner, second, owner].entries()) {
    const hasGuest = index === 3;
    const caller = hasGuest ? app.device().copy(target) : await signIn(passkey);
    const link = { name: `device${index}`, caller, isOffline: false };
    const chance = seeded(seed + 3000 + index);
    const device = {
      link,
      newTab: virtualDevice(scheduler, chance, network.fetchFor(link), { timeout: 1000 }),
      passkey,
      hasGuest,
      tabs: [],
      counter: passkey === owner.passkey ? 'shared' : 'second',
    };
    while (device.tabs.length < (index === 1 ? 1 : 2)) device.tabs.push(await openTab(device));
    devices.push(device);
  }
  const tabs = () => devices.flatMap((device) => device.tabs);
  const stores = () => tabs().flatMap(({ notes, counters }) => [notes, counters]);

  const made = new Map<string, string>();
  let editCount = 0;
  const replaced = new Set<string>();
  const counts = {};
  const count = (key, by) => (counts[`c/${key}`] = (counts[`c/${key}`] ?? 0) + by);
  // Between the merge and the second key, the app is told that an edit was not taken.
  const ifNotTaken = (uncount) => (error) => {
    if (!withVault || error.code !== 'unreadable') throw error;
    uncount();
  };
  const step = async (keyCount) => {
    const device = random.pick(devices);
    const at = random.below(device.tabs.length);
    const { notes, counters, kill } = device.tabs[at];
    const [choice, key] = [random.next(), `k${random.below(keyCount)}`];
    const isUsable = (store) => {
      const { userID, status, endedSession } = store.getSnapshot();
      if (userID) return status !== 'locked';
      return device.hasGuest && status === 'signed_out' && !endedSession;
    };
    const first = random.below(3);
    const [from, to] = [first, (first + 1) % 3].map((n) => `${device.counter}-${n}`);
    if (choice < 0.06) {
      await Promise.all([notes.close(), counters.close()]);
      kill();
      device.tabs[at] = await openTab(device);
    } else if (choice < 0.12) device.link.isOffline = !device.link.isOffline;
    else if (choice < 0.3 && isUsable(counters)) {
      count(device.counter, 1);
      void counters
        .update(device.counter, (n = 0) => n + 1)
        .catch(ifNotTaken(() => count(device.counter, -1)));
    } else if (choice < 0.4 && isUsable(counters)) {
      const move = (by) => [count(from, -by), count(to, by)];
      move(7);
      void counters
        .transaction((tx) => [tx.update(from, (n = 0) => n - 7), tx.update(to, (n = 0) => n + 7)])
        .catch(ifNotTaken(() => move(-7)));
    } else if (choice < 0.5 && isUsable(notes)) {
      const id = `e${editCount++}`;
      const parts = Object.entries({ [from]: `-${id}`, [to]: `+${id}` });
      for (const [note, part] of parts) made.set(part, note);
      void notes
        .transaction((tx) =>
          parts.map(([note, part]) => tx.update(note, (ids = []) => [...ids, part])),
        )
        .catch(ifNotTaken(() => parts.map(([, part]) => made.delete(part))));
    } else if (choice < 0.55 && isUsable(notes)) {
      for (const id of notes.get(key) ?? []) replaced.add(id);
      void notes.delete(key);
    } else if (isUsable(notes)) {
      const id = `e${editCount++}`;
      made.set(id, key);
      void notes.update(key, (ids = []) => [...ids, id]).catch(ifNotTaken(() => made.delete(id)));
    }
    await scheduler.sleep(random.below(25));
  };
  const run = async (keyCount = 6) => {
    network.isCalm = false;
    for (let n = 0; n < STEPS_PER_PHASE; n++) await step(keyCount);
  };
  const settle = async () => {
    network.isCalm = true;
    for (const { link } of devices) link.isOffline = false;
    await scheduler.until(() =>
      stores().every((store) => store.getSnapshot().unreadable.length === 0),
    );
    for (let round = 0; round < 2; round++)
      await Promise.all(stores().map((store) => store.synced()));
  };
  const stored = async () => {
    const entries = await scheduler.real(() => owner.entries());
    const texts = withVault ? readWithCode(entries, codes.get(second.passkey)) : entries;
    return Object.fromEntries(
      Object.entries<string>(texts).map(([key, text]) => [key, JSON.parse(text)]),
    );
  };
  const check = async (when) => {
    await settle();
    const server = await stored();
    const under = (prefix) =>
      Object.fromEntries(
        Object.entries(server).flatMap(([key, value]) =>
          key.startsWith(prefix) ? [[key.slice(2), value]] : [],
        ),
      );
    for (const { notes, counters } of tabs()) {
      // A note that the quota refused is still shown.
      const overQuota = notes
        .getSnapshot()
        .setAside.filter(({ reason }) => reason === 'quota_exceeded');
      const synced = (values) =>
        new Map(
          Object.entries(values).filter(([key]) => !overQuota.some((item) => item.key === key)),
        );
      expect([synced(valuesOf(notes)), valuesOf(counters)], when).toEqual([
        synced(under('n/')),
        under('c/'),
      ]);
      const refusals = counters
        .getSnapshot()
        .setAside.filter(({ reason }) => reason !== 'restored');
      const pending = notes
        .getSnapshot()
        .items.filter((item) => item.pending && !overQuota.some(({ key }) => key === item.key));
      expect([pending, refusals], when).toEqual([[], []]);
    }
    const aside = tabs().flatMap(({ notes }) =>
      notes.getSnapshot().setAside.map(({ value }) => value),
    );
    const kept = new Set([...Object.values(server), ...aside].flat());
    for (const [id, key] of made)
      if (!kept.has(id) && !replaced.has(id)) lost.push(`${when}: ${id} of ${key} is lost`);
    return server;
  };

  // The counters exist before the quota fills.
  for (const {
    tabs: [{ counters }],
    counter,
  } of [devices[0], devices[2]]) {
    for (const key of [counter, ...[0, 1, 2].map((n) => `${counter}-${n}`)]) {
      count(key, 0);
      await counters.set(key, 0);
    }
    await counters.synced();
  }

  network.refusedKey = 'n/k1';
  await run();
  network.isServerUp = false;
  await onServer(() => app.close());
  await run();
  app = await start(app.storage);
  Object.assign(target, { address: app.address, origin: app.origin });
  network.isServerUp = true;
  network.refusedKey = 'c/shared-1';
  Object.assign(devices[3].link, { caller: await signIn(owner.passkey), isOffline: false });
  network.isCalm = true;
  await devices[3].tabs[0].vault?.unlock({ recoveryCode: codes.get(owner.passkey) });
  await run();
  network.refusedKey = undefined;

  const refreshed = await signIn(owner.passkey);
  succeeded(await onServer(() => refreshed.merge(second.passkey)));
  await run();
  devices[2].link.caller = await signIn(second.passkey);
  // An edit made before the old ones have followed would set them aside, and the counter with them.
  devices[2].link.isOffline = false;
  network.isCalm = true;
  // One device opens both vaults, and the others gain the second key from that.
  await devices[2].tabs[0].vault?.unlock({ recoveryCode: codes.get(owner.passkey) });
  const probe = await devices[0].tabs[0].vault?.encrypt('probe', 'both keys');
  for (const { counters, vault } of devices[2].tabs) {
    // The second tab is locked until its vault too has seen the change of account.
    if (vault) await scheduler.until(() => vault.decrypt('probe', probe).catch(() => false));
    await counters.synced().catch(() => counters.synced());
  }
  await run();

  await run(400);
  await run(400);
  const before = await check('before the restore');
  expect(before).toMatchObject(counts);
  const reasons = tabs().flatMap(({ notes }) =>
    notes.getSnapshot().setAside.map(({ reason }) => reason),
  );
  expect(new Set(reasons.filter((reason) => !withVault || reason !== 'unreadable'))).toEqual(
    new Set(['conflict', 'quota_exceeded']),
  );

  const restore = await onServer(() => backUp(app));
  await run();
  // The devices now hold all that the restore undoes. They also get edits that the server never saw.
  await settle();
  for (const { link } of devices) link.isOffline = true;
  for (const [index, { notes }] of tabs().entries()) {
    const id = `e${editCount++}`;
    made.set(id, `k${index}`);
    await notes.update(`k${index}`, (ids = []) => [...ids, id]);
  }
  await onServer(() => restore());
  owner = await signIn(owner.passkey);
  for (const device of devices)
    Object.assign(device.link, { caller: await signIn(device.passkey), isOffline: false });
  await run();
  await check('after the restore');
  return lost;
}
