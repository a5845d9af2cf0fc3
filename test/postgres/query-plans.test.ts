import { expect, test } from 'vitest';
import { toArrays } from '../../src/db/postgres/connection.js';
import { startApp } from '../support/app.js';
import { succeeded } from '../support/device.js';
import { changesPath } from '../support/feed.js';
import { recordQueries } from '../support/queries.js';

test('in a large account, a read, a write or a page touches few rows, even with no statistics', async () => {
  const app = await startApp();
  const user = await app.user();
  const entries = Array.from({ length: 5000 }, (_, n) => [`k${n}`, '']);
  succeeded(await user.post('/api/import', Object.fromEntries(entries)));

  const queries = recordQueries(app);
  await user.read('k2500');
  await user.post('/api/batch', { delete: entries.slice(1000, 1100).map(([key]) => key) });
  await user.get('/api/kv?after=k2&limit=10');
  await user.get(changesPath({ prefix: 'k499' }));
  const { cursor } = succeeded(await user.get(changesPath({ limit: 10 })));
  await user.get(changesPath({ since: cursor, limit: 10 }));

  const reads = queries.filter(({ sql }) => /^(select .*|delete)\sfrom "?entries/s.test(sql));
  const rowsTouched = (plan) =>
    Math.max(
      plan['Actual Rows'] + (plan['Rows Removed by Filter'] ?? 0),
      ...(plan.Plans ?? []).map(rowsTouched),
    );
  expect(reads).toHaveLength(7);
  for (const read of reads) {
    const [sql, parameters] = [read.sql, read.lists ? toArrays(read.lists) : read.parameters];
    const [row] = await app.services.db.rows(`explain (analyze, format json) ${sql}`, parameters);
    expect(rowsTouched(row['QUERY PLAN'][0].Plan), sql).toBeLessThanOrEqual(100);
  }
});
