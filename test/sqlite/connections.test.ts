import { setTimeout as sleep } from 'node:timers/promises';
import Sqlite from 'better-sqlite3';
import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { devicesFor, outcome } from '../support/device.js';
import { openFeed } from '../support/feed.js';
import { startWithAccounts } from '../support/groups.js';
import { hammer, startProcess } from '../support/process.js';

const insert = (tx, client) => tx.run(`insert into rate_limits values (?, 1, 9e15)`, [client]);
const clients = async (app) => (await app.rows('rate_limits')).map(({ client }) => client);

test('a reopened file is still written with a full sync', async () => {
  const first = await startApp();
  await first.close();
  const app = await startApp({}, first.storage);
  expect(await app.sql('pragma synchronous')).toEqual([{ synchronous: 2 }]);
  expect(await app.sql('pragma journal_mode')).toEqual([{ journal_mode: 'wal' }]);
});

test.each([
  ['throws', () => Promise.reject(new Error('refused'))],
  [
    'loses the whole transaction',
    (tx) => tx.run(`insert or rollback into rate_limits values ('b', 1, 1)`, []),
  ],
])('a write that %s does not harm the others in its group', async (_name, fail) => {
  const app = await startApp();
  const { db } = app.services;
  const results = await Promise.allSettled([
    db.write((tx) => insert(tx, 'a')),
    db.write((tx) => insert(tx, 'b').then(() => fail(tx))),
    db.write((tx) => insert(tx, 'c')),
  ]);
  expect(results.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'fulfilled']);
  expect(await clients(app)).toEqual(['a', 'c']);
});

test('a write is neither answered nor seen until its whole group has committed', async () => {
  const app = await startApp();
  const { db } = app.services;
  let isAnswered = false;
  const first = db.write((tx) => insert(tx, 'a')).then(() => (isAnswered = true));
  const meanwhile = await db.write(async () => ({ seen: await clients(app), isAnswered }));
  expect(meanwhile).toEqual({ seen: [], isAnswered: false });
  await first;
  expect(await clients(app)).toEqual(['a']);
});

test('a full database gives 503 and loses nothing, and service returns with the space', async () => {
  const app = await startApp();
  const user = await (await app.user()).fill({ small: '1' });
  const [{ page_count }] = await app.sql('pragma page_count');
  await app.sql(`pragma max_page_count = ${page_count + 2}`);
  const answers = await Promise.all([
    user.write('big', 'x'.repeat(100_000)),
    user.write('small', '2'),
  ]);
  expect(answers.map(outcome)).toEqual(['503 unavailable', '200']);
  expect(answers[0].headers['retry-after']).toBe('1');
  expect(await user.entries()).toEqual({ small: '2' });
  await app.sql('pragma max_page_count = 1000000');
  expect(outcome(await user.write('big', 'x'.repeat(100_000)))).toBe('200');
});

test('a database locked by another program gives 503 to writes, and goes on reading', async () => {
  const app = await startApp();
  const user = await (await app.user()).fill({ a: '1' });
  const other = new Sqlite(app.storage.SQLITE_DATABASE_PATH).exec('begin immediate');
  const refused = user.write('a', '2');
  expect(await Promise.race([user.entries(), refused])).toEqual({ a: '1' });
  expect(outcome(await refused)).toBe('503 unavailable');
  other.close();
  expect(outcome(await user.write('a', '2'))).toBe('200');
});

test('while the writer is stuck, as in a sync that stalls, later writes get 503 and reads go on', async () => {
  const { users, write } = await startWithAccounts(2);
  const blockUntil = new Int32Array(new SharedArrayBuffer(4));
  const stuck = write(users[0], { blockUntil, keys: 1000 });
  const refused = await Promise.all([users[1].write('a', '1'), users[1].post('/logout')]);
  expect(refused.map(outcome)).toEqual(['503 unavailable', '503 unavailable']);
  expect(await users[0].entries()).toEqual({});
  await expect.poll(async () => outcome(await users[0].get('/readyz'))).toBe('503 unavailable');
  Atomics.store(blockUntil, 0, 1);
  Atomics.notify(blockUntil, 0);
  await stuck;
  expect(outcome(await users[0].get('/readyz'))).toBe('200');
  expect([await users[0].entries(), await users[1].entries()]).toEqual([{ key: '1' }, {}]);
});

test('a write waits out a long transaction that is still at work, as a large merge is', async () => {
  const app = await startApp();
  const user = await app.user();
  let writing;
  await app.services.db.write(async (tx) => {
    writing = user.write('a', '1');
    for (const until = Date.now() + 3600; Date.now() < until; await sleep(100))
      await tx.rows('select 1', []);
  });
  expect(outcome(await writing)).toBe('200');
});

test("another process's write reaches this one's feeds", async () => {
  const app = await startApp();
  const user = await app.user();
  const feed = await openFeed(user);
  await user.copy(await startProcess(app.storage)).fill({ a: '1' });
  await expect.poll(() => feed.replica.entries).toEqual({ a: '1' });
});

test('a group with several failures runs each transaction once', async () => {
  const app = await startApp();
  const runs = Array(20).fill(0);
  await Promise.allSettled(
    runs.map((_, n) =>
      app.services.db.write(async (tx) => {
        runs[n]++;
        await insert(tx, `${n}`);
        if (n % 4 === 3) throw new Error('refused');
      }),
    ),
  );
  expect([Math.max(...runs), (await clients(app)).length]).toEqual([1, 15]);
});

test('a session that another process ends is refused at once, however busy this one is', async () => {
  const app = await startApp();
  const busy = await (await startProcess(app.storage)).user();
  const other = new Sqlite(app.storage.SQLITE_DATABASE_PATH);
  const load = hammer(8, () => busy.read('a'), 1500);
  for (let round = 0; round < 10; round++) {
    const user = await devicesFor(busy.target).user();
    other.prepare('delete from sessions where account_id = ?').run(user.userID);
    expect(outcome(await user.read('a'))).toBe('401 unauthenticated');
  }
  await load;
  other.close();
});
