import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { groupsOf, startWithAccounts } from '../support/groups.js';
import { sqlOn } from '../support/postgres.js';
import { freshStorage } from '../support/storage.js';
import { gist } from '../support/write-model.js';

/** Runs the statement in a transaction that stays open until the returned function is called. */
async function hold(app, statement) {
  const holder = new pg.Client(app.storage.DATABASE_URL);
  await holder.connect();
  onTestFinished(() => holder.end());
  await holder.query(`begin; ${statement}`);
  return () => holder.query('commit');
}

test("a locked row that is not an account's holds up only the write that needs it", async () => {
  const { app, users, write } = await startWithAccounts(4);
  const [stuck, ...others] = users;
  const sessions = `from sessions where account_id = '${stuck.userID}'`;
  const release = await hold(app, `select ${sessions} for update`);
  const waiting = write(stuck, { sql: `delete ${sessions}` });
  expect((await Promise.all(others.map((user) => write(user)))).map(gist)).toEqual([1, 1, 1]);
  await release();
  expect(gist(await waiting)).toBe(1);
});

test('a locked account is left out of its group, and its writes then share a transaction again', async () => {
  const { app, users, write } = await startWithAccounts(3);
  const [busy, ...others] = users;
  const release = await hold(app, `select from spaces where id = '${busy.userID}' for update`);
  const [alone, ...later] = Array.from({ length: 10 }, () => write(busy));
  expect(groupsOf(await Promise.all(others.map((user) => write(user)))).size).toBe(1);
  await release();
  expect(gist(await alone)).toBe(1);
  expect(groupsOf(await Promise.all(later)).size).toBe(1);
});

test.each([
  ['the default', '', 60],
  ['a short', '?statement_timeout=500', 0.7],
])('a write that hits %s statement timeout fails alone', async (_name, query, seconds) => {
  const { DATABASE_URL } = (await freshStorage()) as Record<string, string>;
  const { users, write } = await startWithAccounts(3, { DATABASE_URL: DATABASE_URL + query });
  const [slow, ...others] = users;
  const failed = write(slow, { sql: `select pg_sleep(${seconds})` }).catch(({ code }) => code);
  const first = others.map((user) => write(user));
  // These must not run out of time while their accounts' group waits for the slow write.
  await sleep(100);
  const second = others.map((user) => write(user));
  expect((await Promise.all([...first, ...second])).map(gist)).toEqual([1, 1, 2, 2]);
  expect(await failed).toBe('unavailable');
});

test("an account's writes do not run out of time while its earlier ones are being served", async () => {
  const { users, write } = await startWithAccounts(1);
  const writes = Array.from({ length: 10 }, () =>
    write(users[0], { keys: 1000, sql: 'select pg_sleep(0.4)' }),
  );
  expect((await Promise.all(writes)).map(gist)).toEqual(writes.map((_, n) => n + 1));
});

test("a locked account's sign-outs wait on one connection", async () => {
  const { app, users, write } = await startWithAccounts(2);
  const [busy, other] = users;
  const release = await hold(app, `select from spaces where id = '${busy.userID}' for update`);
  const signOuts = Promise.all(Array.from({ length: 30 }, () => busy.copy().post('/logout')));
  const waiting = () =>
    sqlOn(
      app.storage.DATABASE_URL,
      `select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`,
    );
  await expect.poll(waiting).not.toEqual([]);
  expect(gist(await write(other))).toBe(1);
  expect(await waiting()).toHaveLength(1);
  await release();
  await signOuts;
});
