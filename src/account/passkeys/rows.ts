import { ApiError } from '../../base/errors.js';
import type { Reader, Transaction } from '../../db/database.js';
import { command, query, queryOne } from '../../db/statements.js';
import type { PasskeyRow } from '../../db/tables.js';

/** Browsers refuse a longer `excludeCredentials`. */
export const MAX_PASSKEYS = 64;

/** Finds a passkey of any account by its credential id. */
export const findPasskey = queryOne((db, p: { id: string }) =>
  db.selectFrom('passkeys').selectAll().where('id', '=', p.id),
);

/** An account's passkeys, oldest first. */
export const listPasskeys = query((db, p: { accountID: string }) =>
  db
    .selectFrom('passkeys')
    .selectAll()
    .where('account_id', '=', p.accountID)
    .orderBy('created_at')
    .orderBy('id'),
);

/** Gives all of one account's passkeys to another. */
export const movePasskeys = command((db, p: { from: string; to: string }) =>
  db.updateTable('passkeys').set({ account_id: p.to }).where('account_id', '=', p.from),
);

/** Deletes a passkey. A foreign key deletes its tokens too. */
export const deletePasskeyRow = command((db, p: { id: string }) =>
  db.deleteFrom('passkeys').where('id', '=', p.id),
);

const insertIfNew = queryOne((db, row: PasskeyRow) =>
  db
    .insertInto('passkeys')
    .values(row)
    .onConflict((conflict) => conflict.column('id').doNothing())
    .returning('id'),
);

/** Stores a new passkey, or refuses one whose id any account already has. */
export async function insertPasskey(tx: Transaction, row: PasskeyRow): Promise<void> {
  if (await insertIfNew(tx, row)) return;
  throw new ApiError('passkey_exists', 'This passkey is already registered. Sign in with it.');
}

/** Refuses an account that has `MAX_PASSKEYS`. Otherwise it returns the account's passkeys. */
export async function requireRoomForPasskey(
  reader: Reader,
  accountID: string,
): Promise<PasskeyRow[]> {
  const passkeys = await listPasskeys(reader, { accountID });
  if (passkeys.length < MAX_PASSKEYS) return passkeys;
  throw new ApiError(
    'too_many_passkeys',
    `An account can have at most ${MAX_PASSKEYS} passkeys. Delete one first.`,
  );
}
