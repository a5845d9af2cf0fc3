// A restore brings back entries, and not access. So who may get in, and the vault's keys, are carried
// over from the database that the backup replaces.

import { lockAccount, removeAccount, type LockedAccount } from '../callers/account-row.js';
import type { Services } from '../callers/services.js';
import type { Reader, Transaction } from '../db/database.js';
import { command, query } from '../db/statements.js';
import type { AccountRow } from '../db/tables.js';
import { mergeEntries, moveWriters } from '../kv/merge.js';
import type { Entry } from '../kv/rows.js';
import { missingFromVault, readVault } from '../kv/vault.js';
import { changeInTransaction } from '../kv/write/submit.js';
import { upsertWriters } from '../kv/write/writers.js';
import type { Comparison } from './compare.js';
import { markRestored } from './restored.js';
import { anyTables, copyRows } from './rows.js';

/** The tables of an account's access, each after those that it refers to. */
const ACCESS_TABLES = ['passkeys', 'tokens', 'activity'] as const;

/** The columns of an account that do not describe its entries. */
const PROFILE = [
  'name',
  'blocked',
  'access_changed_at',
  'max_keys',
  'max_bytes',
  'last_seen_at',
  'merged_from',
  'merge_revision',
] as const;

const findTokenWriters = query((db) =>
  db.selectFrom('writers').selectAll().where('token_hash', 'is not', null),
);
const findTokens = query((db) => db.selectFrom('tokens').select('hash'));

const forgetEndOfLiving = command((db) =>
  db.deleteFrom('ended_accounts').where('id', 'in', db.selectFrom('accounts').select('id')),
);

/** Finishes a restore in `tx`, which is the backup's, as the comparison with `replaced` says. */
export async function carryOver(
  services: Services,
  tx: Transaction,
  replaced: Reader,
  comparison: Comparison,
): Promise<void> {
  const { shared, continued, newer, absorbed, deleted } = comparison;
  for (const account of deleted) await removeAccount(tx, await lock(tx, account));
  for (const account of continued) await saveProfile(tx, account);
  for (const { id } of newer) await copyRows(replaced, tx, 'accounts', { id });
  await carryAccess(tx, replaced, comparison);
  for (const { id, store } of newer) {
    await copyRows(replaced, tx, 'entries', { store });
    await copyRows(replaced, tx, 'revision_gaps', { store });
    await copyRows(replaced, tx, 'writers', { account_id: id });
  }
  await copyRows(replaced, tx, 'ended_accounts');
  await forgetEndOfLiving(tx, {});

  // This comes before any change to entries, so that each gap starts at the backup's revision.
  await markRestored(
    tx,
    services.now(),
    [...shared, ...newer].reduce((highest, { revision }) => Math.max(highest, revision), 0),
  );
  for (const account of shared) await carryVault(services, tx, replaced, account, account);
  for (const account of absorbed) {
    const kept = await lock(tx, { id: account.keptID });
    await carryVault(services, tx, replaced, account, kept);
    const other = await lock(tx, account);
    await mergeEntries(services, tx, { kept, other });
    await moveWriters(tx, { from: other.id, to: kept.id });
    await removeAccount(tx, other, kept);
  }
}

async function saveProfile(tx: Transaction, account: AccountRow): Promise<void> {
  const profile = Object.fromEntries(PROFILE.map((column) => [column, account[column]]));
  await anyTables(tx).updateTable('accounts').set(profile).where('id', '=', account.id).execute();
}

async function carryAccess(
  tx: Transaction,
  replaced: Reader,
  { continued, newer, absorbed }: Comparison,
): Promise<void> {
  // A token's writers are deleted with it, but they record what the backup's entries have had applied.
  const writers = await findTokenWriters(tx, {});
  for (const { id } of [...continued, ...absorbed])
    for (const table of ACCESS_TABLES)
      await anyTables(tx).deleteFrom<string>(table).where('account_id', '=', id).execute();
  for (const { id } of [...continued, ...newer])
    for (const table of ACCESS_TABLES) await copyRows(replaced, tx, table, { account_id: id });
  const tokens = new Set<string | null>((await findTokens(tx, {})).map(({ hash }) => hash));
  await upsertWriters(
    tx,
    writers.filter(({ token_hash }) => tokens.has(token_hash)),
  );
}

/**
 * Gives the account the vault that was written to last: its own from the backup, or `successor`'s from
 * the replaced database. The other adds only the data keys that would be missing. An absorbed account
 * gets none of its successor's entries, because it is about to be merged into that.
 */
async function carryVault(
  services: Services,
  tx: Transaction,
  replaced: Reader,
  account: AccountRow,
  successor: AccountRow,
): Promise<void> {
  const saved = await readVault(tx, account.store, services.now());
  const current = await readVault(replaced, successor.store, services.now());
  if (current.length === 0) return;
  const isAbsorbed = account.id !== successor.id;
  const wanted = isAbsorbed
    ? missingFromVault(saved, current)
    : lastWriteOf(current) >= lastWriteOf(saved)
      ? [...current, ...missingFromVault(saved, current)]
      : [...saved, ...missingFromVault(current, saved)];
  const keys = new Set(wanted.map(({ key }) => key));
  const unwanted = saved.map(({ key }) => key).filter((key) => !keys.has(key));
  // With `mergedRevision` the change has no quota.
  await changeInTransaction(services, tx, await lock(tx, account), {
    set: wanted,
    delete: unwanted,
    mergedRevision: 0,
  });
}

function lastWriteOf(entries: Entry[]): number {
  return entries.reduce((last, { updated_at }) => Math.max(last, updated_at), 0);
}

async function lock(tx: Transaction, { id }: { id: string }): Promise<LockedAccount> {
  const account = await lockAccount(tx, { id });
  if (!account) throw new Error(`The account ${id} has gone during the restore`);
  return account;
}
