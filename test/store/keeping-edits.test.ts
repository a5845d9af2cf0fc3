// What is typed survives a restore, a proxy, a wrong clock, a full account and a failing storage.
import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { breakStorage, moveDate, refuseLargeRows, stallStorage } from '../support/device-faults.js';
import { succeeded } from '../support/device.js';
import { isBatch, loseAnswer } from '../support/network.js';
import { backUp } from '../support/restore.js';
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

async function setUp(entries = {}, options = {}, settings = {}) {
  const app = await startApp(settings);
  const user = await (await app.user()).fill(entries);
  const profile = profileOf(user.copy());
  return { app, user, ...profile, store: await profile.open(options) };
}

test.each([1, 2])('what a restore undid is set aside, after %i restores', async (count) => {
  const { app, user, network, store } = await setUp({
    'n/edited': '1',
    'n/gone': '1',
    'n/same': '1',
  });
  const restore = await backUp(app);
  await Promise.all([store.set('new', 2), store.set('edited', 2), store.delete('gone')]);
  await store.synced();
  await restore();
  if (count === 2) await (await backUp(app))();
  network.device = await app.signedInWith(user.passkey);
  await store.synced().catch(store.synced);
  expect([valuesOf(store), asideOf(store).sort()]).toEqual([
    { edited: 1, gone: 1, same: 1 },
    [
      ['edited', 2, 'restored'],
      ['gone', undefined, 'restored'],
      ['new', 2, 'restored'],
    ],
  ]);
});

test.each([
  ['without CORS headers', () => Promise.reject(new TypeError('Failed to fetch'))],
  ['with 403', async () => new Response('<h1>Forbidden</h1>', { status: 403 })],
])('edits that a proxy refuses %s hold up nothing else', async (_name, refuse) => {
  const { user, network, store } = await setUp();
  let refused = /bad|worse/;
  network.via = (request, send) => (refused.test(request.body ?? '') ? refuse() : send());
  await Promise.all(['fine', 'bad', 'worse', 'good'].map((word) => store.set(word[0], word)));
  await expect.poll(() => storedBy(user)).toEqual({ f: 'fine', g: 'good' });
  await user.fill({ 'n/remote': '1' });
  await expectSnapshot(store, { status: 'live', pending: 2, items: { length: 5 } });
  expect(store.getSnapshot().error.message).toContain('proxy');

  refused = /bad/;
  await expect.poll(() => storedBy(user)).toHaveProperty('w');
  await store.delete('b').then(store.synced);
  expect(store.getSnapshot()).toMatchObject({ pending: 0, error: null, setAside: [] });
});

test('a draft that was made permanent stays so, although another device kept its ttl', async () => {
  const { user, network, store } = await setUp();
  await store.set('a', { x: 0, y: 0 }, { ttl: 600 }).then(store.synced);
  network.isOffline = true;
  await store.set('a', { x: 0, y: 1 }, { ttl: 600 });
  await user.fill({ 'n/a': '{"x":1,"y":0}' });
  network.isOffline = false;
  await store.synced();
  expect((await user.read('n/a')).body.item).toMatchObject({
    value: '{"x":1,"y":1}',
    expiresAt: null,
  });
});

test('edits with a ttl that were made on a slow clock are set aside, in a batch or not', async () => {
  const { network, store } = await setUp();
  network.isOffline = true;
  moveDate(-3_600_000);
  await store.set('a', 1, { ttl: 600 });
  await expectSnapshot(store, { status: 'offline' });
  await store.set('b', 2, { ttl: 600 });
  moveDate(3_600_000);
  network.isOffline = false;
  await store.synced();
  expect(asideOf(store)).toEqual([
    ['a', 1, 'expired'],
    ['b', 2, 'expired'],
  ]);
});

test('close sends what was set just before, from memory, in several batches', async () => {
  const { user, network, store } = await setUp({}, { storage: 'memory' });
  await store.set('first', 0);
  await Promise.all(Array.from({ length: 600 }, (_, n) => store.set(`${n}`, n)));
  await store.close();
  expect((await user.get('/api/account')).body.usage.keys).toBe(601);
  expect(network.requests.filter(isBatch).length).toBeLessThan(6);
});

test('over the quota a field keeps its text, and one item has the latest', async () => {
  const settings = { MAX_ACCOUNT_BYTES: 30, MAX_VALUE_BYTES: 30 };
  const { user, store, open } = await setUp(
    { 'n/a': '""', 'n/ballast': '1234567890123456' },
    {},
    settings,
  );
  for (const letter of 'abc') await store.update('a', (text) => text + letter).then(store.synced);
  for (const tab of [store, await open()]) {
    expect([tab.get('a'), asideOf(tab)]).toEqual(['abc', [['a', 'abc', 'quota_exceeded']]]);
    expect(tab.getSnapshot()).toMatchObject({ pending: 1, error: { code: 'quota_exceeded' } });
  }
  await store.delete('ballast').then(store.synced);
  await store.set('a', 'abcd').then(store.synced);
  expect([await storedBy(user), store.getSnapshot()]).toMatchObject([
    { a: 'abcd' },
    { setAside: [], error: null },
  ]);
});

