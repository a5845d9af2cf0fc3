// Devices with several tabs edit over a bad network, while the server is restarted, two accounts
// merge, the quota fills and a backup is restored. The seed fixes the choices, but not the timing.
//
// A note is the list of the edits that made it, so an edit that a later one has seen is still in it.

import { expect } from 'vitest';
import { createVault } from '../../src/client/vault/index.js';
import { markRestored } from '../../src/backup/restored.js';
import { startApp } from './app.js';
import { succeeded } from './device.js';
import { seeded, sleep } from './network.js';
import { adding, profileOf, valuesOf } from './stores.js';
import { readWithCode } from './vault-reader.js';

const STEPS_PER_PHASE = 60;
const SETTINGS = { MAX_KEYS: 40 };

function badNetwork(random, isCalm) {
  const late = (send) =>
    sleep(random.below(700))
      .then(() => send(AbortSignal.timeout(1500)))
      .then((answer) => answer.text())
      .catch(() => undefined);
  return async (request, send) => {
    if (isCalm()) return send();
    const fate = random.next();
    await sleep(random.below(30));
    if (fate < 0.05) throw new TypeError('The request was lost');
    if (fate < 0.07) return new Promise(() => undefined);
    // It arrives after its sender has given up on it, or has been answered.
    if (fate < 0.2 && request.method === 'POST') void late(send);
    if (fate < 0.12) return new Response('Bad gateway', { status: 502 });
    if (fate < 0.25 && request.method === 'POST') await (await send()).text();
    const answer = await send();
    const text = await answer.text();
    await sleep(random.below(fate > 0.8 ? 200 : 30));
    if (fate > 0.92) throw new TypeError('The answer was lost');
    return new Response(text, answer);
  };
}

export async function simulate(seed, { withVault = false } = {}) {
  const [random, weather] = [seeded(seed), seeded(seed + 1000)];
  let app = await startApp(SETTINGS);
  const target = { ...app, checkAnswer: undefined };
  const signIn = async (passkey) => (await app.signedInWith(passkey)).copy(target);
  let owner = (await app.user()).copy(target);
  const second = (await app.user()).copy(target);
  let isCalm = true;

  const devices = [];
  const codes = new Map();
  const openTab = async (device) => {
    const client = device.newClient();
    const more = withVault ? { vault: createVault(client) } : {};
    if (withVault && !device.isUnlocked) {
      const recoveryCode = codes.get(device.passkey);
      if (recoveryCode) await more.vault.unlock({ recoveryCode });
      else codes.set(device.passkey, (await more.vault.setUp()).recoveryCode);
      device.isUnlocked = true;
    }
    const [notes, counters] = await Promise.all([
      device.open(more, client),
      device.open({ prefix: 'c/', merge: adding, ...more }, client),
    ]);
    return { notes, counters, ...more };
  };
  for (const { passkey } of [owner, owner, second]) {
    const device = {
      ...profileOf(await signIn(passkey), { timeout: 1000 }),
      passkey,
      tabs: [],
      counter: passkey === owner.passkey ? 'shared' : 'second',
    };
    device.network.via = badNetwork(weather, () => isCalm);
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
    const { notes, counters } = device.tabs[at];
    const [choice, key] = [random.next(), `k${random.below(keyCount)}`];
    const isUsable = (store) =>
      store.getSnapshot().userID !== null && store.getSnapshot().status !== 'locked';
    if (choice < 0.06) {
      await Promise.all([notes.close(), counters.close()]);
      device.tabs[at] = await openTab(device);
    } else if (choice < 0.12) device.network.isOffline = !device.network.isOffline;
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
    await sleep(random.below(25));
  };
  const run = async (keyCount = 6) => {
    isCalm = false;
    for (let n = 0; n < STEPS_PER_PHASE; n++) await step(keyCount);
  };
  const settle = async () => {
    isCalm = true;
    for (const { network } of devices) network.isOffline = false;
    await expect
      .poll(() => stores().flatMap((store) => store.getSnapshot().unreadable))
      .toEqual([]);
    for (let round = 0; round < 2; round++)
      await Promise.all(stores().map((store) => store.synced()));
  };
  const stored = async () => {
    const entries = await owner.entries();
    const texts = withVault ? readWithCode(entries, codes.get(second.passkey)) : entries;
    return Object.fromEntries(
      Object.entries<string>(texts).map(([key, text]) => [key, JSON.parse(text)]),
    );
  };
  const faults = [];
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
        faults.push(`${when}: ${id} of ${key} is lost`);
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
  const old = app;
  await old.close();
  await run();
  app = await startApp({ ...SETTINGS, PORT: new URL(old.address).port }, old.storage);
  await run();

  const refreshed = await signIn(owner.passkey);
  succeeded(await refreshed.merge(second.passkey));
  await run();
  devices[2].network.device = await signIn(second.passkey);
  // An edit made before the old ones have followed would set them aside, and the counter with them.
  devices[2].network.isOffline = false;
  isCalm = true;
  // One device opens both vaults, and the others gain the second key from that.
  await devices[2].tabs[0].vault?.unlock({ recoveryCode: codes.get(owner.passkey) });
  const probe = await devices[0].tabs[0].vault?.encrypt('probe', 'both keys');
  for (const { counters, vault } of devices[2].tabs) {
    // The second tab is locked until its vault too has seen the change of account.
    if (vault) await expect.poll(() => vault.decrypt('probe', probe)).toBe('both keys');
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
  const backup = await Promise.all(tables.map((table) => app.rows(table)));
  await run();
  // What the server has seen by now may be undone, and what it has not must survive.
  await settle();
  const undone = new Set(
    Object.values(await stored())
      .flat()
      .filter((id) => !Object.values(before).flat().includes(id)),
  );
  for (const { network } of devices) network.isOffline = true;
  for (const [index, { notes }] of tabs().entries()) {
    const id = `e${editCount++}`;
    made.set(id, `k${index}`);
    await notes.update(`k${index}`, (ids = []) => [...ids, id]);
  }
  await restore(app, backup);
  owner = await signIn(owner.passkey);
  for (const device of devices)
    Object.assign(device.network, { device: await signIn(device.passkey), isOffline: false });
  await run();
  await check('after the restore', undone);
  return faults;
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
    await markRestored(tx, Date.now());
    tx.announce(account.id);
  });
}
