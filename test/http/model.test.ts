import fc from 'fast-check';
import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { outcome, succeeded } from '../support/device.js';
import { openFeed, Replica } from '../support/feed.js';

const MAX_KEYS = 6;
/** Long, so that the real time that passes during a run never decides an expiry. */
const TICK = 1000;
const MONTH_IN_TICKS = 2700;
const VIEWS = [{}, {}, { prefix: 'a/' }];

const key = fc.constantFrom('a/1', 'a/2', 'a/3', 'a/😀', 'a/\uffff', 'b', 'c', 'd', 'e');
const write = fc.record({
  key,
  value: fc.constantFrom('', 'x', 'é', 'long '.repeat(200)),
  ticks: fc.constantFrom(undefined, undefined, 1, 2),
});
const writes = fc.uniqueArray(write, { selector: (item) => item.key, maxLength: 4 });
const step = (kind, fields, weight) => ({
  arbitrary: fc.record({ kind: fc.constant(kind), client: fc.nat(2), ...fields }),
  weight,
});
const steps = fc.array(
  fc.oneof(
    step('write', { write }, 6),
    step('remove', { key }, 4),
    step('batch', { writes, removals: fc.uniqueArray(key, { maxLength: 4 }) }, 4),
    step('tick', { ticks: fc.constantFrom(1, 1, MONTH_IN_TICKS), sweep: fc.boolean() }, 4),
    step('merge', { writes, keepCurrent: fc.boolean() }, 1),
    step('page', { limit: fc.integer({ min: 1, max: 3 }) }, 8),
    step('catchUp', { limit: fc.integer({ min: 1, max: 3 }) }, 2),
    step('reconnect', {}, 2),
  ),
  { minLength: 150, maxLength: 150 },
);

const toRequest = ({ key, value, ticks }) => ({ key, value, ttl: ticks && ticks * TICK });

test.each([1, 2, 3, 4, 5, 6, 7, 8])('replicas end equal to the model (seed %i)', async (seed) => {
  const app = await startApp({ MAX_KEYS, REAUTH_SECONDS: 0, SESSION_TTL_SECONDS: 300_000_000 });
  const first = await app.user();
  const clients = [
    first,
    await app.signedInWith(first.passkey),
    await app.signedInWith(first.passkey),
  ];
  const replicas = VIEWS.map((query) => new Replica(query));
  const liveReplica = new Replica();
  let feed;
  let now = 0;
  let model = new Map<string, { value: string; until: number }>();

  const toModel = (items) =>
    new Map<string, { value: string; until: number }>(
      items.map(({ key, value, ticks }) => [key, { value, until: now + (ticks ?? Infinity) }]),
    );
  const expected = (prefix = '') =>
    Object.fromEntries(
      [...model].filter(([key]) => key.startsWith(prefix)).map(([key, { value }]) => [key, value]),
    );
  const expectChange = (answer, set, removals) => {
    const next = new Map([...model, ...toModel(set)]);
    for (const key of removals) next.delete(key);
    const fits = next.size <= Math.max(MAX_KEYS, model.size);
    expect(outcome(answer)).toBe(fits ? '200' : '413 quota_exceeded');
    if (fits) model = next;
  };
  const reconnect = async () => {
    feed?.response.removeAllListeners('data').destroy();
    const query = { since: liveReplica.cursor, limit: 2 };
    feed = await openFeed(clients[0], { query, replica: liveReplica });
  };
  const expectReplica = async (client, limit) => {
    await app.sweep();
    await replicas[client].catchUp(clients[client], limit);
    expect(replicas[client].entries).toEqual(expected(VIEWS[client].prefix));
  };

  const actions = {
    async write({ client, write }) {
      const { key, value, ttl } = toRequest(write);
      expectChange(await clients[client].write(key, value, { ttl }), [write], []);
    },
    async remove({ client, key }) {
      expect((await clients[client].remove(key)).status).toBe(model.delete(key) ? 200 : 404);
    },
    async batch({ client, writes, removals }) {
      const others = removals.filter((key) => !writes.some((item) => item.key === key));
      const batch = { set: writes.map(toRequest), delete: others };
      expectChange(await clients[client].post('/api/batch', batch), writes, others);
    },
    async tick({ ticks, sweep }) {
      const before = model.size;
      app.advance(ticks * TICK);
      now += ticks;
      model = new Map([...model].filter(([, { until }]) => until > now));
      // Over its quota an account may replace what has just expired, which the model leaves out.
      if (sweep || before > MAX_KEYS) await app.sweep();
    },
    async merge({ client, writes, keepCurrent }) {
      const other = await app.user();
      succeeded(await other.post('/api/batch', { set: writes.map(toRequest) }));
      const mode = keepCurrent ? 'keepCurrentUser' : 'keepProvidedUser';
      const { conflicts } = succeeded(await clients[client].merge(other.passkey, mode));
      const [kept, moved] = keepCurrent ? [model, toModel(writes)] : [toModel(writes), model];
      for (const [key, entry] of moved) {
        const ours = kept.get(key);
        if (!ours) kept.set(key, entry);
        else if (ours.value === entry.value) ours.until = Math.max(ours.until, entry.until);
        else kept.set(conflicts.find((conflict) => conflict.key === key).savedAs, entry);
      }
      model = kept;
      for (const device of clients) succeeded(await device.signIn());
    },
    page: ({ client, limit }) => replicas[client].step(clients[client], limit),
    catchUp: ({ client, limit }) => expectReplica(client, limit),
    reconnect,
  };

  for (const action of fc.sample(steps, { seed, numRuns: 1, unbiased: true })[0])
    await actions[action.kind](action);

  for (const client of VIEWS.keys()) await expectReplica(client, 2);
  await expect
    .poll(async () => {
      if (!feed || feed.isClosed) await reconnect();
      return liveReplica.entries;
    })
    .toEqual(expected());
  expect(await app.rows('spaces')).toMatchObject([
    {
      key_count: model.size,
      byte_count: Buffer.byteLength(Object.entries(expected()).flat().join('')),
      deletion_count: (await app.rows('deletions')).length,
    },
  ]);
});
