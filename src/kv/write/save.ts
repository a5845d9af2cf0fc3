import { bulkCommand } from '../../db/bulk.js';
import type { Transaction } from '../../db/database.js';
import type { DeletionRow } from '../../db/tables.js';
import { cancelDeletions, forgetOldest, insertDeletions, type KeyOfSpace } from './deletions.js';
import { saveGaps } from './gaps.js';
import type { Space, SpaceChanges, WrittenEntry } from './state.js';
import { saveVersions, trimVersions } from './versions.js';
import { saveWriters } from './writers.js';

/** Writes what `planWrites` has decided, and announces the spaces whose entries changed. */
export async function saveChanges(tx: Transaction, changes: SpaceChanges[]): Promise<void> {
  const changed = changes.filter(({ before, space }) => space.revision > before.space.revision);
  const upserts: Upsert[] = [];
  const deletions: DeletionRow[] = [];
  // A key that was absent before may be in the deletion log.
  const wereAbsent: KeyOfSpace[] = [];
  for (const { before, space, entries } of changed) {
    const { store } = space;
    for (const [key, entry] of entries) {
      if (before.space.deletion_count > 0 && !before.entries.has(key))
        wereAbsent.push({ space, key });
      if ('size' in entry) upserts.push({ store, key, entry });
      else {
        deletions.push({ store, key, ...entry });
        space.deletion_count++;
      }
    }
  }

  await saveVersions(tx, changed);
  await trimVersions(tx, changed);
  await upsertEntries(tx, upserts);
  await deleteEntries(tx, deletions);
  await cancelDeletions(tx, wereAbsent);
  await insertDeletions(tx, deletions);
  await forgetOldest(tx, changed);
  await updateSpaces(
    tx,
    changed.map(({ space }) => space),
  );
  await saveGaps(tx, changed);
  await saveWriters(tx, changes);
  for (const { space } of changed) tx.announce(space.id);
}

interface Upsert {
  store: number;
  key: string;
  entry: WrittenEntry;
}

const INSERT_ENTRY =
  'insert into entries (store, key, revision, updated_at, expires_at, updated_by, value)';
const OR_REPLACE_ENTRY = `on conflict (store, key) do update set revision = excluded.revision,
  updated_at = excluded.updated_at, expires_at = excluded.expires_at,
  updated_by = excluded.updated_by, value = excluded.value`;

const upsertEntries = bulkCommand<Upsert>({
  parameters: ({ store, key, entry }, dialect) => {
    const { revision, updated_at, expires_at, updated_by, value } = entry;
    // PostgreSQL's text cannot hold NUL, so it must be given bytes. SQLite converts text itself.
    const bound = dialect === 'postgres' && typeof value === 'string' ? Buffer.from(value) : value;
    return [store, key, revision, updated_at, expires_at, updated_by, bound];
  },
  sqlite: `${INSERT_ENTRY} values (?, ?, ?, ?, ?, ?, cast(? as blob)) ${OR_REPLACE_ENTRY}`,
  postgres: `${INSERT_ENTRY} select * from
    unnest($1::bigint[], $2::text[], $3::bigint[], $4::bigint[], $5::bigint[], $6::text[],
      $7::bytea[])
    ${OR_REPLACE_ENTRY}`,
});

const deleteEntries = bulkCommand<DeletionRow>({
  parameters: ({ store, key }) => [store, key],
  sqlite: 'delete from entries where store = ? and key = ?',
  postgres: `delete from entries using unnest($1::bigint[], $2::text[]) as given(store, key)
    where entries.store = given.store and entries.key = given.key`,
});

/** Saves the columns that a change of entries can alter. The spaces must be locked. */
export const updateSpaces: (tx: Transaction, spaces: Space[]) => Promise<unknown> = bulkCommand({
  parameters: (space) => [
    space.revision,
    space.key_count,
    space.byte_count,
    space.deletion_count,
    space.forgotten_revision,
    space.forgotten_key,
    space.revision_floor,
    space.version_count,
    space.version_bytes,
    space.id,
  ],
  sqlite: `update spaces set revision = ?, key_count = ?, byte_count = ?, deletion_count = ?,
      forgotten_revision = ?, forgotten_key = ?, revision_floor = ?, version_count = ?,
      version_bytes = ? where id = ?`,
  postgres: `update spaces set revision = given.revision, key_count = given.keys,
      byte_count = given.bytes, deletion_count = given.deletions,
      forgotten_revision = given.forgotten_revision, forgotten_key = given.forgotten_key,
      revision_floor = given.revision_floor, version_count = given.versions,
      version_bytes = given.version_bytes
      from unnest($1::bigint[], $2::bigint[], $3::bigint[], $4::bigint[], $5::bigint[], $6::text[],
        $7::bigint[], $8::bigint[], $9::bigint[], $10::text[])
        as given(revision, keys, bytes, deletions, forgotten_revision, forgotten_key, revision_floor,
          versions, version_bytes, id)
      where spaces.id = given.id`,
});
