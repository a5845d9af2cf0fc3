import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { outcome, succeeded } from '../support/device.js';
import { changesPath, Replica } from '../support/feed.js';
import { backUp } from '../support/restore.js';

const DAYS = 86_400;

async function setUp(settings?) {
  const app = await startApp({ SESSION_TTL_SECONDS: 365 * DAYS, ...settings });
  const user = await app.user();
  const page = async (query?) => succeeded(await user.get(changesPath(query)));
  return { app, user, page };
}

test('the feed gives the latest change of each key, oldest first', async () => {
  const { user, page } = await setUp();
  await user.fill({ a: '1', b: '1', gone: '1' });
  await user.remove('gone');
  const first = await page();
  expect(first.changes.map(({ key }) => key)).toEqual(['a', 'b']);

  await user.fill({ c: '1', a: '2' });
  await user.remove('b');
  await user.remove('c');
  await user.fill({ c: 'back' });
  const second = await page({ since: first.cursor });
  expect(second).toMatchObject({
    changes: [
      { key: 'a', value: '2', revision: 6, expiresAt: null },
      { key: 'b', deleted: true, revision: 7 },
      { key: 'c', value: 'back', revision: 9 },
    ],
    hasMore: false,
  });
  expect(await page({ since: second.cursor })).toEqual({ ...second, changes: [] });
});

test('a page of large values ends early, and the next goes on inside the same batch', async () => {
  const { user, page } = await setUp();
  const set = Array.from({ length: 12 }, (_, n) => ({
    key: `k${n}`,
    value: `${n}`.repeat(200_000),
  }));
  succeeded(await user.post('/api/batch', { set }));
  const first = await page();
  expect([first.changes.length < 5, first.hasMore]).toEqual([true, true]);
  expect((await new Replica().catchUp(user)).entries).toEqual(await user.entries());
});

test('a value replaced by one that expired unseen is reported deleted', async () => {
  const { app, user } = await setUp();
  await user.fill({ a: 'old' });
  const replica = await new Replica().catchUp(user);
  await user.write('a', 'brief', { ttl: 60 });
  app.advance(60);
  expect((await replica.catchUp(user)).entries).toEqual({});
});

test("another account's cursor and another prefix's are 410, and nonsense is 400", async () => {
  const { app, user, page } = await setUp();
  await user.fill({ a: '1' });
  const other = await (await app.user()).fill({ a: '1', b: '2' });
  const { cursor } = await page({ prefix: 'a' });
  const ask = async (device, query) => outcome(await device.get(changesPath(query)));
  expect(await ask(user, { since: cursor, prefix: 'a' })).toBe('200');
  expect(await ask(user, { since: cursor })).toBe('410 resync_required');
  expect(await ask(other, { since: cursor, prefix: 'a' })).toBe('410 resync_required');
  for (const since of ['0', '!', cursor.slice(0, -4), Buffer.from('{}').toString('base64url')]) {
    expect(await ask(user, { since })).toBe('400 invalid_request');
  }
});

test('a deletion is remembered for 30 days, and a cursor that missed it is then 410', async () => {
  const { app, user, page } = await setUp();
  await user.fill({ a: '1', b: '2', c: '3' });
  const { cursor: behind } = await page();
  await user.remove('b');
  app.advance(30 * DAYS - 60);
  await app.sweep();
  const { changes, cursor: current } = await page({ since: behind });
  expect(changes).toEqual([{ key: 'b', deleted: true, revision: 4 }]);

  app.advance(120);
  await app.sweep();
  expect(await app.rows('deletions')).toEqual([]);
  expect(outcome(await user.get(changesPath({ since: behind })))).toBe('410 resync_required');
  expect((await page({ since: current })).changes).toEqual([]);
  // A first sync passes the forgotten deletion's place in the feed without harm.
  const fresh = await new Replica().catchUp(user, 1);
  expect([fresh.entries, fresh.resyncs]).toEqual([{ a: '1', c: '3' }, 0]);
});

test('only MAX_KEYS deletions are kept, and losing one in mid-sync is 410 too', async () => {
  const { app, user } = await setUp({ MAX_KEYS: 3 });
  await user.fill({ a: '1', b: '2' });
  const replica = new Replica();
  expect(await replica.step(user, 1)).toBe(true);
  await user.remove('a');
  for (const key of ['x', 'y', 'z']) await (await user.fill({ [key]: '' })).remove(key);
  expect(await app.rows('deletions')).toHaveLength(3);
  await replica.catchUp(user, 1);
  expect([replica.entries, replica.resyncs]).toEqual([{ b: '2' }, 1]);
});

test("a merge reaches the kept account's feed, above both accounts' revisions", async () => {
  const { app, user, page } = await setUp();
  await user.fill({ mine: '1', both: 'same' });
  const other = await (await app.user()).fill({ x: '1', y: '2', both: 'same' });
  const { cursor } = await page();
  succeeded(await user.merge(other.passkey));
  const { changes } = await page({ since: cursor });
  expect(changes.map(({ key, revision }) => `${key}@${revision}`)).toEqual([
    'both@4',
    'x@4',
    'y@4',
  ]);
});

test('on request, a page has the revision of the account, of its latest merge and of its restores', async () => {
  const app = await startApp();
  const user = await (await app.user()).fill({ a: '1' });
  const historyOf = async (device) => (await device.get('/api/changes')).body.history;
  expect(await historyOf(user)).toEqual({ revision: 1, mergeRevision: 0, restores: [] });
  await user.merge((await app.user()).passkey);
  const restore = await backUp(app);
  await user.fill({ a: '2' });
  await restore();
  const { revision, ...events } = await historyOf(await app.signedInWith(user.passkey));
  expect(events).toEqual({ mergeRevision: 2, restores: [{ from: 2, to: revision }] });
});
