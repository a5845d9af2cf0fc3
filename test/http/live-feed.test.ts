import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { startApp } from '../support/app.js';
import { succeeded } from '../support/device.js';
import { openFeed } from '../support/feed.js';
import { recordQueries } from '../support/queries.js';

async function setUp(settings?) {
  const app = await startApp(settings);
  const user = await app.user();
  const feed = await openFeed(user);
  await expect.poll(() => feed.events).toHaveLength(1);
  return { app, user, feed };
}

test('the first event comes at once, then one for each change', async () => {
  const { user, feed } = await setUp();
  expect(feed.response.headers).toMatchObject({
    'content-type': expect.stringMatching(/^text\/event-stream/),
    'cache-control': 'no-store',
    'x-accel-buffering': 'no',
  });
  expect(feed.events[0]).toEqual({
    event: 'changes',
    id: feed.replica.cursor,
    data: {
      changes: [],
      cursor: feed.replica.cursor,
      hasMore: false,
      history: { revision: 0, mergeRevision: 0, restores: [] },
    },
  });
  const awkward = 'line\n\nevent: resync\r\ndata: \u2028';
  await user.fill({ a: awkward });
  await expect.poll(() => feed.replica.entries).toEqual({ a: awkward });
  await user.remove('a');
  await expect.poll(() => feed.replica.entries).toEqual({});
  expect(feed.events).toHaveLength(3);
});

test('an expiry arrives with no request to prompt it', async () => {
  const { app, user, feed } = await setUp();
  await user.write('a', '1', { ttl: 60 });
  await expect.poll(() => feed.replica.entries).toEqual({ a: '1' });
  app.advance(60);
  await expect.poll(() => feed.replica.entries).toEqual({});
});

test('Last-Event-ID wins over since, and a backlog comes in pages', async () => {
  const { user, feed } = await setUp();
  await user.fill({ seen: '1' });
  await expect.poll(() => feed.events).toHaveLength(2);
  const [since, last] = feed.events.map(({ id }) => id);
  await user.fill({ a: '1', b: '2', c: '3' });
  const resumed = await openFeed(user, {
    query: { since, limit: 2 },
    headers: { 'last-event-id': last },
  });
  await expect.poll(() => resumed.events.map(({ data }) => data.hasMore)).toEqual([true, false]);
  expect(resumed.replica.entries).toEqual({ a: '1', b: '2', c: '3' });
});

test('a feed hears nothing of other prefixes or accounts', async () => {
  const { app, user } = await setUp();
  const feed = await openFeed(user, { query: { prefix: 'in/' } });
  await (await app.user()).fill({ 'in/theirs': '1' });
  await user.fill({ out: '1', 'in/mine': '1' });
  await expect.poll(() => feed.replica.entries).toEqual({ 'in/mine': '1' });
  expect(feed.events).toHaveLength(2);
});

test('a cursor that cannot be honoured gives a resync event, and the stream closes', async () => {
  const { app, feed } = await setUp();
  const stale = await openFeed(await app.user(), { query: { since: feed.replica.cursor } });
  await expect.poll(() => stale.isClosed).toBe(true);
  expect(stale.events).toMatchObject([{ event: 'resync', data: { code: 'resync_required' } }]);
});

test("signing out closes that session's stream, and no other", async () => {
  const { app, user, feed } = await setUp();
  const elsewhere = await app.signedInWith(user.passkey);
  const other = await openFeed(elsewhere);
  await user.post('/logout');
  await elsewhere.fill({ after: '1' });
  await expect.poll(() => [feed.isClosed, other.replica.entries]).toEqual([true, { after: '1' }]);
  expect(feed.events).toHaveLength(1);
});

test('a stream closes when its session expires, or its account is merged away', async () => {
  const { app, user, feed } = await setUp({ SESSION_TTL_SECONDS: 100 });
  const keeper = await app.user();
  succeeded(await keeper.merge(user.passkey));
  await expect.poll(() => feed.isClosed).toBe(true);
  const expiring = await openFeed(keeper);
  app.advance(101);
  await expect.poll(() => expiring.isClosed).toBe(true);
});

test('an idle feed gets heartbeats and costs no queries', async () => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  onTestFinished(() => void vi.useRealTimers());
  const app = await startApp();
  const feed = await openFeed(await app.user());
  await expect.poll(() => feed.events).toHaveLength(1);
  // The server may still be closing the snapshot that it sent.
  await sleep(200);
  const queries = recordQueries(app);
  vi.advanceTimersByTime(30_000);
  await expect.poll(() => feed.text).toMatch(/\n\n:\n\n:\n\n$/);
  expect(queries).toEqual([]);
});

test('a reader that stops reading is given nothing to hold, and catches up afterwards', async () => {
  const { app, user, feed } = await setUp();
  feed.response.pause();
  const value = (round) => `${round} `.padEnd(1_000_000, 'x');
  // Socket buffers take the first few megabytes.
  for (let round = 0; round < 40; round++) await user.fill({ big: value(round) });
  const queries = recordQueries(app);
  for (let round = 40; round < 60; round++) await user.fill({ big: value(round) });
  expect(queries.filter(({ sql }) => sql.includes('order by'))).toEqual([]);

  feed.response.resume();
  await expect.poll(() => feed.replica.entries.big === value(59)).toBe(true);
  expect(feed.events.length).toBeLessThan(40);
});

test('an account has at most 100 feeds, and closing one frees its place', async () => {
  const { app, user, feed } = await setUp();
  await Promise.all(Array.from({ length: 99 }, () => openFeed(user)));
  const { statusCode, headers } = (await openFeed(user)).response;
  expect([statusCode, headers['retry-after']]).toEqual([429, '5']);
  expect((await openFeed(await app.user())).response.statusCode).toBe(200);
  feed.response.destroy();
  await expect.poll(async () => (await openFeed(user)).response.statusCode).toBe(200);
});

test('feeds queued behind one another on a connection are freed with it', async () => {
  const { app, user } = await setUp();
  const status = async () =>
    (await user.send('HEAD', '/api/changes', undefined, { accept: 'text/event-stream' })).status;
  const socket = connect(Number(new URL(app.address).port), '127.0.0.1').resume();
  const request = `GET /api/changes HTTP/1.1\r\nHost: x\r\nAccept: text/event-stream\r\nCookie: passkv_session=${user.cookie}\r\n\r\n`;
  socket.write(request.repeat(110));
  await expect.poll(status).toBe(429);
  socket.destroy();
  await expect.poll(async () => (await openFeed(user)).response.statusCode).toBe(200);
  await expect.poll(async () => (await openFeed(user)).response.statusCode).toBe(200);
});
