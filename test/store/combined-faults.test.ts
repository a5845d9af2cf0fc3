// A storage that fails just as changes move between states, are set aside, or are erased.
import { expect, test, vi } from 'vitest';
import { createClient } from '../../src/client/index.js';
import { internalsOf } from '../../src/client/internals.js';
import { startApp } from '../support/app.js';
import { breakStorage, freezable, refuseLargeRows } from '../support/device-faults.js';
import { isBatch, loseAnswer, sleep } from '../support/network.js';
import {
  adding,
  asideOf,
  expectSnapshot,
  isSaved,
  plusOne,
  profileOf,
  storedBy,
  valuesOf,
} from '../support/stores.js';

async function setUp(entries, options = {}) {
  const user = await (await (await startApp()).user()).fill(entries);
  const profile = profileOf(user.copy());
  return { user, ...profile, store: await profile.open(options) };
}

async function guestDevice() {
  const profile = profileOf((await startApp()).device());
  return { ...profile, client: profile.clientWith([]), api: profile.network.device };
}

/** Has `treat` make the write that moves one state to another. Returns the count of such writes. */
function onMove(client, treat) {
  const { storage } = internalsOf(client).platform;
  const write = storage.write.bind(storage);
  const seen = { moves: 0 };
  vi.spyOn(storage, 'write').mockImplementation((changes, preconditions) => {
    const isMove = changes.filter(({ key }) => key.at(-1) === 'head').length === 2;
    return isMove && ++seen.moves === 1
      ? treat(() => write(changes, preconditions))
      : write(changes, preconditions);
  });
  return seen;
}

const timeOutAfter = (write) =>
  write().then(() => Promise.reject(new DOMException('Slow', 'TimeoutError')));

test("a guest's edit that a full disk kept from its account goes to no later one", async () => {
  const { open, client, api } = await guestDevice();
  const store = await open({ guest: true }, client);
  await store.set('diary', 'of the first');
  const mend = breakStorage('put');
  await client.signUp('First');
  await client.signOut();
  expect(valuesOf(store)).toEqual({});
  mend();
  await expect
    .poll(() => store.set('b', 1).then(() => valuesOf(store), String), { timeout: 10_000 })
    .toEqual({ b: 1 });
  await client.signUp('Second');
  await store.synced();
  expect(await storedBy(api)).toEqual({ b: 1 });
});

test('a move that times out and lands applies its batch once', async () => {
  const { user, store, network, baseUrl, open } = await setUp({ 'n/n': '0' }, { merge: adding });
  const lost = network.once(isBatch, (send) =>
    loseAnswer(send).finally(() => (network.isOffline = true)),
  );
  await plusOne(store);
  await lost;
  await store.close();
  network.isOffline = false;
  const client = createClient({
    baseUrl: `${baseUrl}/moved`,
    fetch: (url, init) => network.fetch(url.replace('/moved', ''), init),
  });
  const seen = onMove(client, timeOutAfter);
  const moved = await open({ merge: adding }, client);
  await moved.set('other', 1);
  await expectSnapshot(moved, { error: null });
  await moved.synced();
  expect([seen.moves, await storedBy(user)]).toEqual([1, { n: 1, other: 1 }]);
});

test("so does a guest's", async () => {
  const { open, client, api } = await guestDevice();
  const store = await open({ guest: true, merge: adding }, client);
  await plusOne(store);
  onMove(client, timeOutAfter);
  await client.signUp('Me');
  await expect.poll(() => storedBy(api)).toEqual({ n: 1 });
  expect(asideOf(store)).toEqual([]);
});

test('a page that closes during a move does not try it for ever', async () => {
  const { open, client } = await guestDevice();
  let report;
  vi.spyOn(internalsOf(client).platform, 'onPageChange').mockImplementation(
    (listener) => ((report = listener), () => undefined),
  );
  const store = await open({ guest: true }, client);
  await store.set('a', 1);
  const seen = onMove(client, (write) => (report('closing'), write()));
  // Without a limit, the fault would freeze the test too.
  store.subscribe(() => seen.moves > 20 && report('visible'));
  await client.signUp('Me');
  expect(seen.moves).toBeLessThan(5);
  report('visible');
});

test('a saved edit stays saved until its set-aside item is, and close says so', async () => {
  const { user, store, network, baseUrl } = await setUp({ 'n/a': '"old"' });
  network.isOffline = true;
  await store.set('a', `mine ${'x'.repeat(60_000)}`);
  await user.fill({ 'n/a': '"theirs"' });
  refuseLargeRows();
  network.isOffline = false;
  await store.synced();
  await expect(store.close()).rejects.toMatchObject({ code: 'unsent_edits' });
  expect([asideOf(store).length, await isSaved(baseUrl, 'mine x')]).toEqual([1, true]);
});

test('a frozen tab that could never read the storage does not undo eraseDevice', async () => {
  const { store, network, baseUrl, open, newClient } = await setUp({ 'n/a': '"private"' });
  let mend;
  const { tab, freeze, thaw } = await freezable(async () => {
    const client = newClient();
    await client.get('n/a');
    mend = breakStorage('getAll');
    return open({}, client);
  });
  await tab.synced();
  network.isOffline = true;
  await tab.set('b', 'private');
  freeze();
  mend();
  await store.client.eraseDevice();
  await expect.poll(() => valuesOf(tab), { timeout: 10_000 }).toEqual({});
  thaw();
  await sleep(100);
  expect(await isSaved(baseUrl, 'private')).toBe(false);
});
