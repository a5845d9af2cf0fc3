import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { lockAccount } from '../../src/callers/account-row.js';
import { startApp } from '../support/app.js';
import { outcome } from '../support/device.js';
import { openFeed } from '../support/feed.js';
import { freePort } from '../support/ports.js';
import { runProgram, startProcess } from '../support/process.js';
import { freshStorage } from '../support/storage.js';

/** A write whose headers the server has read, and whose body is still to come. */
async function halfSentWrite(user) {
  const outgoing = user.open('PUT', '/api/kv/slow', { expect: '100-continue' });
  await once(outgoing, 'continue');
  outgoing.write('{"value":');
  return outgoing;
}

test('SIGTERM finishes a request in flight, closes feeds, drops a stalled client and exits 0', async () => {
  const storage = await freshStorage();
  const server = await startProcess(storage);
  const user = await server.user();
  const feed = await openFeed(user);
  const [inFlight, stalled] = [await halfSentWrite(user), await halfSentWrite(user)];
  stalled.on('error', () => undefined);

  const exit = server.stop('SIGTERM');
  await expect.poll(() => feed.isClosed).toBe(true);
  expect(outcome(await user.answerTo(inFlight.end('"kept"}')))).toBe('200');
  expect(await exit).toMatchObject({ code: 0, stderr: '' });
  expect(await user.copy(await startApp({}, storage)).entries()).toEqual({ slow: 'kept' });
});

test('a client that stalls in its body gets 408, and one that stalls in its headers is dropped', async () => {
  const app = await startApp({}, undefined, { stallMs: 1500 });
  const user = await app.user();
  const socket = connect(Number(new URL(app.address).port), '127.0.0.1');
  socket.resume().write('GET / HTTP/1.1\r\nHost: loc');
  const [answer] = await Promise.all([
    halfSentWrite(user).then((outgoing) => user.answerTo(outgoing)),
    once(socket, 'close'),
  ]);
  expect([outcome(answer), answer.headers.connection]).toEqual(['408 request_timeout', 'close']);
  expect(await user.entries()).toEqual({});
});

test('a client that is silent because it is waiting for us gets its answer', async () => {
  const app = await startApp({}, undefined, { stallMs: 1000 });
  const user = await app.user();
  let isHeld = false;
  const holding = app.services.db.write(async (tx) => {
    await lockAccount(tx, { id: user.userID });
    isHeld = true;
    await sleep(1500);
  });
  await expect.poll(() => isHeld).toBe(true);
  expect(outcome(await user.write('a', '1'))).toBe('200');
  await holding;
});

test('metrics are on their own port, by route pattern, with no key or account', async () => {
  const METRICS_PORT = await freePort();
  const app = await startApp({ METRICS_PORT });
  const user = await (await app.user()).fill({ 'private-key': 'private-value' });
  await openFeed(user);
  expect((await user.get('/private-path')).status).toBe(404);
  expect((await user.get('/metrics')).status).toBe(404);

  const text = await (await fetch(`http://127.0.0.1:${METRICS_PORT}/metrics`)).text();
  expect(text).toContain(
    'passkeyvalue_request_duration_seconds_count{method="POST",route="/api/kv/:key",status="200"} 1',
  );
  expect(text).toContain('passkeyvalue_live_feeds 1');
  expect(text).not.toMatch(new RegExp(`private-|${user.userID}`));
});

test('every 503 is counted, and a flood of them is logged in a few lines that give the cause', async () => {
  const METRICS_PORT = await freePort();
  const app = await startApp({ METRICS_PORT });
  await app.sql('drop table facts');
  const answers = await Promise.all(Array.from({ length: 200 }, () => app.device().get('/readyz')));
  expect(new Set(answers.map(outcome))).toEqual(new Set(['503 unavailable']));

  const lines = () =>
    app.logs.map((line) => JSON.parse(line)).filter(({ code }) => code === 'unavailable');
  await expect.poll(() => lines().reduce((sum, { count = 1 }) => sum + count, 0)).toBe(200);
  expect(lines().length).toBeLessThan(40);
  for (const { cause } of lines()) expect(cause).toContain('facts');
  const text = await (await fetch(`http://127.0.0.1:${METRICS_PORT}/metrics`)).text();
  expect(text).toContain('passkeyvalue_unavailable_total{cause="database"} 200');
});

test('migrate sets a database up, and then has nothing to do', async () => {
  const storage = await freshStorage();
  expect(await runProgram(['migrate'], storage)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('Applied 0001'),
  });
  expect(await runProgram(['migrate'], storage)).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^.* is up to date\.\n$/),
  });
});
