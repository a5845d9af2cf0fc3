import { accountBlocked } from '../base/errors.js';
import type { Transaction } from '../db/database.js';
import { command, queryOne } from '../db/statements.js';
import type { AccountRow, Tables } from '../db/tables.js';
import { deleteSpaceRow, insertEmptySpace } from './space-row.js';

declare const locked: unique symbol;

/** An account's row, read under its lock. Whatever changes an account takes this lock first. */
export type LockedAccount = AccountRow & { readonly [locked]: true };

/** Reads an account's row without locking it. */
export const findAccount = queryOne((db, p: { id: string }) =>
  db.selectFrom('accounts').selectAll().where('id', '=', p.id),
);

/**
 * Reads an account's row, and locks it and its own space until the transaction ends. The row's lock is
 * the weaker one, so that a transaction which holds a shared space can still make a row refer to it.
 */
export const lockAccount = queryOne((db, p: { id: string }) =>
  db
    .selectFrom('spaces')
    .innerJoin('accounts', 'accounts.id', 'spaces.id')
    .selectAll('accounts')
    .where('spaces.id', '=', p.id)
    .forUpdate('spaces')
    .forNoKeyUpdate('accounts')
    .$castTo<LockedAccount>(),
);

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
export function mergedFrom({ merged_from }: Pick<AccountRow, 'merged_from'>): string[] {
  return merged_from.split(',').filter(Boolean);
}

const insertAccount = command((db, row: AccountRow) => db.insertInto('accounts').values(row));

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
    name,
    created_at: now,
    merged_from: '',
    blocked: 0,
    access_changed_at: 0,
    last_seen_at: 0,
    code_vault_slot: null,
  };
  await insertEmptySpace(tx, { id, now });
  await insertAccount(tx, row);
  // No other transaction can see the row yet, which is as good as a lock.
  return row as LockedAccount;
}

/**
 * Deletes an account that is in no shared space. Only its id stays, with that of the account that is
 * `kept` in an account merge.
 */
export async function deleteAccountRows(
  tx: Transaction,
  account: LockedAccount,
  kept?: LockedAccount,
): Promise<void> {
  await deleteSpaceRow(tx, { id: account.id });
  await insertEndedAccount(tx, { id: account.id, kept_id: kept?.id ?? null });
  tx.announce(account.id);
}
