// Works out what has become of each of a backup's accounts, from the database that it replaces.

import { mergedFrom } from '../callers/account-row.js';
import type { Reader } from '../db/database.js';
import { createdAt } from '../db/migrate.js';
import { query, queryOne } from '../db/statements.js';
import type { AccountRow } from '../db/tables.js';

/** The accounts of both databases, by what a restore does with them. Each list is oldest first. */
export interface Comparison {
  /** In both, and later in the replaced database. These rows are the replaced database's. */
  continued: AccountRow[];
  /** Made since the backup. */
  newer: AccountRow[];
  /** Merged since the backup, into an account that is in one of the two lists above. */
  absorbed: (AccountRow & { keptID: string })[];
  /** Deleted since the backup. */
  deleted: AccountRow[];
  /** The replaced database has no later state of these, as when it is new or is itself an old copy. */
  unverified: AccountRow[];
}

const findAccounts = query((db) => db.selectFrom('accounts').selectAll().orderBy('created_at'));
const findEnded = query((db) => db.selectFrom('ended_accounts').select('id'));

const findNewestEvent = queryOne((db, p: { id: string }) =>
  db
    .selectFrom('activity')
    .selectAll()
    .where('account_id', '=', p.id)
    .orderBy('position', 'desc')
    .limit(1),
);

const findEventFrom = queryOne((db, p: { account_id: string; position: number }) =>
  db
    .selectFrom('activity')
    .selectAll()
    .where('account_id', '=', p.account_id)
    .where('position', '>=', p.position)
    .orderBy('position')
    .limit(1),
);

/**
 * Compares the two databases. `mayLackDeletions` is for a backup from before accounts left a record
 * of their deletion.
 */
export async function compareAccounts(
  backup: Reader,
  replaced: Reader,
  { mayLackDeletions }: { mayLackDeletions: boolean },
): Promise<Comparison> {
  const [earlier, later] = [await readAccounts(backup), await readAccounts(replaced)];
  const result: Comparison = {
    continued: [],
    newer: [],
    absorbed: [],
    deleted: [],
    unverified: [],
  };
  let isLaterCopy = (await createdAt(backup)) === (await createdAt(replaced));

  for (const account of later.living.values()) {
    const inBackup = earlier.living.get(account.id);
    if (!inBackup) {
      if (!earlier.ended.has(account.id) && !earlier.keptIDs.has(account.id))
        result.newer.push(account);
    } else if (await hasSeenAllOf(account.id, backup, replaced)) result.continued.push(account);
    else result.unverified.push({ ...inBackup, blocked: inBackup.blocked || account.blocked });
    if (inBackup && inBackup.revision > account.revision) isLaterCopy = false;
  }

  const isAbsenceProof = mayLackDeletions && isLaterCopy && result.unverified.length === 0;
  const carried = new Set([...result.continued, ...result.newer].map(({ id }) => id));
  for (const account of earlier.living.values()) {
    if (later.living.has(account.id)) continue;
    const keptID = later.keptIDs.get(account.id);
    if (keptID && carried.has(keptID)) result.absorbed.push({ ...account, keptID });
    else if (!keptID && (later.ended.has(account.id) || isAbsenceProof))
      result.deleted.push(account);
    else result.unverified.push(account);
  }
  return result;
}

interface Accounts {
  living: Map<string, AccountRow>;
  ended: Set<string>;
  /** For each account that was merged into another, the id of that other. */
  keptIDs: Map<string, string>;
}

async function readAccounts(reader: Reader): Promise<Accounts> {
  const rows = await findAccounts(reader, {});
  return {
    living: new Map(rows.map((row) => [row.id, row])),
    ended: new Set((await findEnded(reader, {})).map(({ id }) => id)),
    keptIDs: new Map(rows.flatMap((row) => mergedFrom(row).map((id) => [id, row.id] as const))),
  };
}

/**
 * Whether the replaced database knows of every change to the account's access that the backup has.
 * Each is an event in its activity, which drops the oldest events as new ones come.
 */
async function hasSeenAllOf(id: string, backup: Reader, replaced: Reader): Promise<boolean> {
  const newest = await findNewestEvent(backup, { id });
  if (!newest) return true;
  const { account_id, position } = newest;
  const found = await findEventFrom(replaced, { account_id, position });
  return found !== undefined && (found.position > position || found.at === newest.at);
}
