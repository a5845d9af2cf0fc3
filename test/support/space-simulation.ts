// Four accounts edit one space, in two tabs each, over a bad network and with storage that fails. Members
// are removed, invited again and given other roles, one account absorbs another, and the server is
// restored. As in token-simulation.ts, each edit appends a unique token to a list.

import { createStore } from '../../src/client/store/index.js';
import { succeeded } from './device.js';
import { backUp } from './restore.js';
import { spaceOf } from './spaces.js';
import { valuesOf } from './stores.js';
import { appending } from './token-simulation.js';
import { inVirtualWorld, type World } from './virtual-world.js';

const STEPS_PER_PHASE = 50;
const SETTINGS = { LOG_LEVEL: 'silent', REAUTH_SECONDS: 0 };
const NOT_TAKEN = ['unauthenticated', 'not_ready', 'forbidden', 'removed_from_space'];

const tokensIn = (data): string[] => JSON.stringify(data).match(/(?<=")t\d+(?=\\?")/g) ?? [];

/** Resolves to what went wrong, and to how many edits and removals there were. */
export function simulateSpace(seed) {
  return inVirtualWorld(seed, SETTINGS, play);
}

async function play(world: World) {
  const { random, scheduler, network, app, onServer } = world;
  const owner = await onServer(() => app.user());
  const home = await onServer(() => spaceOf(owner));
  const faults = [];
  /** For each token, the device that made it. */
  const made = new Map();
  const everOnServer = new Set<string>();
  const excused = new Set<string>();
  const noteServer = async () => {
    const tokens = tokensIn(await home.entries());
    for (const token of tokens) everOnServer.add(token);
    return tokens;
  };

  const devices = [];
  for (const index of [0, 1, 2, 3]) {
    const user = await onServer(async () => (index ? home.add(await app.user()) : owner.copy()));
    const { link, disk, newTab } = world.addDevice(user.copy());
    // `mayKnow` is set while its account is removed, to the tokens that the server had until then.
    const device = { user, link, disk, stores: [], mayKnow: undefined };
    for (const merge of [undefined, appending])
      for (const _tab of [0, 1]) {
        const store = createStore(newTab().client, {
          space: home.id,
          prefix: merge ? 'a/' : 'd/',
          merge,
        });
        store.subscribe(({ items, setAside }) => {
          for (const token of device.mayKnow ? tokensIn([items, setAside]) : [])
            if (!device.mayKnow.has(token) && made.get(token) !== device)
              faults.push(`${link.name} sees ${token}, which was written after its removal`);
        });
        await store.ready;
        device.stores.push(store);
      }
    devices.push(device);
  }
  const signIn = async (user) => succeeded(await user.signIn());
  const devicesOf = ({ userID }) => devices.filter(({ user }) => user.userID === userID);

  let [count, removals] = [0, 0];
  const edit = (device, store, keys) => {
    const tokens = keys.map(() => `t${count++}`);
    for (const token of tokens) made.set(token, device);
    const append = (target, index) =>
      target.update(keys[index], (list = []) => [...list, tokens[index]]);
    const done =
      keys.length === 1
        ? append(store, 0)
        : store.transaction((tx) => [append(tx, 0), append(tx, 1)]);
    done.catch((error) => {
      if (!NOT_TAKEN.includes(error.code)) throw error;
      for (const token of tokens) made.delete(token);
    });
  };
  const changeMembership = async ({ user, mayKnow }, role) => {
    if (mayKnow) await home.add(user);
    else succeeded(await (role ? home.setRole(user, role) : home.remove(user)));
    const isRemoved = !mayKnow && !role;
    removals += Number(isRemoved);
    await noteServer();
    for (const device of devicesOf(user))
      device.mayKnow = isRemoved ? new Set(everOnServer) : undefined;
  };
  const run = async () => {
    for (let n = 0; n < STEPS_PER_PHASE; n++) {
      const [device, choice, first] = [random.pick(devices), random.next(), random.below(4)];
      const keys = random.below(3) ? [`k${first}`] : [`k${first}`, `k${(first + 1) % 4}`];
      if (choice < 0.08) device.link.isOffline = !device.link.isOffline;
      else if (choice < 0.14)
        device.disk.fault = device.disk.fault ? undefined : random.pick(['full', 'stalled']);
      else if (choice < 0.3) {
        const [member, role] = [
          random.pick(devices.slice(1)),
          random.pick([null, null, 'viewer', 'editor']),
        ];
        await onServer(() => changeMembership(member, role));
      } else edit(device, random.pick(device.stores), keys);
      await scheduler.sleep(random.below(random.below(5) ? 60 : 1500));
    }
  };

  network.isCalm = false;
  await run();
  const restore = await onServer(() => backUp(app));
  await run();
  await onServer(async () => {
    const [kept, absorbed] = devices.slice(2);
    succeeded(await kept.user.merge(absorbed.user.passkey));
    const known = kept.mayKnow && absorbed.mayKnow && [...kept.mayKnow, ...absorbed.mayKnow];
    for (const device of [kept, absorbed]) {
      Object.assign(device, { user: kept.user, mayKnow: known && new Set(known) });
      device.link.caller = await app.signedInWith(kept.user.passkey);
    }
  });
  await run();
  await onServer(async () => {
    // A restore loses a value unless some device keeps it, and a member who is removed keeps no copy.
    const held = new Set(tokensIn(devices[0].stores.map(valuesOf)));
    const before = await noteServer();
    await restore();
    await signIn(owner);
    const after = new Set(await noteServer());
    for (const token of before) if (!after.has(token) && !held.has(token)) excused.add(token);
    for (const { user, link } of devices) {
      await signIn(user);
      link.caller = await app.signedInWith(user.passkey);
    }
  });
  await run();

  network.isCalm = true;
  for (const { link, disk } of devices) [link.isOffline, disk.fault] = [false, undefined];
  await scheduler.sleep(60_000);
  const stores = devices.flatMap((device) => device.stores);
  for (let round = 0; round < 2; round++) for (const store of stores) await store.synced();
  await scheduler.sleep(1000);
  const requestsBefore = network.log.length;
  await scheduler.sleep(20_000);
  const isPoll = (line) => line.includes('/api/changes/keys');
  faults.push(
    ...network.log
      .slice(requestsBefore)
      .filter((line) => !isPoll(line))
      .map((line) => `Idle: ${line}`),
  );

  const entries = await onServer(() => home.entries());
  const onTheServer = tokensIn(entries);
  const setAside = new Set(
    tokensIn(stores.map((store) => store.getSnapshot().setAside.map(({ value }) => value))),
  );
  for (const token of made.keys()) {
    const times = onTheServer.filter((each) => each === token).length;
    if (times > 1 || (times === 0 && !setAside.has(token) && !excused.has(token)))
      faults.push(`${token} is there ${times} times`);
  }
  for (const { link, mayKnow, stores: own } of devices) {
    const shown = own.flatMap((store, index) =>
      Object.entries(valuesOf(store)).map(
        ([key, value]) => `${index < 2 ? 'd' : 'a'}/${key} ${JSON.stringify(value)}`,
      ),
    );
    const expected = mayKnow ? [] : Object.entries(entries).map((entry) => entry.join(' '));
    if (shown.sort().join() !== [...expected, ...expected].sort().join())
      faults.push(`${link.name} differs from the server`);
    if (own.some((store) => store.getSnapshot().status !== (mayKnow ? 'removed' : 'live')))
      faults.push(`${link.name} has the wrong status`);
  }
  return { faults, tokens: made.size, removals };
}
