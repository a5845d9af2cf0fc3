import { randomUUID } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { groupHandler } from '../../src/kv/write/apply.js';
import { submitChange } from '../../src/kv/write/submit.js';
import { startApp } from '../support/app.js';
import { outcome, succeeded } from '../support/device.js';
import { groupsOf, startWithAccounts } from '../support/groups.js';
import { gist, groupsOfRequests, LIMITS, ModelAccount } from '../support/write-model.js';

test('requests that wait together share a group, and a refusal does not break it up', async () => {
  const { users, write } = await startWithAccounts(3);
  const [first, second, third] = users;
  const results = await Promise.all([
    write(first),
    write(second, { change: { checks: [{ key: 'key', match: ['*'] }] } }),
    write(third, { session: 'ended' }),
    write(first),
    write(second),
  ]);
  expect(results.map(gist)).toEqual([1, 'failed', 'unauthenticated', 2, 1]);
  expect(groupsOf(results).size).toBe(1);
  expect(await Promise.all(users.map((user) => user.entries()))).toEqual([
    { key: '4' },
    { key: '5' },
    {},
  ]);
});

test('a request that makes its group fail is the only one to fail, and the rest apply once', async () => {
  const { users, write } = await startWithAccounts(2);
  const [first, second] = users;
  const failed = write(second, { sql: 'delete from no_such_table' }).catch(
    ({ message }) => message,
  );
  const results = await Promise.all([write(first), write(second), write(first)]);
  expect(results.map(gist)).toEqual([1, 1, 2]);
  expect(await failed).toContain('no_such_table');
});

test("one account's queue cannot fill another's group", async () => {
  const { users, write } = await startWithAccounts(2);
  const queued = Array.from({ length: 100 }, () => write(users[0], { keys: 16, bytes: 0 }));
  const { group } = await write(users[1]);
  const results = await Promise.all(queued);
  expect(results.filter((result) => result.group === group)).toHaveLength(16);
  expect(results.map(gist)).toEqual(queued.map((_, n) => n + 1));
});

test('a large request has a transaction of its own', async () => {
  const { users, write } = await startWithAccounts(3);
  const [small, large, other] = await Promise.all([
    write(users[0]),
    write(users[1], { keys: 1000 }),
    write(users[2]),
  ]);
  expect([groupsOf([small, other]).size, groupsOf([small, large]).size]).toEqual([1, 2]);
});

test.each([1, 2, 3, 4, 5])('groups leave the rows that the model has (seed %i)', async (seed) => {
  const { app, users } = await startWithAccounts(2);
  const models = new Map(users.map(({ userID }) => [userID, new ModelAccount()]));
  // In the future, so that the server's own sweep finds nothing to expire.
  const requests = groupsOfRequests([...models.keys()], Date.now() + 1e9);
  for (const group of fc.sample(requests, { seed, numRuns: 8 }).flat()) {
    const results = await Promise.all(
      group.map((request) => app.services.db.writeInGroup(groupHandler, request)),
    );
    expect(results.map(gist)).toEqual(
      group.map((request) => models.get(request.accountID).apply(request)),
    );

    const [accounts, entries, deletions] = await Promise.all(
      ['spaces', 'entries', 'deletions'].map(app.rows),
    );
    for (const account of accounts as Record<string, number & string>[]) {
      const model = models.get(account.id);
      const byKey = (rows, toValue) =>
        new Map(
          rows.filter(({ store }) => store === account.store).map((row) => [row.key, toValue(row)]),
        );
      expect(
        byKey(entries, ({ value, revision, expires_at }) => ({
          value: String(value),
          revision,
          expires_at,
        })),
      ).toEqual(model.entries);
      const remembered = [...model.deletions].filter(
        ([key, revision]) =>
          revision > account.forgotten_revision ||
          (revision === account.forgotten_revision && key > account.forgotten_key),
      );
      expect(byKey(deletions, ({ revision }) => revision)).toEqual(new Map(remembered));
      expect(account).toMatchObject({
        revision: model.revision,
        key_count: model.usage.keys,
        byte_count: model.usage.bytes,
        deletion_count: remembered.length,
      });
      expect(remembered.length).toBeLessThanOrEqual(LIMITS.keys);
    }
  }
});

