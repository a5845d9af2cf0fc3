// Tab A hears that a restore has ended the session, and seals the account, while tab B signs in to it.
// The device has the only copy of one value and of one edit. Time is virtual, so each run is exact.
import { expect, test } from 'vitest';
import { internalsOf } from '../../src/client/internals.js';
import type { Platform } from '../../src/client/platform/platform.js';
import { createStore } from '../../src/client/store/index.js';
import { authenticatorOf } from '../../src/testing/device.js';
import { backUp } from '../support/restore.js';
import { asideOf, valuesOf } from '../support/stores.js';
import { inVirtualWorld, type World } from '../support/virtual-world.js';

interface Race {
  /** When B gets its key, in milliseconds after A hears. A call of the storage takes two. */
  keyAt: number;
  /** The tabs that are told what has become of the account, and so seal it during the race. */
  sealers: string;
  /** The tabs that are closed: A once it has taken the key off the device, and B once it has signed in. */
  closed: string;
  /** Whether the answer with B's key is lost, so that B has only the key that it held before. */
  losesKey?: boolean;
}

const KEPT = { values: { unsent: 'unsent text' }, setAside: [['newer', 'newer text', 'restored']] };
const shownBy = (store) => ({ values: valuesOf(store), setAside: asideOf(store) });

/** Names a write, if it is one of those that race. */
function nameOf(changes): string | undefined {
  const { key, row } = changes.at(-1);
  if (row?.sealed) return 'seals';
  if (key[1] === 'known') return row?.sealingKeys ? 'saves the key' : 'removes the key';
  return key[1] === 'account' && !changes[0].row?.isEnded ? 'signs in' : undefined;
}

/** Resolves to the order of the tabs' writes, and to what the device then shows. */
async function race(world: World, { keyAt, sealers, closed, losesKey }: Race) {
  const { scheduler, app, onServer } = world;
  const user = await onServer(() => app.user());
  const { link, disk, newTab } = world.addDevice(user.copy());
  const writes = new Set<string>();
  let holdFor = (_tab: string, _url: string, _status: number): unknown => undefined;
  let isRacing = false;

  const openTab = async (name: string) => {
    const { client, kill } = newTab((platform): Platform => ({
      ...platform,
      async fetch(url, init) {
        if (isRacing && url.includes('/api/batch')) throw new TypeError('The request was lost');
        const answer = await platform.fetch(url, init);
        await holdFor(name, url, answer.status);
        return answer;
      },
      storage: {
        ...platform.storage,
        async write(changes, preconditions) {
          const result = await platform.storage.write(changes, preconditions);
          const what = isRacing && result !== 'conflict' && nameOf(changes);
          if (what) writes.add(`${name} ${what}`);
          if (closed.includes('A') && name === 'A' && what === 'removes the key')
            scheduler.after(0, kill);
          return result;
        },
      },
    }));
    const store = createStore(client, { prefix: 'n/' });
    await store.ready;
    return { client, kill, store };
  };
  const a = await openTab('A');
  let b = await openTab('B');
  internalsOf(b.client).authenticator = authenticatorOf([user.passkey], app.origin);
  const restore = await onServer(() => backUp(app));
  await a.store.set('newer', 'newer text').then(a.store.synced).then(b.store.synced);
  isRacing = true;
  await a.store.set('unsent', 'unsent text');

  // Neither tab hears of the restore until B has a new session, and has asked for its key.
  let onAsked: () => void;
  const asked = new Promise<void>((resolve) => (onAsked = resolve));
  const afterAsking = (ms: number) => asked.then(() => scheduler.sleep(ms));
  holdFor = (tab, url, status) => {
    if (status === 401) return afterAsking(tab === 'A' ? 10 : 500);
    if (url.includes('account-status') && !sealers.includes(tab)) return afterAsking(500);
    // Each tab also finds the new cookie by itself, which must not be what saves the data.
    if (url.includes('prefix=%01')) return afterAsking(500);
    if (!url.includes('sealing-keys')) return;
    if (tab === 'A') return afterAsking(500);
    onAsked();
    return afterAsking(10 + keyAt).then(() => {
      if (losesKey) throw new TypeError('The answer was lost');
    });
  };
  await onServer(restore);
  a.client.get('n/newer').catch(() => undefined);
  await scheduler.sleep(10);
  await b.client.signIn();
  await scheduler.sleep(50);
  const order = [...writes].join(', ');
  [isRacing, holdFor] = [false, () => undefined];
  if (closed.includes('B')) {
    for (const { kill } of [a, b]) kill();
    b = await openTab('B');
  }
  await scheduler.sleep(2000);
  await b.store.synced();
  const inB = shownBy(b.store);

  for (const { kill } of [a, b]) kill();
  link.isOffline = true;
  const next = await openTab('C');
  const offline = shownBy(next.store);
  await next.client.signOut().catch(() => undefined);
  next.kill();
  const readable = JSON.stringify([...disk.rows.values()]).match(/\w+ text|sealingKeys/g);
  return { order, shown: { inB, offline, readable } };
}

const LATE = 'B saves the key, B signs in, A seals, A removes the key';
const FORGOTTEN = 'B removes the key, B saves the key, B signs in';

// `tried` is an order that must be among those that come up, so that the test cannot miss the race.
test.each([
  { sealers: 'A', closed: 'no tab', tried: LATE },
  { sealers: 'A', closed: 'A', tried: LATE },
  { sealers: 'A', closed: 'A and B', tried: LATE },
  { sealers: 'B', closed: 'no tab', tried: `B seals, ${FORGOTTEN}` },
  { sealers: 'A and B', closed: 'no tab', tried: `A seals, ${FORGOTTEN}` },
  {
    sealers: 'B',
    closed: 'no tab',
    losesKey: true,
    tried: 'B seals, B removes the key, B signs in',
  },
])(
  'a sign-in loses nothing, with sealing in $sealers and $closed closed (%#)',
  ({ tried, ...rest }) =>
    inVirtualWorld(1, { LOG_LEVEL: 'silent' }, async (world) => {
      const orders = new Set<string>();
      for (let keyAt = -10; keyAt < 35; keyAt++) {
        const { order, shown } = await race(world, { keyAt, ...rest });
        orders.add(order);
        expect(shown, `${keyAt} ms: ${order}`).toEqual({
          inB: KEPT,
          offline: KEPT,
          readable: null,
        });
      }
      expect([...orders]).toContain(tried);
    }),
);
