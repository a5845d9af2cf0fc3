import { bulkCommand } from '../../db/bulk.js';
import type { Transaction } from '../../db/database.js';
import type { DeletionRow } from '../../db/tables.js';
import { cancelDeletions, forgetOldest, insertDeletions, type KeyOfAccount } from './deletions.js';
import { saveGaps } from './gaps.js';
import type { Account, AccountChanges, WrittenEntry } from './state.js';
import { saveWriters } from './writers.js';

/** Writes what `planWrites` has decided, and announces the accounts whose entries changed. */
export async function saveChanges(tx: Transaction, changes: AccountChanges[]): Promise<void> {
  const changed = changes.filter(
    ({ before, account }) => account.revision > before.account.revision,
  );
  const upserts: Upsert[] = [];
  const deletions: DeletionRow[] = [];
  // A key that was absent before may be in the deletion log.
  const wereAbsent: KeyOfAccount[] = [];
  for (const { before, account, entries } of changed) {
    const { store } = account;
    for (const [key, entry] of entries) {
      if (before.account.deletion_count > 0 && !before.entries.has(key))
        wereAbsent.push({ account, key });
      if ('size' in entry) upserts.push({ store, key, entry });
      else {
        deletions.push({ store, key, ...entry });
        account.deletion_count++;
      }
    }
  }

  await upsertEntries(tx, upserts);
  await deleteEntries(tx, deletions);
  await cancelDeletions(tx, wereAbsent);
  await insertDeletions(tx, deletions);
  await forgetOldest(tx, changed);
  await updateAccounts(
    tx,
    changed.map(({ account }) => account),
  );
  await saveGaps(tx, changed);
  await saveWriters(tx, changes);
  for (const { account } of changed) tx.announce(account.id);
}

interface Upsert {
  store: number;
  key: string;
  entry: WrittenEntry;
}

const INSERT_ENTRY = 'insert into entries (store, key, revision, updated_at, expires_at, value)';
const OR_REPLACE_ENTRY = `on conflict (store, key) do update set revision = excluded.revision,
  updated_at = excluded.updated_at, expires_at = excluded.expires_at, value = excluded.value`;

const upsertEntries = bulkCommand<Upsert>({
  parameters: ({ store, key, entry: { revision, updated_at, expires_at, value } }, dialect) => {
    // PostgreSQL's text cannot hold NUL, so it must be given bytes. SQLite converts text itself.
    const bound = dialect === 'postgres' && typeof value === 'string' ? Buffer.from(value) : value;
    return [store, key, revision, updated_at, expires_at, bound];
  },
  sqlite: `${INSERT_ENTRY} values (?, ?, ?, ?, ?, cast(? as blob)) ${OR_REPLACE_ENTRY}`,
  postgres: `${INSERT_ENTRY} select * from
    unnest($1::bigint[], $2::text[], $3::bigint[], $4::bigint[], $5::bigint[], $6::bytea[])
    ${OR_REPLACE_ENTRY}`,
});

const deleteEntries = bulkCommand<DeletionRow>({
  parameters: ({ store, key }) => [store, key],
  sqlite: 'delete from entries where store = ? and key = ?',
  postgres: `delete from entries using unnest($1::bigint[], $2::text[]) as given(store, key)
    where entries.store = given.store and entries.key = given.key`,
});

/** Saves the columns that a change of entries can alter. The accounts must be locked. */
export const updateAccounts: (tx: Transaction, accounts: Account[]) => Promise<unknown> =
  bulkCommand({
    parameters: (account) => [
      account.revision,
      account.key_count,
      account.byte_count,
      account.deletion_count,
      account.forgotten_revision,
      account.forgotten_key,
      account.revision_floor,
      account.id,
    ],
    sqlite: `update accounts set revision = ?, key_count = ?, byte_count = ?, deletion_count = ?,
      forgotten_revision = ?, forgotten_key = ?, revision_floor = ? where id = ?`,
    postgres: `update accounts set revision = given.revision, key_count = given.keys,
      byte_count = given.bytes, deletion_count = given.deletions,
      forgotten_revision = given.forgotten_revision, forgotten_key = given.forgotten_key,
      revision_floor = given.revision_floor
      from unnest($1::bigint[], $2::bigint[], $3::bigint[], $4::bigint[], $5::bigint[], $6::text[],
        $7::bigint[], $8::text[])
        as given(revision, keys, bytes, deletions, forgotten_revision, forgotten_key, revision_floor, id)
      where accounts.id = given.id`,
  });
