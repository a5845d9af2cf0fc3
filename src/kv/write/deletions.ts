// The deletion log: the deleted keys that an account remembers, so that its feed can report them.
// The functions that remove rows update the given `Account`, which the caller must then save.

import { bulkCommand, bulkQuery } from '../../db/bulk.js';
import type { Transaction } from '../../db/database.js';
import type { DeletionRow } from '../../db/tables.js';
import type { Place } from '../feed/cursor.js';
import type { Account, AccountChanges } from './state.js';

/** One key of one account. */
export interface KeyOfAccount {
  account: Account;
  key: string;
}

/** One place in one account's feed. */
export interface PlaceInAccount extends Place {
  account: Account;
}

/** Adds deletions to the log. None of their keys may be in it. */
export const insertDeletions: (tx: Transaction, rows: DeletionRow[]) => Promise<unknown> =
  bulkCommand({
    parameters: ({ store, key, revision, deleted_at }) => [store, key, revision, deleted_at],
    sqlite: 'insert into deletions (store, key, revision, deleted_at) values (?, ?, ?, ?)',
    postgres: `insert into deletions (store, key, revision, deleted_at)
      select * from unnest($1::bigint[], $2::text[], $3::bigint[], $4::bigint[])`,
  });

/** Takes these keys out of the log, if they are in it, because they have been written since. */
export async function cancelDeletions(tx: Transaction, keys: KeyOfAccount[]): Promise<void> {
  const deleted = await deleteByKey(tx, keys);
  keys.forEach(({ account }, index) => (account.deletion_count -= deleted[index]?.length ?? 0));
}

/** Cuts each log that has grown too long back to its limit. */
export async function forgetOldest(tx: Transaction, changes: AccountChanges[]): Promise<void> {
  const tooLong = changes.filter(
    ({ account, maxDeletions }) => account.deletion_count > maxDeletions,
  );
  const found = await findNewestToForget(tx, tooLong);
  const places = tooLong.flatMap(({ account }, index) =>
    (found[index] ?? []).map((place) => ({ account, ...place })),
  );
  await forgetThrough(tx, places);
}

/** Forgets deletions up to these places, and notes that, so a cursor that missed one is refused. */
export async function forgetThrough(tx: Transaction, places: PlaceInAccount[]): Promise<void> {
  const deleted = await deleteThrough(tx, places);
  for (const [index, { account, revision, key }] of places.entries()) {
    const count = deleted[index]?.length ?? 0;
    // Another server's sweep may have got there first, and gone further.
    if (count === 0) continue;
    account.deletion_count -= count;
    account.forgotten_revision = revision;
    account.forgotten_key = key;
  }
}

const deleteByKey = bulkQuery<KeyOfAccount, unknown>({
  parameters: ({ account, key }) => [account.store, key],
  sqlite: 'delete from deletions where store = ? and key = ? returning revision',
  postgres: `delete from deletions
    using unnest($1::bigint[], $2::text[]) with ordinality as given(store, key)
    where deletions.store = given.store and deletions.key = given.key returning ordinality`,
});

const findNewestToForget = bulkQuery<AccountChanges, Place>({
  parameters: ({ account, maxDeletions }) => [
    account.store,
    account.deletion_count - maxDeletions - 1,
  ],
  sqlite: `select revision, key from deletions where store = ?
    order by revision, key limit 1 offset ?`,
  postgres: `select ordinality, found.*
    from unnest($1::bigint[], $2::bigint[]) with ordinality as given(store, skipped),
    lateral (select revision, key from deletions where store = given.store
      order by revision, key limit 1 offset given.skipped) as found`,
});

const deleteThrough = bulkQuery<PlaceInAccount, unknown>({
  parameters: ({ account, revision, key }) => [account.store, revision, key],
  sqlite: 'delete from deletions where store = ? and (revision, key) <= (?, ?) returning revision',
  postgres: `delete from deletions
    using unnest($1::bigint[], $2::bigint[], $3::text[]) with ordinality as given(store, revision, key)
    where deletions.store = given.store
      and (deletions.revision, deletions.key) <= (given.revision, given.key)
    returning ordinality`,
});