test("dismissing that item shows the server's value again", async () => {
  const { store } = await setUp({ 'n/a': '1' }, {}, { MAX_KEYS: 1 });
  await store.set('b', 2).then(store.synced);
  await store.dismiss(store.getSnapshot().setAside[0].id);
  expect([valuesOf(store), store.getSnapshot().error]).toEqual([{ a: 1 }, null]);
});

test.each([
  ['keepCurrentUser', 'ours', 'theirs'],
  ['keepProvidedUser', 'theirs', 'ours'],
])(
  'an account merge on another page, with %s, sets the moved value aside once',
  async (mode, kept, moved) => {
    const { app, network, store, open } = await setUp({ 'n/a': '"ours"' });
    const other = await (await app.user()).fill({ 'n/a': '"theirs"' });
    succeeded(await network.device.merge(other.passkey, mode));
    await expect
      .poll(() => [store.get('a'), asideOf(store)])
      .toEqual([kept, [['a', moved, 'conflict']]]);
    await store.dismiss(store.getSnapshot().setAside[0].id);
    const next = await open();
    await next.synced();
    expect(asideOf(next)).toEqual([]);
  },
);

test('with the storage full, two tabs that each add 1 offline add 2, beside a shared edit', async () => {
  const { user, network, store, open } = await setUp({}, { merge: adding });
  const other = await open({ merge: adding });
  network.isOffline = true;
  await plusOne(store);
  await expect.poll(() => other.get('n')).toBe(1);
  breakStorage('put');
  await Promise.all([plusOne(store), plusOne(other)]);
  network.isOffline = false;
  await Promise.all([store.synced(), other.synced()]);
  expect(await storedBy(user)).toEqual({ n: 3 });
});

test('an edit whose save failed is saved later by itself, although another tab has saved', async () => {
  const { baseUrl, network, store, open } = await setUp();
  const other = await open();
  network.isOffline = true;
  const mend = breakStorage('put');
  await store.set('a', 'typed');
  mend();
  await other.set('b', 2);
  await expect.poll(() => isSaved(baseUrl, 'typed')).toBe(true);
  expect(valuesOf(await open())).toEqual({ a: 'typed', b: 2 });
});

test.each(['an edit', "another device's entry"])(
  '%s that does not fit keeps no later edit from being saved',
  async (kind) => {
    const { user, network, store, open } = await setUp();
    refuseLargeRows();
    const big = 'x'.repeat(60_000);
    if (kind !== 'an edit') await user.fill({ 'n/big': `"${big}"` }).then(store.synced);
    network.isOffline = true;
    if (kind === 'an edit') await store.set('big', big);
    await store.set('small', 1);
    expect([store.getSnapshot().error.code, (await open()).get('small')]).toEqual([
      'storage_failed',
      1,
    ]);
    network.isOffline = false;
    await store.synced();
    expect(Object.keys(await storedBy(user))).toEqual(['big', 'small']);
  },
);

test('a transaction of IndexedDB that never ends is reported, and syncing goes on', async () => {
  const { user, store } = await setUp({}, { merge: adding });
  stallStorage();
  await plusOne(store);
  expect(store.getSnapshot().error.code).toBe('storage_failed');
  await plusOne(store).then(store.synced);
  expect(await storedBy(user)).toEqual({ n: 2 });
});

test.each([
  ['has expired', 1, (app) => app.sql('update writers set expires_at = 1').then(app.sweep)],
  [
    'was evicted after its first batch',
    0,
    (app, { userID }) =>
      app.sql('delete from writers').then(() =>
        app.sql(`with recursive n(i) as (select 1 union all select i + 1 from n where i < 1000)
          insert into writers select '${userID}', '${userID}', i, null, 1, 9e12, '', '{}' from n`),
      ),
  ],
])('a batch whose writer %s is not merged a second time', async (_name, earlier, forget) => {
  const { app, user, network, store } = await setUp({}, { merge: adding });
  if (earlier) await plusOne(store).then(store.synced);
  const lost = network.once(isBatch, (send) =>
    loseAnswer(send).finally(() => (network.isOffline = true)),
  );
  await plusOne(store);
  await lost;
  await forget(app, user);
  network.isOffline = false;
  await store.synced();
  expect(await storedBy(user)).toEqual({ n: earlier + 1 });
});

