import { expect, onTestFinished, test } from 'vitest';
import { rootMessage } from '../../src/base/errors.js';
import { startApp } from '../support/app.js';
import { outcome } from '../support/device.js';
import { openFeed } from '../support/feed.js';
import { sqlOn, startCluster } from '../support/postgres.js';

const OURS = `from pg_stat_activity where application_name = 'passkeyvalue'`;
const WAITING = `${OURS} and wait_event = 'SyncRep'`;

async function startPrimary(query = '') {
  const cluster = await startCluster('-c fsync=off -c client_min_messages=error');
  onTestFinished(() => cluster.remove());
  const sql = (text) => sqlOn(cluster.url, text);
  const app = await startApp({}, { DATABASE_URL: cluster.url + query });
  await sql('create table probes ()');
  const nameStandby = async (name) => {
    await sql(`alter system set synchronous_standby_names = '${name}'`);
    await sql('select pg_reload_conf()');
  };
  /** The setting takes hold a little after the reload, which shows when a commit waits. */
  const loseStandby = async () => {
    await nameStandby('away');
    const cancel = `select pg_cancel_backend(pid) from pg_stat_activity where wait_event = 'SyncRep'`;
    const probes: Promise<unknown>[] = [];
    await expect
      .poll(async () => {
        const waiting = await sql(cancel);
        if (waiting.length === 0) probes.push(sql('insert into probes default values'));
        return waiting.length;
      })
      .toBeGreaterThan(0);
    let isDone = false;
    void Promise.all(probes).then(() => (isDone = true));
    await expect.poll(async () => (await sql(cancel)) && isDone).toBe(true);
  };
  return { app, sql, loseStandby, release: () => nameStandby('') };
}

test('without its standby no write is answered, reads go on, and connections are few', async () => {
  const { app, sql, loseStandby, release } = await startPrimary('?query_timeout=1500');
  const user = await (await app.user()).fill({ a: '1' });
  const script = await user.token();
  const feed = await openFeed(user);
  await loseStandby();

  const writing = user.write('a', '2');
  await expect.poll(() => sql(`select ${WAITING}`)).toHaveLength(1);
  // More than the pool has connections.
  const write = () => app.sql('insert into probes default values').catch(rootMessage);
  expect(await Promise.all(Array.from({ length: 20 }, write))).not.toContainEqual([]);
  expect(outcome(await writing)).toBe('503 unavailable');
  await expect.poll(write).toBe('The synchronous standby is away');
  expect(outcome(await user.get('/readyz'))).toBe('503 unavailable');
  expect((await sql(`select ${WAITING}`)).length).toBeLessThanOrEqual(7);
  // Both now try to note their last use.
  app.advance(2 * 3600);
  expect(outcome(await script.read('a'))).toBe('200');
  const reads = await Promise.all(Array.from({ length: 20 }, () => user.entries()));
  expect(reads).toEqual(Array.from({ length: 20 }, () => ({ a: '1' })));
  expect((await sql(`select ${OURS}`)).length).toBeLessThanOrEqual(11);
  expect(app.logs.join()).toContain('synchronous standby');

  await release();
  await expect.poll(() => feed.replica.entries).toEqual({ a: '2' });
  await expect.poll(async () => outcome(await user.write('a', '3'))).toBe('200');
});

test('a server can stop while a commit waits for the standby', async () => {
  const { app, sql, loseStandby } = await startPrimary('?query_timeout=1500');
  const user = await app.user();
  await loseStandby();
  expect(outcome(await user.write('a', '1'))).toBe('503 unavailable');
  await app.close();
  expect(await sql('select from entries')).toEqual([]);
});

test('a commit whose wait for the standby is cancelled is not answered as done', async () => {
  const { app, sql, loseStandby } = await startPrimary();
  const user = await app.user();
  await loseStandby();
  const writing = user.write('a', '1');
  await expect.poll(() => sql(`select pg_cancel_backend(pid) ${WAITING}`)).toHaveLength(1);
  expect(outcome(await writing)).toBe('503 unavailable');
});

test('a server on a standby is not ready until the standby is promoted', async () => {
  const cluster = await startCluster('-c fsync=off');
  onTestFinished(() => cluster.remove());
  const settings = { RP_ORIGIN: 'http://localhost:8080' };
  const storage = { DATABASE_URL: `${cluster.url}?target_session_attrs=read-write` };
  const first = await startApp(settings, storage);
  const original = await (await first.user()).fill({ a: '1' });
  await first.close();
  await cluster.restartAsStandby();

  const app = await startApp(settings, storage);
  const user = original.copy(app);
  expect([await user.get('/readyz'), await user.read('a')].map(outcome)).toEqual([
    '503 unavailable',
    '200',
  ]);
  expect(app.logs.join()).toContain('read-only transaction');
  await sqlOn(cluster.url, 'select pg_promote()');
  expect([await user.get('/readyz'), await user.write('a', '2')].map(outcome)).toEqual([
    '200',
    '200',
  ]);
});
