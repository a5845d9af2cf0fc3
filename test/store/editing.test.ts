import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { moveDate } from '../support/device-faults.js';
import { isBatch, sleep } from '../support/network.js';
import {
  adding,
  asideOf,
  expectSnapshot,
  profileOf,
  storedBy,
  valuesOf,
} from '../support/stores.js';

async function setUp(settings = {}, entries = {}) {
  const app = await startApp(settings);
  const user = await (await app.user()).fill(entries);
  return { app, user, ...profileOf(user.copy()) };
}

const codeOf = (promise) =>
  promise.then(
    () => 'resolved',
    ({ code }) => code,
  );

test('an edit shows before its call returns, and reaches the server as JSON', async () => {
  const { user, start } = await setUp({}, { 'n/b': '{"x":1}', other: '1' });
  const store = start();
  const seen = [];
  store.subscribe((snapshot) => seen.push(snapshot));
  expect(await codeOf(store.set('a', 1))).toBe('not_ready');
  expect(seen).toEqual([store.getServerSnapshot()]);
  await store.ready;
  const [b] = store.getSnapshot().items;

  const saved = store.set('a', { title: 'Milk' });
  expect(seen.at(-1)).toEqual({
    status: 'live',
    userID: user.userID,
    role: null,
    items: [
      { key: 'a', value: { title: 'Milk' }, pending: true, expiresAt: null },
      { key: 'b', value: { x: 1 }, pending: false, expiresAt: null },
    ],
    pending: 1,
    setAside: [],
    unreadable: [],
    error: null,
    endedSession: null,
  });
  await saved;
  await store.synced();
  expect(store.getSnapshot().pending).toBe(0);
  expect(store.getSnapshot().items[1]).toBe(b);
  expect(await user.entries()).toEqual({ 'n/a': '{"title":"Milk"}', 'n/b': '{"x":1}', other: '1' });

  void store.update('b', (value) => Object.assign(value, { x: 2 }));
  void store.delete('a');
  expect([valuesOf(store), b.value]).toEqual([{ b: { x: 2 } }, { x: 1 }]);
  await store.synced();
  await user.fill({ 'n/e\u0301': '"far"' });
  await expect.poll(() => store.get('e\u0301 ')).toBe('far');
  await store.close();
  expect(await codeOf(store.set('a', 1))).toBe('closed');
});

test('what can be told at once rejects at once', async () => {
  const { app, open } = await setUp({}, { 'n/raw': 'not JSON' });
  const store = await open();
  const cycle = {};
  Object.assign(cycle, { cycle });
  for (const value of [undefined, NaN, 1n, () => 1, { a: new Map() }, cycle])
    expect(await codeOf(store.set('a', value))).toBe('invalid_request');
  for (const key of ['a\n b', '\ud800', 'x'.repeat(1023), undefined])
    expect(await codeOf(store.set(key, 1))).toBe('invalid_key');
  expect(await codeOf(store.set('a', 1, { ttl: 0.5 }))).toBe('invalid_request');
  expect(await codeOf(store.update('raw', () => 1))).toBe('unreadable');
  expect(store.getSnapshot()).toMatchObject({ items: [], pending: 0, unreadable: ['raw'] });
  await store.delete('raw');
  await store.synced();
  expect([store.getSnapshot().unreadable, await app.rows('entries')]).toEqual([[], []]);

  const stranger = await profileOf(app.device()).open();
  expect(stranger.getSnapshot().status).toBe('signed_out');
  expect([await codeOf(stranger.set('a', 1)), await codeOf(stranger.synced())]).toEqual([
    'unauthenticated',
    'unauthenticated',
  ]);
});

test('edits survive a reload with no network, fold, and go in few batches', async () => {
  const { user, network, open } = await setUp({}, { 'n/old': '0' });
  const first = await open();
  network.isOffline = true;
  await first.close();

  const second = await open();
  await expectSnapshot(second, { status: 'offline', userID: user.userID, items: [{ key: 'old' }] });
  for (let n = 0; n < 20; n++) await second.set('typed', n);
  await Promise.all(Array.from({ length: 700 }, (_, n) => second.set(`k${n}`, n)));
  await second.close();

  network.isOffline = false;
  network.requests.length = 0;
  const third = await open();
  expect(third.getSnapshot().pending).toBe(701);
  await third.synced();
  expect(await storedBy(user)).toEqual(valuesOf(third));
  expect([third.get('typed'), network.requests.filter(isBatch).length]).toEqual([19, 2]);
});

