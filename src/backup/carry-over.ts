// A restore brings back entries, and not access. So who may get in, and the vault's keys, are carried
// over from the database that the backup replaces.

import { lockAccount, type LockedAccount } from '../callers/account-row.js';
import type { Services } from '../callers/services.js';
import { findSpace, ownSpaceOf, storeOf } from '../callers/space-row.js';
import type { Reader, Transaction } from '../db/database.js';
import { command, query, queryOne } from '../db/statements.js';
import type { AccountRow } from '../db/tables.js';
import { mergeEntries } from '../kv/merge.js';
import type { Entry } from '../kv/rows.js';
import { missingFromVault, readVault } from '../kv/vault.js';
import { changeInTransaction } from '../kv/write/submit.js';
import { upsertWriters } from '../kv/write/writers.js';
import { absorbAccount, removeAccount } from '../spaces/of-account.js';
import { carryLinks, carryMembers, copySpace } from './carry-spaces.js';
import type { Comparison } from './compare.js';
import { markRestored } from './restored.js';
import { anyTables, copyRows } from './rows.js';

/** The tables of an account's access, each after those that it refers to. */
const ACCESS_TABLES = ['passkeys', 'tokens', 'recovery_codes', 'activity'] as const;

const findTokenWriters = query((db) =>
  db.selectFrom('writers').selectAll().where('token_hash', 'is not', null),
);
const findWriters = query((db, p: { id: string }) =>
  db.selectFrom('writers').selectAll().where('space_id', '=', p.id),
);
const findHighestRevision = queryOne((db) =>
  db.selectFrom('spaces').select(db.fn.max<number | null>('revision').as('revision')),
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
  const { shared, continued, newer, absorbed, deleted, spaces } = comparison;
  const now = services.now();
  for (const account of continued) await saveProfile(tx, replaced, account);
  for (const { id } of newer) {
    await copySpace(replaced, tx, { id });
    await copyRows(replaced, tx, 'accounts', { id });
  }
  // This comes before accounts are deleted, because a space with no member left would go with them.
  await carryMembers(tx, replaced, spaces, now);
  for (const account of deleted) await removeAccount(tx, await lock(tx, account), now);
  await carryAccess(tx, replaced, comparison);
  await copyRows(replaced, tx, 'ended_accounts');
  await forgetEndOfLiving(tx, {});

  // This comes before any change to entries, so that each gap starts at the backup's revision.
  await markRestored(tx, now, (await findHighestRevision(replaced, {}))?.revision ?? 0);
  await carryLinks(tx, replaced, spaces);
  for (const account of shared) await carryVault(services, tx, replaced, account, account);
  for (const account of absorbed) {
    const kept = await lock(tx, { id: account.keptID });
    await carryVault(services, tx, replaced, account, kept);
    const other = await lock(tx, account);
    await mergeEntries(services, tx, { kept, other });
    await absorbAccount(tx, { kept, other }, now);
  }
}

/** Takes an account's row from the replaced database, with all of its own space that is not about entries. */
async function saveProfile(
  tx: Transaction,
  replaced: Reader,
  { id, ...profile }: AccountRow,
): Promise<void> {
  const { max_keys, max_bytes, merge_revision } = await ownSpaceOf(replaced, { id });
  const db = anyTables(tx);
  await db.updateTable('accounts').set(profile).where('id', '=', id).execute();
  await db
    .updateTable('spaces')
    .set({ max_keys, max_bytes, merge_revision })
    .where('id', '=', id)
    .execute();
}

async function carryAccess(
  tx: Transaction,
  replaced: Reader,
  { continued, newer, absorbed, spaces }: Comparison,
): Promise<void> {
  // A token's writers are deleted with it, but they record what the backup's entries have had applied.
  const writers = await findTokenWriters(tx, {});
  for (const { id } of [...newer, ...spaces.newer])
    if (await findSpace(tx, { id })) writers.push(...(await findWriters(replaced, { id })));
  for (const { id } of [...continued, ...absorbed])
    for (const table of ACCESS_TABLES)
      await anyTables(tx).deleteFrom<string>(table).where('account_id', '=', id).execute();
  for (const { id } of [...continued, ...newer])
    for (const table of ACCESS_TABLES) await copyRows(replaced, tx, table, { account_id: id });
  const tokens = new Set<string | null>((await findTokens(tx, {})).map(({ hash }) => hash));
  await upsertWriters(
    tx,
    writers.filter(({ token_hash }) => token_hash === null || tokens.has(token_hash)),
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
  const saved = await readVault(tx, storeOf(account.id), services.now());
  const current = await readVault(replaced, storeOf(successor.id), services.now());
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
  await changeInTransaction(services, tx, account.id, {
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
