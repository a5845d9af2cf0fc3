// Tabs type into two documents over a bad network, with reloads and sign-outs. Meanwhile they paste more
// than a value may hold, delete a document, fill the account, merge two accounts and restore a backup.
//
// Each edit inserts a unique word. Every tab must end with the same text, which has every word once.

import { createDocs } from '../../src/client/yjs/index.js';
import { succeeded } from './device.js';
import { backUp } from './restore.js';
import { virtualDevice } from './virtual-device.js';
import { inVirtualWorld, type World } from './virtual-world.js';

const NAMES = ['trip', 'lists/shop'];
const SETTINGS = { MAX_VALUE_BYTES: 20_000, MAX_ACCOUNT_BYTES: 2_000_000, LOG_LEVEL: 'silent' };

/** Resolves to what went wrong. */
export function simulateDocs(seed) {
  return inVirtualWorld(seed, SETTINGS, play);
}

async function play(world: World) {
  const { random, scheduler, network, app, onServer, signIn } = world;
  const [owner, second] = [await onServer(() => app.user()), await onServer(() => app.user())];
  const faults = [];
  let lastID = 0;

  const openTab = async ({ newTab }) => {
    const { client, kill } = newTab();
    const docs = createDocs(client, { prefix: 'd/' });
    docs.subscribe(
      ({ setAside }) => setAside[0] && faults.push(`set aside as ${setAside[0].reason}`),
    );
    await docs.ready;
    const open = new Map();
    /** Returns `undefined` while the tab has no account to show. */
    const textOf = (name) => {
      if (!open.has(name) && docs.getSnapshot().userID) {
        const doc = Object.assign(docs.open(name), { clientID: ++lastID });
        doc.on('destroy', () => open.delete(name));
        open.set(name, doc.getText('body'));
      }
      return open.get(name);
    };
    for (const name of NAMES) textOf(name);
    return { client, kill, docs, textOf, open };
  };
  const devices = [];
  for (const { passkey } of [owner, owner, second]) {
    const device = { ...world.addDevice(await signIn(passkey)), passkey, tabs: [] };
    while (device.tabs.length < 2) device.tabs.push(await openTab(device));
    devices.push(device);
  }
  const tabs = () => devices.flatMap((device) => device.tabs);

  const words = new Map(NAMES.map((name) => [name, []]));
  const type = (tab, name, length = random.below(300)) => {
    const text = tab.textOf(name);
    if (!text) return;
    const word = `w${++lastID}${'-'.repeat(length)}`;
    words.get(name).push(word);
    text.insert(text.toString().lastIndexOf(' ', random.below(text.length + 1)) + 1, `${word} `);
  };
  const signInAgain = (device) => world.renewCookie(device, device.passkey);
  const run = async ({ maySignOut = true } = {}) => {
    network.isCalm = false;
    for (let step = 0; step < 80; step++) {
      const device = random.pick(devices);
      const [at, choice] = [random.below(2), random.next()];
      const tab = device.tabs[at];
      if (choice < 0.08) {
        await tab.docs.close();
        tab.kill();
        device.tabs[at] = await openTab(device);
      } else if (choice < 0.14) device.link.isOffline = !device.link.isOffline;
      else if (choice < 0.16 && maySignOut) {
        await tab.client.signOut().catch(() => undefined);
        if (tab.open.size > 0) faults.push('a document is open after a sign-out');
        await signInAgain(device);
      } else if (choice < 0.17) type(tab, NAMES[0], 30_000);
      else for (const each of choice < 0.4 ? device.tabs : [tab]) type(each, random.pick(NAMES));
      await scheduler.sleep(random.below(60));
    }
  };
  const settle = async () => {
    network.isCalm = true;
    await scheduler.sleep(5000);
    for (const device of devices) await signInAgain(device);
    await scheduler.sleep(35_000);
    for (let round = 0; round < 2; round++) for (const { docs } of tabs()) await docs.synced();
  };
  const check = async (when) => {
    await settle();
    const newcomer = await openTab({
      newTab: virtualDevice(
        scheduler,
        random,
        network.fetchFor({ caller: await signIn(owner.passkey) }),
      ),
    });
    for (const name of NAMES) {
      const [stored, ...others] = [newcomer, ...tabs()].map((tab) => tab.textOf(name).toString());
      if (others.some((text) => text !== stored))
        faults.push(`${when}: the tabs differ in ${name}`);
      if (
        stored.split(' ').filter(Boolean).sort().join() !==
        words
          .get(name)
          .toSorted((a, b) => (a < b ? -1 : 1))
          .join()
      )
        faults.push(`${when}: ${name} lacks a word, or has one twice`);
    }
    await newcomer.docs.close();
  };
  const asOwner = (work) => world.asUser(owner, work);

  await run();
  await asOwner(async (user) => succeeded(await user.merge(second.passkey)));
  await run();
  await check('after the account merge');

  devices[1].link.isOffline = true;
  type(devices[1].tabs[0], NAMES[1]);
  await devices[0].tabs[0].docs.delete(NAMES[1]).then(devices[0].tabs[0].docs.synced);
  await check('after a deletion');

  await asOwner(() => app.sql('update spaces set max_bytes = byte_count + 1000'));
  await run();
  await asOwner(() => app.sql('update spaces set max_bytes = null'));
  await check('after a full account');

  const restore = await onServer(() => backUp(app));
  await run();
  await settle();
  await onServer(() => restore());
  await run({ maySignOut: false });
  await check('after the restore');

  const keys = Object.keys(await asOwner((user) => user.entries()));
  const count = keys.filter((key) => key.startsWith(`d/${NAMES[1]}/`)).length;
  if (count > 60) faults.push(`${count} entries`);
  return faults;
}