test.each([
  [
    'other fields, at any depth',
    { a: 1, o: { b: 1, c: 1 } },
    { a: 2, o: { b: 2, c: 1 } },
    { a: 1, o: { b: 1 } },
    { a: 2, o: { b: 2 } },
    false,
  ],
  ['equal changes', { a: ['x'] }, { a: ['y'], b: 1 }, { a: ['y'] }, { a: ['y'], b: 1 }, false],
  ['a number that both changed alike', { n: 100 }, { n: 90 }, { n: 90 }, { n: 90 }, true],
  ['my edit and their deletion', 1, 2, undefined, 2, false],
  ['my deletion and their edit', 1, undefined, 3, 3, false],
  ['one field', { a: 1, b: 1 }, { a: 2, b: 2 }, { a: 3, b: 1 }, { a: 3, b: 2 }, true],
  ['a new key', undefined, 'mine', 'theirs', 'theirs', true],
  [
    '__proto__',
    {},
    JSON.parse('{"__proto__":1}'),
    { constructor: 2 },
    JSON.parse('{"constructor":2,"__proto__":1}'),
    false,
  ],
])('the default merge of %s', async (_name, base, mine, theirs, merged, isSetAside) => {
  const { user, network, open } = await setUp(
    {},
    base === undefined ? {} : { 'n/k': JSON.stringify(base) },
  );
  const store = await open();
  network.isOffline = true;
  await store.update('k', () => mine);
  await (theirs === undefined ? user.remove('n/k') : user.write('n/k', JSON.stringify(theirs)));
  network.isOffline = false;
  await store.synced();
  expect([(await user.entries())['n/k'], asideOf(store)]).toEqual([
    JSON.stringify(merged),
    isSetAside ? [['k', mine, 'conflict']] : [],
  ]);
});

test('an edit whose merge throws, or that meets an unreadable value, is set aside until dismissed', async () => {
  const { user, network, open } = await setUp();
  const merge = () => {
    throw new Error('No');
  };
  const store = await open({ merge });
  network.isOffline = true;
  await Promise.all([store.set('a', 1), store.set('b', 2), store.set('c', 3)]);
  await user.fill({ 'n/a': '0', 'n/b': 'raw' });
  network.isOffline = false;
  await store.synced();
  await store.close();

  const again = await open();
  expect(asideOf(again).sort()).toEqual([
    ['a', 1, 'conflict'],
    ['b', 2, 'unreadable'],
  ]);
  expect(await user.entries()).toEqual({ 'n/a': '0', 'n/b': 'raw', 'n/c': '3' });
  await again.dismiss(again.getSnapshot().setAside[0].id);
  expect(asideOf(again)).toHaveLength(1);
});

test('a refused edit holds up no other, and a deletion makes room first', async () => {
  const { user, open } = await setUp(
    { MAX_KEYS: 3, MAX_VALUE_BYTES: 50 },
    { 'n/x': '0', 'n/y': '0' },
  );
  const store = await open();
  const huge = 'h'.repeat(60);
  void store.set('huge', huge);
  for (const key of ['a', 'bb', 'ccc']) void store.set(key, key);
  void store.delete('x');
  await store.synced();
  expect(await storedBy(user)).toEqual({ a: 'a', bb: 'bb', y: 0 });
  expect(asideOf(store).sort()).toEqual([
    ['ccc', 'ccc', 'quota_exceeded'],
    ['huge', huge, 'quota_exceeded'],
  ]);
  await Promise.all([store.delete('a'), store.delete('bb')]);
  await expect.poll(() => asideOf(store)).toEqual([['huge', huge, 'too_large']]);
  expect(await storedBy(user)).toEqual({ ccc: 'ccc', y: 0 });

  const reader = await user.token('read');
  const readOnly = await profileOf(reader).open({ storage: 'memory' });
  void readOnly.set('y', 1);
  await readOnly.synced();
  expect([readOnly.get('y'), asideOf(readOnly)]).toEqual([0, [['y', 1, 'forbidden']]]);
});

