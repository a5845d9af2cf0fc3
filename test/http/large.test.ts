import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test, vi } from 'vitest';
import { startApp } from '../support/app.js';
import { outcome } from '../support/device.js';
import { openFeed } from '../support/feed.js';
import { sleep } from '../support/network.js';

const MEGABYTE = 'x'.repeat(1_000_000);

test('slow senders and readers hold up nobody, and a slow reader gets the whole answer', async () => {
  const app = await startApp({}, undefined, { stallMs: 1000 });
  const user = await app.user();
  for (const key of 'abcd') await user.fill({ [key]: '\x01'.repeat(1_000_000) });
  const unread = [];
  while (unread.length < 4)
    unread.push((await once(user.open('GET', '/api/export').end(), 'response'))[0]);
  const script = await user.token();
  const slow = [1, 2, 3, 4].map(() =>
    script.open('POST', '/api/import', { 'content-length': 60e6 }).on('error', () => undefined),
  );
  for (const request of slow) request.write(MEGABYTE);

  expect((await user.get('/api/kv?prefix=none')).body.items).toEqual([]);
  expect(outcome(await user.post('/api/import', { e: MEGABYTE }))).toBe('200');
  await sleep(2500);
  expect(JSON.parse(await text(unread[0])).items).toHaveLength(4);
  for (const peer of [...unread, ...slow]) peer.destroy();
});

test('a request that waits for memory keeps its connection, and small ones go on', async () => {
  const app = await startApp({}, undefined, { stallMs: 200 });
  const [user, other] = [await (await app.user()).fill({ a: MEGABYTE }), await app.user()];
  const { memory } = app.services;
  const held = [
    await memory.acquire('someone', 1e9),
    await memory.acquire('another', 10 * 2 ** 20),
  ];
  let isAnswered = false;
  const waiting = Promise.all([
    user.get('/api/kv'),
    user.read('a'),
    user.write('b', MEGABYTE),
  ]).finally(() => (isAnswered = true));
  await sleep(600);
  expect([await (await other.fill({ a: '1' })).entries(), isAnswered]).toEqual([{ a: '1' }, false]);
  for (const release of held) release();
  expect((await waiting).map(outcome)).toEqual(['200', '200', '200']);
});

test('with no temporary folder, large bodies and answers still go through', async () => {
  const user = await (await startApp()).user();
  vi.stubEnv('TMPDIR', '/nonexistent');
  onTestFinished(() => void vi.unstubAllEnvs());
  expect(await (await user.fill({ a: MEGABYTE })).entries()).toEqual({ a: MEGABYTE });
});

test('a bare value and a feed that are read slowly arrive whole', async () => {
  const app = await startApp({ MAX_VALUE_BYTES: 2e7, MAX_ACCOUNT_BYTES: 3e7 }, undefined, {
    stallMs: 300,
  });
  const user = await app.user();
  const feed = await openFeed(user);
  feed.response.pause();
  await user.fill({ a: MEGABYTE.repeat(15) });
  const [raw] = await once(user.open('GET', '/api/kv/a?raw').end(), 'response');
  await sleep(1200);
  expect((await text(raw)).length).toBe(15e6);
  feed.response.resume();
  await expect.poll(() => feed.replica.entries.a?.length).toBe(15e6);
});

test('a short list and a medium value are charged for what they need, and do not wait', async () => {
  const app = await startApp({ MAX_VALUE_BYTES: 100_000 });
  const user = await app.user();
  for (const key of 'abcdef') await user.fill({ [key]: 'x'.repeat(50_000) });
  for (const [owner, bytes] of Object.entries({ someone: 1e9, another: 10 * 2 ** 20 }))
    await app.services.memory.acquire(owner, bytes);
  expect([await user.get('/api/kv?limit=1'), await user.read('a')].map(outcome)).toEqual([
    '200',
    '200',
  ]);
});
