import { accountBlocked } from '../base/errors.js';
import type { Reader, Transaction } from '../db/database.js';
import { command, queryOne } from '../db/statements.js';
import type { AccountRow, Tables } from '../db/tables.js';

declare const locked: unique symbol;

/** An account's row, read under its lock. Whatever changes an account takes this lock first. */
export type LockedAccount = AccountRow & { readonly [locked]: true };

/** Reads an account's row without locking it. */
export const findAccount = queryOne((db, p: { id: string }) =>
  db.selectFrom('accounts').selectAll().where('id', '=', p.id),
);

/** Reads an account's row and locks it until the transaction ends. It waits for another's lock. */
export const lockAccount = queryOne((db, p: { id: string }) =>
  db.selectFrom('accounts').selectAll().where('id', '=', p.id).forUpdate().$castTo<LockedAccount>(),
);

/** As `lockAccount`, by the number that `storeOf` gives. */
export const lockOwnerOf = queryOne((db, p: { store: number }) =>
  db
    .selectFrom('accounts')
    .selectAll()
    .where('store', '=', p.store)
    .forUpdate()
    .$castTo<LockedAccount>(),
);

/**
 * The number under which an account's entries are filed: the first 48 bits of its random id.
 * The whole id would triple the size of their indexes. A unique constraint sees to it that no
 * two accounts share one, and stored data depends on this never changing.
 */
export function storeOf(accountID: string): number {
  // Signed, to fit SQLite's six-byte integers.
  return parseInt(accountID.slice(0, 8) + accountID.slice(9, 13), 16) - 2 ** 47;
}

/** About what these accounts' entries come to as JSON. */
export async function bytesHeldBy(reader: Reader, ids: string[]): Promise<number> {
  const accounts = await Promise.all(ids.map((id) => findAccount(reader, { id })));
  return accounts.reduce((sum, row) => sum + (row ? row.byte_count + row.key_count * 100 : 0), 0);
}

/** Refuses an account, a session or a token whose account the operator has blocked. */
export function requireNotBlocked({ blocked }: { blocked: number | null }): void {
  if (blocked) throw accountBlocked();
}

/** Keeps the last use of a session or token that is ending, for the `accounts` command. */
export const noteLastSeen = command((db, p: { id: string; at: number }) =>
  db
    .updateTable('accounts')
    .set({ last_seen_at: p.at })
    .where('id', '=', p.id)
    .where('last_seen_at', '<', p.at),
);

/** The ids of the accounts that this one absorbed, newest first. */
export function mergedFrom({ merged_from }: AccountRow): string[] {
  return merged_from.split(',').filter(Boolean);
}

const insertAccount = command((db, row: AccountRow) => db.insertInto('accounts').values(row));

const deleteAccountRow = command((db, p: { id: string }) =>
  db.deleteFrom('accounts').where('id', '=', p.id),
);

/** Records that an account was deleted or merged into another. */
const insertEndedAccount = command((db, p: Tables['ended_accounts']) =>
  db
    .insertInto('ended_accounts')
    .values(p)
    .onConflict((conflict) => conflict.column('id').doUpdateSet({ kept_id: p.kept_id })),
);

/** Inserts an empty account. */
export async function createAccount(
  tx: Transaction,
  { id, name, now }: { id: string; name: string; now: number },
): Promise<LockedAccount> {
  const row: AccountRow = {
    id,
    store: storeOf(id),
    name,
    created_at: now,
    revision: 0,
    key_count: 0,
    byte_count: 0,
    deletion_count: 0,
    forgotten_revision: 0,
    forgotten_key: '',
    merged_from: '',
    merge_revision: 0,
    // This is at or above every running server's floor, so its first write records no gap.
    revision_floor: Math.max(now * 1000, await tx.revisionFloor()),
    blocked: 0,
    access_changed_at: 0,
    last_seen_at: 0,
    max_keys: null,
    max_bytes: null,
  };
  await insertAccount(tx, row);
  // No other transaction can see the row yet, which is as good as a lock.
  return row as LockedAccount;
}

/**
 * Deletes an account. Foreign keys delete every other row of it, and only its id stays, with that of
 * the account that is `kept` in an account merge.
 */
export async function removeAccount(
  tx: Transaction,
  account: LockedAccount,
  kept?: LockedAccount,
): Promise<void> {
  await deleteAccountRow(tx, { id: account.id });
  await insertEndedAccount(tx, { id: account.id, kept_id: kept?.id ?? null });
  tx.announce(account.id);
}