test('expiry is a deadline, however long the edit waits', async () => {
  const { user, network, open } = await setUp({}, { 'n/brief': '0' });
  const store = await open();
  await store.close();
  network.isOffline = true;
  const offline = await open();
  const before = Date.now();
  await Promise.all([offline.set('brief', 1, { ttl: 1 }), offline.set('long', 2, { ttl: 600 })]);
  moveDate(60_000);
  await expect.poll(() => valuesOf(offline)).toEqual({ long: 2 });
  network.isOffline = false;
  await offline.synced();
  expect(await storedBy(user)).toEqual({ long: 2 });
  const { expiresAt } = (await user.read('n/long')).body.item;
  expect(Date.parse(expiresAt) - before).toBeLessThan(630_000);
});

test('discard forgets the unsent edits, also one whose batch is stuck', async () => {
  const { user, network, open } = await setUp({}, { 'n/a': '0' });
  const store = await open();
  network.isOffline = true;
  await store.set('a', 1);
  await expectSnapshot(store, { status: 'offline' });
  void store.set('b', 2);
  await store.discard();
  expect([valuesOf(store), store.getSnapshot().pending]).toEqual([{ a: 0 }, 0]);
  network.isOffline = false;
  await store.synced();
  expect(await storedBy(user)).toEqual({ a: 0 });
});

test('a listener that edits, or unsubscribes, does no harm', async () => {
  const { user, open } = await setUp();
  const store = await open({ storage: 'memory' });
  const stop = store.subscribe(() => {
    if (!store.get('a')) return;
    stop();
    void store.set('b', 2);
  });
  void store.set('a', 1);
  expect(valuesOf(store)).toEqual({ a: 1, b: 2 });
  await store.synced();
  expect(await storedBy(user)).toEqual({ a: 1, b: 2 });
});

test('an edit of a key that has expired counts as a new entry', async () => {
  const { user, network, open } = await setUp();
  const [plain, counters] = [await open(), await open({ prefix: 'n/c', merge: adding })];
  await Promise.all([plain.set('a', true, { ttl: 1 }), counters.set('n', 5, { ttl: 1 })]);
  await Promise.all([plain.synced(), counters.synced()]);
  network.isOffline = true;
  for (const store of [plain, counters]) void store.synced().catch(() => undefined);
  moveDate(1000);
  await expect.poll(() => [plain.get('a'), counters.get('n')]).toEqual([undefined, undefined]);
  await Promise.all([plain.set('a', true), counters.update('n', (n = 0) => n + 1)]);
  network.isOffline = false;
  await Promise.all([plain.synced(), counters.synced()]);
  expect(await storedBy(user)).toEqual({ a: true, cn: 1 });
});

test("an edit that expires unsent leaves another device's later value", async () => {
  const { user, network, open } = await setUp({}, { 'n/a': '{"x":0}' });
  const store = await open();
  network.isOffline = true;
  void store.synced().catch(() => undefined);
  await expectSnapshot(store, { status: 'offline' });
  await store.set('a', { x: 1 }, { ttl: 1 });
  await expect.poll(() => store.get('a')).toBeUndefined();
  await user.fill({ 'n/a': '{"x":0,"y":1}' });
  network.isOffline = false;
  await store.synced();
  expect(await storedBy(user)).toEqual({ a: { x: 0, y: 1 } });
});

test('discard spares the edits made after it', async () => {
  const { user, network, open } = await setUp();
  const store = await open();
  network.isOffline = true;
  await store.set('c', 'draft');
  await Promise.all([
    store.set('a', 1),
    store.discard(),
    store.set('b', 2),
    store.set('c', 'fresh'),
  ]);
  network.isOffline = false;
  await store.synced();
  expect([await storedBy(user), asideOf(store)]).toEqual([{ b: 2, c: 'fresh' }, []]);
});

test('synced does not wait for typing to stop', async () => {
  const { network, open } = await setUp();
  const store = await open();
  network.via = (_request, send) => sleep(80).then(() => send());
  let isSynced = false;
  await store.set('a', 0);
  void store.synced().then(() => (isSynced = true));
  for (let n = 1; n < 1000 && !isSynced; n++) await sleep(20).then(() => store.set('a', n));
  expect(isSynced).toBe(true);
});