test.each([
  [{ note: { file: new Blob(['x']) } }, 'value.note.file'],
  [{ ok: new Date(0), days: [1, new Date(Number.NaN)] }, 'value.days.1'],
  [{ inner: { ok: 1 }, amount: Number.NaN }, 'value.amount'],
  [{ id: 1n }, 'value.id'],
])('the error for a value that JSON cannot hold names its field: %#', async (value, path) => {
  const { store } = await setUp();
  await expect(store.set('a', value)).rejects.toThrow(`${path}.`);
});

test('saving a dialog with its base keeps what changed meanwhile, and sets a clash aside', async () => {
  const { user, store } = await setUp({ 'n/a': '{"title":"Old","done":false}' });
  const base = store.get('a');
  await user.fill({ 'n/a': '{"title":"Old","done":true}' }).then(store.synced);
  void store.set('a', { ...base, title: 'New' }, { base });
  expect(store.get('a')).toEqual({ title: 'New', done: true });
  await store.set('a', { ...base, title: 'Other' }, { base }).then(store.synced);
  expect([await storedBy(user), asideOf(store)]).toEqual([
    { a: { title: 'New', done: true } },
    [['a', { title: 'Other', done: false }, 'conflict']],
  ]);
});

test('making a draft permanent survives another device editing it with its ttl', async () => {
  const { user, network, store } = await setUp();
  await store.set('a', { x: 0 }, { ttl: 600 }).then(store.synced);
  network.isOffline = true;
  await store.set('a', { x: 0 });
  succeeded(await user.write('n/a', '{"x":1}', { ttl: 600 }));
  network.isOffline = false;
  await store.synced();
  expect([(await user.read('n/a')).body.item.expiresAt, asideOf(store)]).toEqual([null, []]);
});

test('an oversized value that is set aside keeps no later edit from being saved', async () => {
  const { network, store, open } = await setUp({}, {}, { MAX_VALUE_BYTES: 1000 });
  refuseLargeRows();
  await store.set('big', 'x'.repeat(60_000)).then(store.synced);
  expect(store.getSnapshot().setAside[0].reason).toBe('too_large');
  network.isOffline = true;
  await store.set('small', 1);
  await expect(store.close()).rejects.toMatchObject({ code: 'unsent_edits' });
  expect((await open()).get('small')).toBe(1);
});

test('unsaved edits on a queued key do not count a remote change twice', async () => {
  const { user, network, store } = await setUp({ 'n/n': '0' }, { merge: adding });
  network.isOffline = true;
  await store.transaction((tx) => tx.update('n', (n) => n + 10));
  await expectSnapshot(store, { status: 'offline' });
  await user.fill({ 'n/n': '100' });
  breakStorage('put');
  await plusOne(store);
  let hasAdded = false;
  store.subscribe(() => {
    if (hasAdded || store.get('n') !== 111) return;
    hasAdded = true;
    setTimeout(() => plusOne(store));
  });
  network.isOffline = false;
  await store.synced();
  await store.synced();
  expect([hasAdded, await storedBy(user)]).toEqual([true, { n: 112 }]);
});

test("an app's storage that never answers is reported too", async () => {
  const storage = { load: async () => [], save: async () => undefined };
  const user = await (await startApp()).user();
  const store = await profileOf(user, { storage }).open();
  stallStorage();
  storage.save = () => new Promise(() => undefined);
  await store.set('a', 1).then(store.synced);
  expect([await storedBy(user), store.getSnapshot().error.code]).toEqual([
    { a: 1 },
    'storage_failed',
  ]);
});

test("a form's edit is saved although it has also changed its base", async () => {
  const { user, store } = await setUp({ 'n/a': '{"tags":["a"]}' });
  const base = store.get('a');
  const draft = { ...base };
  draft.tags.push('b');
  await store.set('a', draft, { base }).then(store.synced);
  expect(await storedBy(user)).toEqual({ a: { tags: ['a', 'b'] } });
});

test.each(Array.from({ length: 40 }, (_, n) => 2 * n - 4))(
  'a sign-in that races the sealing by %i tasks keeps what a restore undid',
  async (tasks) => {
    const { app, user, network, store } = await setUp();
    const restore = await backUp(app);
    await store.set('new', 2).then(store.synced);
    let [onAsked, onKeyFetched] = [];
    const asked = new Promise((resolve) => (onAsked = resolve));
    const keyFetched = new Promise((resolve) => (onKeyFetched = resolve));
    network.via = async ({ path }, send) => {
      const answer = await send();
      if (!/account-status|sealing-keys/.test(path)) return answer;
      const whole = new Response(await answer.text(), answer);
      if (path.includes('account-status')) {
        onAsked();
        await keyFetched;
      } else onKeyFetched();
      const delay = path.includes('account-status') ? -tasks : tasks;
      for (let n = 0; n < delay; n++) await new Promise(setImmediate);
      return whole;
    };
    await restore();
    await asked;
    network.device = await app.signedInWith(user.passkey);
    await store.synced().catch(store.synced);
    expect(asideOf(store)).toEqual([['new', 2, 'restored']]);
  },
);
