// Works out what has become of each of a backup's accounts, from the database that it replaces. That
// database is usually the later of the two, but after a rollback it may be the earlier.

import { mergedFrom } from '../callers/account-row.js';
import type { Reader } from '../db/database.js';
import { query } from '../db/statements.js';
import type { AccountRow } from '../db/tables.js';
import { compareSpaces, type SpaceComparison } from './carry-spaces.js';

/** The accounts of both databases, by what a restore does with them. Each list is oldest first. */
export interface Comparison {
  /** In both databases. These rows are the replaced one's. */
  shared: AccountRow[];
  /** Those of `shared` whose access is at least as recent in the replaced database as in the backup. */
  continued: AccountRow[];
  /** Made since the backup. */
  newer: AccountRow[];
  /** Merged since the backup, into an account of `continued` or `newer`. */
  absorbed: (AccountRow & { keptID: string })[];
  /** Deleted since the backup. */
  deleted: AccountRow[];
  /** Their access may be out of date: the replaced database lacks them, or a change that they had. */
  inDoubt: AccountRow[];
  spaces: SpaceComparison;
}

const findAccounts = query((db) => db.selectFrom('accounts').selectAll().orderBy('created_at'));
const findEnded = query((db) => db.selectFrom('ended_accounts').select('id'));
const findEventTimes = query((db, p: { id: string }) =>
  db.selectFrom('activity').select('at').where('account_id', '=', p.id),
);

/** Compares the two databases, and changes neither. */
export async function compareAccounts(backup: Reader, replaced: Reader): Promise<Comparison> {
  const [inBackup, inReplaced] = [await readAccounts(backup), await readAccounts(replaced)];
  const result: Comparison = {
    shared: [],
    continued: [],
    newer: [],
    absorbed: [],
    deleted: [],
    inDoubt: [],
    spaces: await compareSpaces(backup, replaced),
  };

  for (const account of inReplaced.living.values()) {
    const saved = inBackup.living.get(account.id);
    if (saved) {
      const isContinued = account.access_changed_at >= saved.access_changed_at;
      result.shared.push(account);
      if (isContinued) result.continued.push(account);
      if (!isContinued || !(await hasLastChangeOf(saved, replaced))) result.inDoubt.push(account);
    } else if (!inBackup.ended.has(account.id) && !inBackup.keptIDs.has(account.id))
      result.newer.push(account);
  }

  const carried = new Set([...result.continued, ...result.newer].map(({ id }) => id));
  for (const account of inBackup.living.values()) {
    if (inReplaced.living.has(account.id)) continue;
    const keptID = inReplaced.keptIDs.get(account.id);
    if (keptID && carried.has(keptID)) result.absorbed.push({ ...account, keptID });
    else if (!keptID && inReplaced.ended.has(account.id)) result.deleted.push(account);
    else result.inDoubt.push(account);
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

/** Whether the other database's activity has this account's last change of access, or is all later. */
async function hasLastChangeOf(
  { id, access_changed_at: changedAt }: AccountRow,
  other: Reader,
): Promise<boolean> {
  const times = (await findEventTimes(other, { id })).map(({ at }) => at);
  return times.includes(changedAt) || times.every((at) => at > changedAt);
}
