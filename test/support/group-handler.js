// The real handler, built, whose results also say which group each request was in.
// It is plain JavaScript because SQLite's writer thread loads it.

import { randomUUID } from 'node:crypto';
import { applyWrites } from '../../dist/src/kv/write/apply.js';

export const groupHandler = {
  modulePath: 'test/support/group-handler.js',
  async apply(tx, requests) {
    const results = await applyWrites(tx, requests);
    for (const { sql, blockUntil } of requests) {
      if (sql) await tx.run(sql, []);
      if (blockUntil) Atomics.wait(blockUntil, 0, 0, 60_000);
    }
    const group = randomUUID();
    return results.map((result) => ({ ...result, group }));
  },
};
