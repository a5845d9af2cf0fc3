import { expect, test, vi } from 'vitest';
import { MAX_GAPS } from '../../src/kv/write/gaps.js';
import { startApp } from '../support/app.js';
import { outcome, succeeded } from '../support/device.js';
import { changesPath, openFeed, Replica } from '../support/feed.js';
import { startSite } from '../support/rollback.js';

const revisionOf = async (device, key, value) =>
  succeeded(await device.write(key, value)).item.revision;
const warningsIn = (site) => site.logs().filter((line) => line.includes('gone back in time'));

test.each(['connections', 'tables'])(
  'after a rollback no revision is given out twice, and only lost cursors are refused (%s)',
  async (how) => {
    const site = await startSite();
    const user = await (await site.user()).fill({ a: 'kept' });
    const older = await new Replica().catchUp(user);
    const rollBack = await site.copy();
    const lost = [await revisionOf(user, 'a', 'lost'), await revisionOf(user, 'b', 'lost')];
    const [early, late] = [await new Replica().catchUp(user), await new Replica().catchUp(user)];
    await rollBack(how);

    await early.catchUp(user);
    const later = [];
    for (const n of [0, 1, 2]) later.push(await revisionOf(site.spread(user, n), 'a', `${n}`));
    expect(later.filter((revision) => revision <= lost[1])).toEqual([]);
    const stale = await user.write('a', 'blind', {}, { 'if-match': `"${lost[0]}"` });
    expect(outcome(stale)).toBe('412 revision_mismatch');
    for (const replica of [older, early, late]) await replica.catchUp(user);
    expect([older, early, late].map(({ entries, resyncs }) => ({ entries, resyncs }))).toEqual(
      [0, 1, 1].map((resyncs) => ({ entries: { a: '2' }, resyncs })),
    );
    const { restores } = succeeded(await user.get('/api/changes')).history;
    expect(restores.at(-1)).toEqual({ from: 1, to: later[0] - 1 });
    expect(warningsIn(site)).toHaveLength(1);
  },
);

test('an ordinary restart causes no resync and no warning', async () => {
  const site = await startSite();
  const user = await (await site.user()).fill({ a: '0', b: '0' });
  const [current, idle] = [await new Replica().catchUp(user), await new Replica().catchUp(user)];
  for (const n of [1, 2, 3]) {
    await site.restart();
    await current.catchUp(await site.spread(user, n).fill({ a: `${n}` }), 1);
  }
  await idle.catchUp(user, 1);
  for (const { entries, resyncs } of [current, idle])
    expect({ entries, resyncs }).toEqual({ entries: { a: '3', b: '0' }, resyncs: 0 });
  expect(warningsIn(site)).toEqual([]);
});

test('a cursor between two pages is refused if a key that they left out has gone back', async () => {
  const site = await startSite();
  const user = await site.user();
  const replica = await new Replica().catchUp(user);
  await user.fill({ a: 'kept', b: 'kept', c: 'kept' });
  const rollBack = await site.copy();
  await user.fill({ a: 'lost' });
  await replica.step(user, 1);
  await rollBack();
  expect((await replica.catchUp(user)).entries).toEqual({ a: 'kept', b: 'kept', c: 'kept' });
});

test('rollbacks give out no revision twice while the clock is far behind', async () => {
  const site = await startSite();
  const user = await (await site.user()).fill({ a: 'kept' });
  const rollBack = await site.copy();
  const realNow = Date.now;
  vi.spyOn(Date, 'now').mockImplementation(() => realNow() - 365 * 86_400_000);
  const given = [];
  for (const n of [1, 2, 3]) {
    await rollBack();
    given.push(await revisionOf(user, 'a', `${n}`), await revisionOf(user, 'b', `${n}`));
  }
  vi.restoreAllMocks();
  expect(new Set(given).size).toBe(6);
});

test("a forged cursor from the future affects only its sender's request", async () => {
  const app = await startApp();
  const user = await (await app.user()).fill({ a: '1' });
  const feed = await openFeed(user);
  const { cursor } = await new Replica().catchUp(user);
  const [scope] = JSON.parse(Buffer.from(cursor, 'base64url').toString());
  const since = Buffer.from(JSON.stringify([scope, 9e15, 9e15, null])).toString('base64url');
  expect(outcome(await user.get(changesPath({ since })))).toBe('410 resync_required');
  expect(await revisionOf(user, 'a', '2')).toBe(2);
  await expect.poll(() => feed.replica).toMatchObject({ entries: { a: '2' }, resyncs: 0 });
});

test('an account forgets its oldest gaps, and a cursor from before them is refused', async () => {
  const site = await startSite();
  const user = await (await site.user()).fill({ a: '1' });
  const replica = await new Replica().catchUp(user);
  const last = 10 * MAX_GAPS;
  await site.apps[0]
    .sql(`with recursive ends(at) as (select 10 union all select at + 10 from ends where at < ${last})
    insert into revision_gaps select store, at, at - 9 from spaces, ends`);
  await site.apps[0].sql(`update spaces set revision = ${last + 1}`);
  await site.restart();
  await user.fill({ a: '2' });
  const { restores } = succeeded(await user.get('/api/changes')).history;
  expect({ count: restores.length, oldest: restores.at(-1) }).toEqual({
    count: MAX_GAPS,
    oldest: { from: 11, to: 20 },
  });
  expect((await replica.catchUp(user)).resyncs).toBe(1);
});
