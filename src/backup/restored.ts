import { sql } from 'kysely';
import type { Reader, Transaction } from '../db/database.js';
import { command, query, queryOne } from '../db/statements.js';
import type { AccountRow } from '../db/tables.js';

const findHighest = queryOne((db) =>
  db.selectFrom('accounts').select((eb) => eb.fn.max<number | null>('revision').as('revision')),
);

const restampAccounts = command(
  (db, { revision, rangeEnd }: { revision: number; rangeEnd: string }) =>
    db.updateTable('accounts').set({
      revision,
      forgotten_revision: revision,
      forgotten_key: '',
      deletion_count: 0,
      restores: sql<string>`cast(revision as text) || ${rangeEnd} || restores`,
    }),
);

const restampEntries = command((db, { revision }: { revision: number }) =>
  db.updateTable('entries').set({ revision }),
);

const emptyings = (['deletions', 'enrollments', 'sessions'] as const).map((table) =>
  command((db) => db.deleteFrom(table)),
);

async function highestRevision(reader: Reader): Promise<number> {
  return (await findHighest(reader, {}))?.revision ?? 0;
}

/**
 * Ends all sessions and links, and makes every earlier cursor and revision invalid.
 *
 * Devices hold revisions from after the backup, which new writes must not use again. So every
 * revision jumps to the present time in microseconds, which no account can have counted up to. The
 * deletion log is marked as forgotten up to there, so every earlier cursor is refused. Each account
 * records the jump, so that a device can tell which of its entries the restore has undone.
 */
export async function markRestored(tx: Transaction, now: number, highestLost = 0): Promise<void> {
  const revision = Math.max(now * 1000, highestLost, await highestRevision(tx)) + 1;
  await restampAccounts(tx, { revision, rangeEnd: `-${revision},` });
  await restampEntries(tx, { revision });
  for (const empty of emptyings) await empty(tx, {});
}

/** An account of the database that a restore replaces. Format 1 lacks the optional columns. */
export type ReplacedAccount = Pick<AccountRow, 'id' | 'revision'> &
  Partial<Pick<AccountRow, 'blocked' | 'merged_from'>>;

/** An account of the restored database. */
export type RestoredAccount = Pick<AccountRow, 'id' | 'name' | 'blocked'>;

/** How the restored accounts differ from those that they replace. */
export interface Comparison {
  /** Blocked since the backup, and now blocked again. */
  blocked: RestoredAccount[];
  /** Absent from the replaced database, and now back. */
  returned: RestoredAccount[];
  /** With no account in common, the replaced database may be a new one that knows nothing. */
  hasAccountsInCommon: boolean;
}

const findAccounts = query((db) =>
  db.selectFrom('accounts').select(['id', 'name', 'blocked']).orderBy('created_at'),
);

const blockAccount = command((db, { id }: { id: string }) =>
  db.updateTable('accounts').set({ blocked: 1 }).where('id', '=', id),
);

/** Blocks the accounts that were blocked, and those that had been merged into a blocked one. */
export async function carryOverBlocks(
  tx: Transaction,
  replaced: ReplacedAccount[],
): Promise<Comparison> {
  const existed = new Set(replaced.map(({ id }) => id));
  const wasBlocked = new Set(
    replaced.flatMap(({ id, blocked, merged_from = '' }) =>
      blocked ? [id, ...merged_from.split(',')] : [],
    ),
  );
  const accounts = await findAccounts(tx, {});
  const blocked = accounts.filter((account) => !account.blocked && wasBlocked.has(account.id));
  for (const { id } of blocked) await blockAccount(tx, { id });
  const returned = accounts.filter(({ id }) => !existed.has(id));
  return { blocked, returned, hasAccountsInCommon: returned.length < accounts.length };
}
