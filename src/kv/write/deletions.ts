// The deletion log: the deleted keys that a space remembers, so that its feed can report them.
// The functions that remove rows update the given `Space`, which the caller must then save.

import { bulkCommand, bulkQuery } from '../../db/bulk.js';
import type { Transaction } from '../../db/database.js';
import type { DeletionRow } from '../../db/tables.js';
import type { Place } from '../feed/cursor.js';
import type { Space, SpaceChanges } from './state.js';

/** One key of one space. */
export interface KeyOfSpace {
  space: Space;
  key: string;
}

/** One place in one space's feed. */
export interface PlaceInSpace extends Place {
  space: Space;
}

const INSERT_DELETION = 'insert into deletions (store, key, revision, deleted_at, updated_by)';

/** Adds deletions to the log. None of their keys may be in it. */
export const insertDeletions: (tx: Transaction, rows: DeletionRow[]) => Promise<unknown> =
  bulkCommand({
    parameters: (row) => [row.store, row.key, row.revision, row.deleted_at, row.updated_by],
    sqlite: `${INSERT_DELETION} values (?, ?, ?, ?, ?)`,
    postgres: `${INSERT_DELETION}
      select * from unnest($1::bigint[], $2::text[], $3::bigint[], $4::bigint[], $5::text[])`,
  });

/** Takes these keys out of the log, if they are in it, because they have been written since. */
export async function cancelDeletions(tx: Transaction, keys: KeyOfSpace[]): Promise<void> {
  const deleted = await deleteByKey(tx, keys);
  keys.forEach(({ space }, index) => (space.deletion_count -= deleted[index]?.length ?? 0));
}

/** Cuts each log that has grown too long back to its limit. */
export async function forgetOldest(tx: Transaction, changes: SpaceChanges[]): Promise<void> {
  const tooLong = changes.filter(({ space, limits }) => space.deletion_count > limits.keys);
  const found = await findNewestToForget(tx, tooLong);
  const places = tooLong.flatMap(({ space }, index) =>
    (found[index] ?? []).map((place) => ({ space, ...place })),
  );
  await forgetThrough(tx, places);
}

/** Forgets deletions up to these places, and notes that, so a cursor that missed one is refused. */
export async function forgetThrough(tx: Transaction, places: PlaceInSpace[]): Promise<void> {
  const deleted = await deleteThrough(tx, places);
  for (const [index, { space, revision, key }] of places.entries()) {
    const count = deleted[index]?.length ?? 0;
    // Another server's sweep may have got there first, and gone further.
    if (count === 0) continue;
    space.deletion_count -= count;
    space.forgotten_revision = revision;
    space.forgotten_key = key;
  }
}

const deleteByKey = bulkQuery<KeyOfSpace, unknown>({
  parameters: ({ space, key }) => [space.store, key],
  sqlite: 'delete from deletions where store = ? and key = ? returning revision',
  postgres: `delete from deletions
    using unnest($1::bigint[], $2::text[]) with ordinality as given(store, key)
    where deletions.store = given.store and deletions.key = given.key returning ordinality`,
});

const findNewestToForget = bulkQuery<SpaceChanges, Place>({
  parameters: ({ space, limits }) => [space.store, space.deletion_count - limits.keys - 1],
  sqlite: `select revision, key from deletions where store = ?
    order by revision, key limit 1 offset ?`,
  postgres: `select ordinality, found.*
    from unnest($1::bigint[], $2::bigint[]) with ordinality as given(store, skipped),
    lateral (select revision, key from deletions where store = given.store
      order by revision, key limit 1 offset given.skipped) as found`,
});

const deleteThrough = bulkQuery<PlaceInSpace, unknown>({
  parameters: ({ space, revision, key }) => [space.store, revision, key],
  sqlite: 'delete from deletions where store = ? and (revision, key) <= (?, ?) returning revision',
  postgres: `delete from deletions
    using unnest($1::bigint[], $2::bigint[], $3::text[]) with ordinality as given(store, revision, key)
    where deletions.store = given.store
      and (deletions.revision, deletions.key) <= (given.revision, given.key)
    returning ordinality`,
});
