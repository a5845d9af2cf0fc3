// Tabs edit before they hear of each other, over a bad network, while their storage fails and recovers,
// the account fills up, and one account absorbs another. Devices sign out, also with the tab closed half
// way, and are shut out, after which a visitor may use them. The seed fixes the whole run.
//
// Each edit appends a unique token to a list. Every token must end on the server once, or set aside.
// One store has the default rule. The other appends what each side has added, so that an edit which
// is merged twice shows as a token that is there twice.

import { createStore } from '../../src/client/store/index.js';
import { succeeded } from './device.js';
import { valuesOf } from './stores.js';
import { inVirtualWorld, type World } from './virtual-world.js';

const STEPS_PER_PHASE = 60;
const BALLAST = 20;
const SETTINGS = { MAX_KEYS: BALLAST + 12, LOG_LEVEL: 'silent' };
const NOT_TAKEN = ['unauthenticated', 'not_ready'];

export function appending({ base = [], mine = [], theirs = [] }) {
  const seen = [...base];
  const added = mine.filter(
    (token) => !(seen.includes(token) && seen.splice(seen.indexOf(token), 1)),
  );
  return [...theirs, ...added];
}

/** Resolves to what went wrong, and to how many requests it took to sync once the faults had stopped. */
export function simulateTokens(seed) {
  return inVirtualWorld(seed, SETTINGS, play);
}

