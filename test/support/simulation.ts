// Devices with several tabs edit over a bad network, while the server is restarted, two accounts
// merge, the quota fills and a backup is restored. The server is real and the time is virtual, so
// the seed fixes the whole run.
//
// A note is the list of the edits that made it, so an edit that a later one has seen is still in it.

import { expect, vi } from 'vitest';
import { markRestored } from '../../src/backup/restored.js';
import { createStore } from '../../src/client/store/index.js';
import { createVault } from '../../src/client/vault/index.js';
import { startApp } from './app.js';
import { succeeded } from './device.js';
import { seeded } from './network.js';
import { Scheduler } from './scheduler.js';
import { adding, valuesOf } from './stores.js';
import { readWithCode } from './vault-reader.js';
import { virtualDevice } from './virtual-device.js';
import { VirtualNetwork } from './virtual-network.js';

const STEPS_PER_PHASE = 60;
const SETTINGS = { MAX_KEYS: 40, LOG_LEVEL: 'silent' };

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

  const devices = [];
  const codes = new Map();
  const openTab = async (device) => {
    const { client, kill } = device.newTab();
    const more = withVault ? { vault: createVault(client) } : {};
    if (withVault && !device.isUnlocked) {
      const recoveryCode = codes.get(device.passkey);
      if (recoveryCode) await more.vault.unlock({ recoveryCode });
      else codes.set(device.passkey, (await more.vault.setUp()).recoveryCode);
      device.isUnlocked = true;
    }
    const notes = createStore(client, { prefix: 'n/', ...more });
    const counters = createStore(client, { prefix: 'c/', merge: adding, ...more });
    await Promise.all([notes.ready, counters.ready]);
    return { notes, counters, kill, ...more };
  };
  for (const [index, { passkey }] of [owner, owner, second].entries()) {
    const link = { name: `device${index}`, caller: await signIn(passkey), isOffline: false };
    const chance = seeded(seed + 3000 + index);
    const device = {
      link,
      newTab: virtualDevice(scheduler, chance, network.fetchFor(link), { timeout: 1000 }),
      passkey,
      tabs: [],
      counter: passkey === owner.passkey ? 'shared' : 'second',
    };
    device.tabs.push(await openTab(device), await openTab(device));
    devices.push(device);
  }
  const tabs = () => devices.flatMap((device) => device.tabs);
  const stores = () => tabs().flatMap(({ notes, counters }) => [notes, counters]);

  const made = new Map<string, string>();
  let editCount = 0;
  const replaced = new Set<string>();
  const counts = { shared: 0, second: 0 };
  // Between the merge and the second key, the app is told that an edit was not taken.
  const ifNotTaken = (uncount) => (error) => {
    if (!withVault || error.code !== 'unreadable') throw error;
    uncount();
  };
  const step = async (keyCount) => {
    const device = random.pick(devices);
    const at = random.below(2);
    const { notes, counters, kill } = device.tabs[at];
    const [choice, key] = [random.next(), `k${random.below(keyCount)}`];
    const isUsable = (store) =>
      store.getSnapshot().userID !== null && store.getSnapshot().status !== 'locked';
    if (choice < 0.06) {
      await Promise.all([notes.close(), counters.close()]);
      kill();
      device.tabs[at] = await openTab(device);
    } else if (choice < 0.12) device.link.isOffline = !device.link.isOffline;
    else if (choice < 0.45 && isUsable(counters)) {
      counts[device.counter]++;
      void counters
        .update(device.counter, (count = 0) => count + 1)
        .catch(ifNotTaken(() => counts[device.counter]--));
    } else if (choice < 0.5 && isUsable(notes)) {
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
  const lost = [];
  const check = async (when, excused = new Set()) => {
    await settle();
    const server = await stored();
    const under = (prefix) =>
      Object.fromEntries(
        Object.entries(server).flatMap(([key, value]) =>
          key.startsWith(prefix) ? [[key.slice(2), value]] : [],
        ),
      );
    for (const { notes, counters } of tabs()) {
      expect([valuesOf(notes), valuesOf(counters)], when).toEqual([under('n/'), under('c/')]);
      expect([notes.getSnapshot().pending, counters.getSnapshot().setAside], when).toEqual([0, []]);
    }
    const aside = tabs().flatMap(({ notes }) =>
      notes.getSnapshot().setAside.map(({ value }) => value),
    );
    const kept = new Set([...Object.values(server), ...aside].flat());
    for (const [id, key] of made)
      if (!kept.has(id) && !replaced.has(id) && !excused.has(id))
        lost.push(`${when}: ${id} of ${key} is lost`);
    return server;
  };

  // The counters exist before the quota fills.
  for (const {
    tabs: [{ counters }],
    counter,
  } of devices)
    await counters.set(counter, 0);
  await settle();

  await run();
  network.isServerUp = false;
  await onServer(() => app.close());
  await run();
  app = await start(app.storage);
  Object.assign(target, { address: app.address, origin: app.origin });
  network.isServerUp = true;
  await run();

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
  expect([before['c/shared'], before['c/second']]).toEqual([counts.shared, counts.second]);
  const reasons = tabs().flatMap(({ notes }) =>
    notes.getSnapshot().setAside.map(({ reason }) => reason),
  );
  expect(new Set(reasons.filter((reason) => !withVault || reason !== 'unreadable'))).toEqual(
    new Set(['conflict', 'quota_exceeded']),
  );

  const tables = ['accounts', 'entries', 'writers'];
  const backup = await onServer(() => Promise.all(tables.map((table) => app.rows(table))));
  await run();
  // What the server has seen by now may be undone, and what it has not must survive.
  await settle();
  const undone = new Set(
    Object.values(await stored())
      .flat()
      .filter((id) => !Object.values(before).flat().includes(id)),
  );
  for (const { link } of devices) link.isOffline = true;
  for (const [index, { notes }] of tabs().entries()) {
    const id = `e${editCount++}`;
    made.set(id, `k${index}`);
    await notes.update(`k${index}`, (ids = []) => [...ids, id]);
  }
  await onServer(() => restore(app, backup));
  owner = await signIn(owner.passkey);
  for (const device of devices)
    Object.assign(device.link, { caller: await signIn(device.passkey), isOffline: false });
  await run();
  await check('after the restore', undone);
  return lost;
}

/** Puts the rows back as a restore does. */
function restore(app, [[account], entries, writers]) {
  return app.services.db.write(async (tx) => {
    const marks = (count) =>
      Array.from({ length: count }, (_, n) => (tx.dialect === 'sqlite' ? '?' : `$${n + 1}`));
    for (const [table, rows] of Object.entries({ entries, writers })) {
      await tx.run(`delete from ${table}`, []);
      for (const row of rows) {
        const names = Object.keys(row).map((name) => `"${name}"`);
        await tx.run(
          `insert into ${table} (${names.join()}) values (${marks(names.length).join()})`,
          Object.values(row),
        );
      }
    }
    await tx.run(
      `update accounts set key_count = ${account.key_count}, byte_count = ${account.byte_count}`,
      [],
    );
    await markRestored(tx, app.services.now());
    tx.announce(account.id);
  });
}
