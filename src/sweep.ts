import { rootMessage } from './base/errors.js';
import { SECOND } from './base/time.js';
import { noteLastSeen } from './callers/account-row.js';
import type { Services } from './callers/services.js';
import type { Database } from './db/database.js';
import { query, queryOne } from './db/statements.js';
import { expireEntries, forgetOldDeletions } from './kv/expire.js';
import { expireVersions } from './kv/versions/remove.js';

const ROWS_PER_WRITE = 500;

/** Each table with an `expires_at`, and a column that narrows a deletion to a few of its rows. */
const EXPIRING = [
  ['challenges', 'session_hash'],
  ['sessions', 'hash'],
  ['tokens', 'hash'],
  ['enrollments', 'hash'],
  ['space_links', 'hash'],
  ['writers', 'space_id'],
  ['rate_limits', 'client'],
] as const;

const tableSweeps = EXPIRING.map(([table, key]) => {
  const findDue = queryOne((db, p: { now: number }) =>
    db.selectFrom(table).select('expires_at').where('expires_at', '<=', p.now).limit(1),
  );
  const deleteDue = query((db, p: { now: number }) => {
    const due = db
      .selectFrom(table)
      .select(key)
      .where('expires_at', '<=', p.now)
      .limit(ROWS_PER_WRITE);
    return db
      .deleteFrom(table)
      .where(key, 'in', due)
      .where('expires_at', '<=', p.now)
      .returningAll();
  });

  return async (db: Database, now: number): Promise<boolean> => {
    // Looking first keeps an idle server from taking the write lock.
    if (!(await findDue(db, { now }))) return false;
    await db.write(async (tx) => {
      for (const row of await deleteDue(tx, { now })) {
        // Only sessions and tokens have a passkey, and only they can have feeds to close.
        if (!('passkey_id' in row) || !row.account_id) continue;
        tx.announce(row.account_id);
        await noteLastSeen(tx, {
          id: row.account_id,
          at: row.last_seen_at ?? row.last_used_at ?? 0,
        });
      }
    });
    return true;
  };
});

/**
 * Removes one round of what has expired, and returns whether it found any. Reads never depend
 * on it, and any number of servers may run it at once.
 */
export async function sweepOnce(services: Services): Promise<boolean> {
  await services.totals.refresh();
  const found = [
    await expireEntries(services),
    await forgetOldDeletions(services),
    await expireVersions(services),
  ];
  for (const sweepTable of tableSweeps) found.push(await sweepTable(services.db, services.now()));
  return found.includes(true);
}

/** Returns the function that stops it. */
export function startSweeping(services: Services): () => Promise<void> {
  let running: Promise<void> | undefined;
  let stopped = false;
  let failing = false;

  const sweep = async (): Promise<void> => {
    try {
      while (!stopped && (await sweepOnce(services)));
      failing = false;
    } catch (error) {
      if (!failing)
        services.log.warn({ cause: rootMessage(error) }, 'Cannot sweep; will keep trying');
      failing = true;
    }
    running = undefined;
  };
  const timer = setInterval(() => void (running ??= sweep()), SECOND).unref();

  return async () => {
    stopped = true;
    clearInterval(timer);
    await running;
  };
}
