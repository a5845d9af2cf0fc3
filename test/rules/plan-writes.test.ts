import fc from 'fast-check';
import { expect, test } from 'vitest';
import { planWrites } from '../../src/kv/write/plan.js';
import { toRequest } from '../../src/kv/write/submit.js';
import { gist, groupsOfRequests, LIMITS, ModelAccount } from '../support/write-model.js';

const NOW = 1000;

function spaceState(id, columns = {}, entries = {}) {
  const usage = { revision: 0, key_count: 0, byte_count: 0 };
  return {
    space: { id, ...usage, max_keys: null, max_bytes: null, ...columns } as never,
    entries: new Map(Object.entries<never>(entries)),
    writers: new Map(),
    fullScopes: new Set(),
  };
}

const CALLERS = {
  live: { expires_at: NOW + 1 },
  expired: { expires_at: NOW },
  endless: { expires_at: null },
  blocked: { expires_at: null, blocked: 1 },
  ...Object.fromEntries(
    ['viewer', 'editor', 'former'].map((role) => [role, { expires_at: null, role }]),
  ),
};

function plan(spaces, requests) {
  const callers = new Map<never, never>(
    requests.map((each) => [each, CALLERS[each.session ?? each.token]]),
  );
  const work = planWrites({ spaces, callers }, requests);
  for (let step = work.next(); ; step = work.next()) if (step.done) return step.value;
}

const set = (key, value = 'x') => ({ set: [{ key, value, expires_at: null }] });
const request = (change, more = {}) => ({
  ...toRequest({ settings: { limits: LIMITS }, now: () => NOW } as never, 'id', change),
  ...more,
});

test.each([
  ['a live session', {}, request(set('a'), { session: 'live' }), 1],
  ['a token with no expiry', {}, request(set('a'), { token: 'endless' }), 1],
  ['an ended session', {}, request(set('a'), { session: 'gone' }), 'unauthenticated'],
  ['an expired token', {}, request(set('a'), { token: 'expired' }), 'unauthenticated'],
  ['a deleted account', {}, request(set('a'), { spaceID: 'gone' }), 'unauthenticated'],
  ['a blocked account', {}, request(set('a'), { session: 'blocked' }), 'account_blocked'],
  ["the server's own change", {}, request(set('a')), 1],
  ['an editor', {}, request(set('a'), { accountID: 'member', session: 'editor' }), 1],
  ['a viewer', {}, request(set('a'), { accountID: 'member', session: 'viewer' }), 'forbidden'],
  [
    'a former member',
    {},
    request(set('a'), { accountID: 'member', session: 'former' }),
    'removed_from_space',
  ],
  ['a stranger', {}, request(set('a'), { accountID: 'other', session: 'live' }), 'not_a_member'],
  ["the account's own quota", { max_keys: 0 }, request(set('a')), 'overQuota'],
  ['a full server', {}, request(set('a'), { maxGrowth: 1 }), 'storage_full'],
  ['the vault when all is full', { max_keys: 0 }, request(set('.vault/a'), { maxGrowth: 0 }), 1],
  ['a merge over the quota', { max_keys: 0 }, request({ ...set('a'), mergedRevision: 7 }), 8],
  ['a merge of nothing', { revision: 9 }, request({ mergedRevision: 7 }), 10],
])('%s', (_name, columns, given, expected) => {
  const { results, changes } = plan(new Map([['id', spaceState('id', columns)]]), [given]);
  expect(gist(results[0])).toBe(expected);
  const hasChanged = changes.some(({ before, space }) => space.revision > before.space.revision);
  expect(hasChanged).toBe(typeof expected === 'number');
});

test('each request sees the ones before it, and the loaded state is left as it was', () => {
  const stored = { revision: 4, updated_at: 5, expires_at: null, size: 1, value: 'x' };
  const columns = { revision: 6, key_count: 1, byte_count: 2 };
  const state = new Map([['id', spaceState('id', columns, { a: stored })]]);
  const copy = structuredClone(state);
  const { results } = plan(state, [
    request(set('a')),
    request({ delete: ['a'], checks: [{ key: 'a', match: ['4'] }] }),
    request({ delete: ['a'] }),
    request({
      ...set('a'),
      checks: [
        { key: 'b', noneMatch: ['*'] },
        { key: 'a', match: ['4'] },
      ],
    }),
  ]);
  expect(results).toEqual([
    {
      outcome: { revision: 6, written: { revision: 4, updated_at: 5, expires_at: null } },
      growth: 0,
    },
    { outcome: { revision: 7, wasThere: true }, growth: -2 },
    { outcome: { revision: 7, wasThere: false }, growth: 0 },
    { outcome: { failed: [[1, null]] }, growth: 0 },
  ]);
  expect(state).toEqual(copy);
});

test('any list of requests gives what the model gives for them one by one', () => {
  const ids = ['first', 'second'];
  const seen = new Set();
  const property = fc.property(groupsOfRequests(ids, NOW), (groups) => {
    const requests = groups.flat();
    const models = new Map(ids.map((id) => [id, new ModelAccount()]));
    const { results, changes } = plan(new Map(ids.map((id) => [id, spaceState(id)])), requests);
    expect(results.map(gist)).toEqual(requests.map((r) => models.get(r.accountID).apply(r)));
    for (const result of results) seen.add(gist(result));

    for (const { space, entries } of changes) {
      const model = models.get(space.id);
      expect({ keys: space.key_count, bytes: space.byte_count }).toEqual(model.usage);
      const planned = [...entries].map(([key, entry]) => [
        key,
        'size' in entry
          ? { value: String(entry.value), revision: entry.revision, expires_at: entry.expires_at }
          : entry.revision,
      ]);
      expect(Object.fromEntries(planned)).toEqual(
        Object.fromEntries<unknown>([...model.entries, ...model.deletions]),
      );
    }
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
  expect([...seen]).toEqual(
    expect.arrayContaining(['failed', 'overQuota', 'too_large', 'stale_sequence']),
  );
});