async function play(world: World) {
  const { random, scheduler, network, app, onServer, signIn } = world;
  const [owner, second] = [await onServer(() => app.user()), await onServer(() => app.user())];

  const visitor = await onServer(() => app.user());
  const faults = [];

  const openTab = async ({ newTab }) => {
    const { client, kill } = newTab();
    const stores = [
      createStore(client, { prefix: 'd/' }),
      createStore(client, { prefix: 'a/', merge: appending }),
    ];
    for (const store of stores)
      store.subscribe(({ userID, items, setAside }) => {
        if (userID === visitor.userID && items.length + setAside.length > 0)
          faults.push("The visitor sees another's edits");
      });
    await Promise.all(stores.map(({ ready }) => ready));
    return { client, kill, stores };
  };
  const devices = [];
  for (const [index, { passkey }] of [owner, owner, second].entries()) {
    const device = { ...world.addDevice(await signIn(passkey)), passkey, tabs: [] };
    while (device.tabs.length < 3 - (index % 2)) device.tabs.push(await openTab(device));
    devices.push(device);
  }
  const allStores = () => devices.flatMap(({ tabs }) => tabs.flatMap(({ stores }) => stores));

  const made = new Set<string>();
  let count = 0;
  const edit = ({ stores }, which, keys) => {
    const tokens = keys.map(() => `t${count++}`);
    const append = (target, index) =>
      target.update(keys[index], (list = []) => [...list, tokens[index]]);
    for (const token of tokens) made.add(token);
    const store = stores[which];
    const done =
      keys.length === 1
        ? append(store, 0)
        : store.transaction((tx) => [append(tx, 0), append(tx, 1)]);
    done.catch((error) => {
      if (!NOT_TAKEN.includes(error.code)) throw error;
      for (const token of tokens) made.delete(token);
    });
  };
  const shutOut = ({ link }) => onServer(() => link.caller.copy().post('/logout'));
  const signInAgain = async (device, passkey = device.passkey) => {
    const wasOffline = device.link.isOffline;
    await world.renewCookie(device, passkey);
    device.link.isOffline = wasOffline;
  };
  const letVisitorIn = async (device, { client }) => {
    await signInAgain(device, visitor.passkey);
    device.link.isOffline = false;
    await scheduler.sleep(3000);
    await client.signOut().catch(() => undefined);
  };
  const step = async (keyCount) => {
    const device = random.pick(devices);
    const at = random.below(device.tabs.length);
    const tab = device.tabs[at];
    const [choice, which, first] = [random.next(), random.below(2), random.below(keyCount)];
    const keys = random.below(3) ? [`k${first}`] : [`k${first}`, `k${(first + 1) % keyCount}`];
    if (choice < 0.04) {
      // A user heeds the error that says to keep the page open.
      const isSafe = () =>
        tab.stores.every((store) => store.getSnapshot().error?.code !== 'storage_failed');
      if (device.disk.fault || !isSafe()) return;
      const isSigningOut = random.below(3) === 0;
      if (isSigningOut) {
        await scheduler.sleep(200);
        if (!isSafe()) return;
        tab.client.signOut().catch(() => undefined);
        await scheduler.sleep(random.below(random.pick([10, 300])));
      } else await Promise.all(tab.stores.map((store) => store.close()));
      tab.kill();
      device.tabs[at] = await openTab(device);
      if (isSigningOut) await signInAgain(device);
    } else if (choice < 0.1) device.link.isOffline = !device.link.isOffline;
    else if (choice < 0.2)
      device.disk.fault = device.disk.fault ? undefined : random.pick(['full', 'full', 'stalled']);
    else if (choice < 0.22) {
      await tab.client.signOut().catch(() => undefined);
      await signInAgain(device);
    } else if (choice < 0.23) {
      await shutOut(device);
      await scheduler.sleep(random.below(2000));
      for (const each of device.tabs) edit(each, which, keys);
      if (random.below(2)) await letVisitorIn(device, tab);
      await signInAgain(device);
    } else if (choice < 0.45) for (const each of device.tabs) edit(each, which, keys);
    else edit(tab, which, keys);
    await scheduler.sleep(random.below(random.below(8) ? 30 : 600));
  };
  const run = async (keyCount) => {
    for (let n = 0; n < STEPS_PER_PHASE; n++) await step(keyCount);
  };
  const ballast = Array.from({ length: BALLAST }, (_, n) => `ballast/${n}`);
  const asOwner = (work) => world.asUser(owner, work);

  network.isCalm = false;
  await run(3);
  await asOwner(async (user) => succeeded(await user.merge(second.passkey)));
  await asOwner((user) =>
    user.fill(Object.fromEntries(ballast.map((key) => [key, '0']))).catch(() => undefined),
  );
  await run(3);
  await signInAgain(devices[2]);
  await run(9);
  await run(9);

  network.isCalm = true;
  for (const { link } of devices) link.isOffline = false;
  const batches = () => network.log.filter((line) => line.includes('/api/batch')).length;
  await scheduler.sleep(60_000);
  const batchesBefore = batches();
  await scheduler.sleep(60_000);
  if (batches() - batchesBefore > 150)
    faults.push(`${batches() - batchesBefore} batches in a minute, while only the disks fail`);
  for (const { disk } of devices) disk.fault = undefined;
  const requestsBefore = network.log.length;
  // A tab that could not record a sign-out may yet end the cookie's session.
  await scheduler.sleep(25_000);
  for (const device of devices) await signInAgain(device);
  await scheduler.sleep(40_000);
  for (let round = 0; round < 2; round++) for (const store of allStores()) await store.synced();
  const requests = network.log.length - requestsBefore;

  for (const device of devices) {
    await shutOut(device);
    await scheduler.sleep(5000);
    if (/"t\d+\\*"/.test(JSON.stringify([...device.disk.rows.values()])))
      faults.push(`${device.link.name} has readable edits after its session has ended`);
    await signInAgain(device);
  }
  await scheduler.sleep(40_000);

  const entries = await asOwner((user) => user.entries());
  const lists = Object.entries<string>(entries).filter(([key]) => !key.startsWith('ballast/'));
  const onTheServer = lists.flatMap(([, text]) => JSON.parse(text));
  const setAside = new Set(
    allStores().flatMap((store) => store.getSnapshot().setAside.flatMap(({ value }) => value)),
  );
  for (const token of made) {
    const times = onTheServer.filter((each) => each === token).length;
    if (times > 1 || (times === 0 && !setAside.has(token)))
      faults.push(`${token} is there ${times} times`);
  }
  for (const { link, tabs } of devices)
    for (const { stores } of tabs)
      for (const [index, store] of stores.entries()) {
        const refused = store
          .getSnapshot()
          .setAside.filter(({ reason }) => reason === 'quota_exceeded');
        for (const [key, value] of Object.entries(valuesOf(store)))
          if (
            JSON.stringify(value) !== entries[`${'da'[index]}/${key}`] &&
            !refused.some((item) => item.key === key)
          )
            faults.push(`${link.name} differs from the server in ${'da'[index]}/${key}`);
      }
  return { faults, requests, tokens: made.size };
}
