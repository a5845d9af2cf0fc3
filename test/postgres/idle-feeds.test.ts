import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { outcome } from '../support/device.js';
import { openFeed } from '../support/feed.js';
import { sqlOn } from '../support/postgres.js';
import { recordQueries } from '../support/queries.js';

test('with 3,000 idle feeds, a lost listener wakes only the account that changed', async () => {
  const app = await startApp({ LOG_LEVEL: 'info' });
  const url = app.storage.DATABASE_URL;
  const users = await Promise.all(Array.from({ length: 150 }, () => app.user()));
  await users[0].fill({ key: 'announced' });
  const feeds = [];
  for (const user of users)
    feeds.push(...(await Promise.all(Array.from({ length: 20 }, () => openFeed(user)))));
  await expect.poll(() => feeds.every(({ events }) => events.length === 1)).toBe(true);

  const queries = recordQueries(app, { withSweep: true });
  const listener = `from pg_stat_activity where datname = current_database() and query in ('listen passkeyvalue', 'select 1')`;
  await sqlOn(url, `select pg_terminate_backend(pid, 5000) ${listener}`);
  await sqlOn(
    url,
    `update spaces set revision = 2 where revision = 1; update entries set revision = 2, value = 'in silence'`,
  );
  await expect
    .poll(async () => {
      expect(outcome(await users[1].get('/readyz'))).toBe('200');
      return [app.logs.join().includes('writes again'), feeds[0].replica.entries];
    })
    .toEqual([true, { key: 'in silence' }]);

  expect(app.logs.join()).not.toContain('Unavailable');
  const accountsRead = queries.filter(({ sql }) => sql.startsWith('select * from "spaces"'));
  expect(new Set(accountsRead.map(({ parameters }) => parameters[0]))).toEqual(
    new Set([users[0].userID]),
  );
  const checks = queries.filter(({ sql }) => sql.includes('as outdated'));
  expect(new Set(checks.map(({ lists }) => lists.length))).toEqual(new Set([150]));
});

test('a change or a sign-out that nobody announces still reaches a held request and a feed', async () => {
  const app = await startApp();
  const user = await (await app.user()).fill({ key: 'announced' });
  const script = await user.token();
  const { cursor } = (await user.get('/api/changes/keys')).body;
  const [held, feed] = [
    user.get(`/api/changes/keys?wait=60&since=${cursor}`),
    await openFeed(script),
  ];
  await expect.poll(() => app.feeds.watchers.count).toBe(2);
  await sqlOn(app.storage.DATABASE_URL, 'delete from tokens');
  await expect.poll(() => feed.isClosed).toBe(true);
  await sqlOn(
    app.storage.DATABASE_URL,
    'update spaces set revision = 2; update entries set revision = 2',
  );
  expect((await held).body.keys).toEqual(['key']);
});
