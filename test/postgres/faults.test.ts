import { once } from 'node:events';
import { connect, createServer, type AddressInfo } from 'node:net';
import pg from 'pg';
import { expect, inject, onTestFinished, test } from 'vitest';
import { startApp } from '../support/app.js';
import { outcome, SIGN_IN } from '../support/device.js';
import { openFeed } from '../support/feed.js';
import { createDatabase, sqlOn, startCluster } from '../support/postgres.js';
import { hammer, runProgram, startProcess } from '../support/process.js';
import { freshStorage } from '../support/storage.js';

const UNAVAILABLE = '503 unavailable';

test('PostgreSQL stopping abruptly loses no answered write, and service returns by itself', async () => {
  // A careless default, under which the last moments of commits would be lost.
  const cluster = await startCluster('-c synchronous_commit=off -c wal_writer_delay=10s');
  onTestFinished(() => cluster.remove());
  const settings = { DATABASE_URL: cluster.url, RP_ORIGIN: 'http://localhost:8080' };
  const [a, b] = await Promise.all([startProcess(settings), startProcess(settings)]);
  const user = await a.user();
  const devices = [user, user.copy(b)];
  const feed = await openFeed(devices[1]);

  const answered = {};
  const seen = new Set();
  await hammer(8, async (n) => {
    if (n === 200) await cluster.crash();
    const answer = await devices[n % 2].write(`k${n}`, 'v');
    seen.add(outcome(answer));
    if (answer.status !== 200) throw new Error('Refused');
    answered[`k${n}`] = 'v';
  });
  expect(seen).toEqual(new Set(['200', UNAVAILABLE]));
  for (const path of ['/readyz', '/verify', '/api/kv/k1', '/private']) {
    expect(await user.get(path)).toMatchObject({ status: 503, headers: { 'retry-after': '1' } });
  }
  expect(outcome(await a.device().post('/begin', SIGN_IN))).toBe(UNAVAILABLE);
  expect(outcome(await user.get('/healthz'))).toBe('200');

  await cluster.start();
  await expect.poll(async () => outcome(await user.write('after', 'v'))).toBe('200');
  const entries = await user.entries();
  expect(entries).toMatchObject(answered);
  await expect.poll(() => feed.replica.entries).toEqual(entries);
});

test('a locked account gives 503, while reads and other accounts go on', async () => {
  const app = await startApp();
  const [user, other] = [await (await app.user()).fill({ a: '1' }), await app.user()];
  const holder = new pg.Client(app.storage.DATABASE_URL);
  await holder.connect();
  await holder.query(`begin; select from spaces where id = '${user.userID}' for update`);
  // More than the pool has connections.
  const refused = Promise.all(Array.from({ length: 30 }, () => user.write('a', '2')));
  const waitingForLock = () =>
    sqlOn(
      app.storage.DATABASE_URL,
      `select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`,
    );
  await expect.poll(waitingForLock).not.toEqual([]);
  expect([outcome(await user.read('a')), outcome(await other.write('a', '2'))]).toEqual([
    '200',
    '200',
  ]);
  expect((await waitingForLock()).length).toBeLessThanOrEqual(2);
  expect(new Set((await refused).map(outcome))).toEqual(new Set([UNAVAILABLE]));
  await holder.end();
  expect(await user.entries()).toEqual({ a: '1' });
  expect(outcome(await user.write('a', '2'))).toBe('200');
});

test('a network that swallows everything gives 503, not a hang', async () => {
  const url = new URL((await freshStorage())['DATABASE_URL']);
  const port = Number(url.port);
  let isCut = false;
  const relay = createServer((near) => {
    const far = connect(port, '127.0.0.1');
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from.on('data', (data) => isCut || to.write(data));
      from.on('error', () => undefined).on('close', () => to.destroy());
    }
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void relay.close());
  url.port = String((relay.address() as AddressInfo).port);

  const server = await startProcess({ DATABASE_URL: url.href });
  const user = await server.user();
  isCut = true;
  const answers = await Promise.all([
    user.write('a', '1'),
    user.get('/verify'),
    user.get('/readyz'),
  ]);
  expect(answers.map(outcome)).toEqual(Array(3).fill(UNAVAILABLE));
  isCut = false;
  await expect.poll(async () => outcome(await user.write('a', '1'))).toBe('200');
});

test('a deadlock is retried, and reaches no caller', async () => {
  const app = await startApp();
  const ids = [(await app.user()).userID, (await app.user()).userID];
  let holding = 0;
  const lockBoth = (order) =>
    app.services.db.write(async (tx) => {
      const lock = (id) => tx.rows('select from spaces where id = $1 for update', [id]);
      await lock(order[0]);
      holding++;
      await expect.poll(() => holding).toBeGreaterThan(1);
      return (await lock(order[1])).length;
    });
  expect(await Promise.all([lockBoth(ids), lockBoth(ids.toReversed())])).toEqual([1, 1]);
  expect(holding).toBe(3);
});

test('a database that cannot be used gives one line, without the password', async () => {
  const server = inject('postgresUrl');
  const foreign = await createDatabase(server);
  await sqlOn(foreign, 'create table invoices ()');
  const latin = await createDatabase(server, `template template0 encoding 'LATIN1'`);
  for (const [url, mention] of [
    [foreign, 'is not a PassKeyValue database'],
    [latin, 'UTF8'],
    [new URL('missing', server).href, 'does not exist'],
  ]) {
    const { code, stderr } = await runProgram(['serve'], {
      DATABASE_URL: url.replace('@', ':hunter2@'),
    });
    expect([code, stderr.trim().split('\n')]).toEqual([1, [expect.stringContaining(mention)]]);
    expect(stderr).not.toContain('hunter2');
  }
  expect(
    await sqlOn(foreign, `select tablename from pg_tables where schemaname = 'public'`),
  ).toEqual([{ tablename: 'invoices' }]);
});