test("a read does not wait for the write that notes its session's or token's last use", async () => {
  const app = await startApp();
  const user = await (await app.user()).fill({ a: '1' });
  const script = await user.token();
  let release;
  const holding = app.services.db.write(async (tx) => {
    for (const table of ['sessions', 'tokens'])
      await tx.rows(`update ${table} set hash = hash`, []);
    await new Promise((resolve) => (release = resolve));
  });
  await expect.poll(() => release).toBeDefined();
  app.advance(2 * 3600);
  const answers = [await script.read('a'), await user.read('a'), await script.read('a')];
  expect(answers.map(outcome)).toEqual(['200', '200', '200']);
  expect(answers[1].headers['set-cookie']).toHaveLength(1);

  // The writes are still waiting. Had the reads waited for them, they would have been given up.
  release();
  await holding;
  await expect.poll(async () => (await app.rows('tokens'))[0]['last_used_at']).not.toBeNull();
});

test('a refusal or a failure in a group of writes is its own, and each account keeps its order', async () => {
  const app = await startApp();
  const users = await Promise.all(Array.from({ length: 6 }, () => app.user()));
  for (const user of users) await user.fill({ old: '1' });
  const [stale, failing, ...others] = users;
  await app.breakDeletesFrom('entries');

  const rounds = Array.from({ length: 5 }, (_, n) => n);
  const answers = await Promise.all(
    rounds.map((n) =>
      Promise.all([
        stale.post('/api/batch', {
          checks: [{ key: 'old', revision: null }],
          set: [{ key: 'new', value: '1' }],
        }),
        failing.post('/api/batch', { set: [{ key: 'new', value: '1' }], delete: ['old'] }),
        ...others.map((user) => user.write(`k${n}`, `${n}`)),
      ]),
    ),
  );
  for (const round of answers)
    expect(round.map(outcome)).toEqual([
      '412 revision_mismatch',
      '500 internal_error',
      ...others.map(() => '200'),
    ]);
  for (const user of [stale, failing]) expect(await user.entries()).toEqual({ old: '1' });
  for (const user of others) {
    const { items } = succeeded(await user.get('/api/kv'));
    expect(new Set(items.map(({ revision }) => revision))).toEqual(new Set([1, 2, 3, 4, 5, 6]));
    expect(succeeded(await user.get('/api/account')).usage.keys).toBe(6);
  }
});

test('a write that is run again counts once towards MAX_TOTAL_BYTES', async () => {
  const app = await startApp({ MAX_TOTAL_BYTES: 100_000 });
  const [writer, other] = [await app.user(), await app.user()];
  for (let round = 0; round < 3; round++) {
    const answers = await Promise.all([
      writer.write('k', 'x'.repeat(60_000)),
      other.send('DELETE', `/api/tokens/${randomUUID()}`),
    ]);
    expect(answers.map(outcome)).toEqual(['200', '404 not_found']);
    await writer.write('k', '');
    await app.sweep();
  }
});

test('writes that run together cannot pass MAX_TOTAL_BYTES between them', async () => {
  const app = await startApp({ MAX_TOTAL_BYTES: 100_000 });
  const users = [await app.user(), await app.user()];
  const answers = await Promise.all(users.map((user) => user.write('k', 'x'.repeat(60_000))));
  expect(answers.map(outcome).sort()).toEqual(['200', '507 storage_full']);
});

test("near MAX_TOTAL_BYTES, one account's large rewrite does not get another's small write refused", async () => {
  const app = await startApp({ MAX_TOTAL_BYTES: 100_000 });
  const [large, small] = [
    await (await app.user()).fill({ k: 'x'.repeat(60_000) }),
    await app.user(),
  ];
  const submit = (user, value) =>
    submitChange(app.services, { accountID: user.userID, spaceID: user.userID } as never, {
      set: [{ key: 'k', value, expires_at: null }],
    });
  const results = await Promise.all([submit(large, 'y'.repeat(60_000)), submit(small, 'small')]);
  expect(results.map(({ revision }) => revision)).toEqual([2, 1]);
});
