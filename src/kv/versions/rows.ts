// Reads versions. A _head_ is a version's row without its value.

import { sql, type RawBuilder } from 'kysely';
import { SECOND } from '../../base/time.js';
import type { Services } from '../../callers/services.js';
import { bulkQuery } from '../../db/bulk.js';
import type { Reader } from '../../db/database.js';
import { query } from '../../db/statements.js';
import type { VersionRow } from '../../db/tables.js';
import { compareKeys, justAfter, PAST_ALL_KEYS } from '../keys.js';

/** A version without its value. */
export type VersionHead = Omit<VersionRow, 'value'>;

/** A version that has a value, and so is no mere record of a key's creation. */
export type Version = VersionHead & { revision: number; updated_at: number; value: Buffer };

/** The columns of a `VersionHead`. */
export const HEAD = [
  'store',
  'key',
  'replaced_at',
  'replaced_in',
  'is_major',
  'is_deletion',
  'undo_count',
  'size',
  'revision',
  'updated_at',
  'updated_by',
  'expires_at',
] as const;

/** The times that tell which versions are still kept. Reads check them, so none depends on the sweep. */
export interface Horizon {
  now: number;
  oldest: number;
}

/** Returns the horizon at this moment. */
export function horizonOf({ settings, now }: Services): Horizon {
  const time = now();
  return { now: time, oldest: time - settings.VERSIONS_KEEP_SECONDS * SECOND };
}

/** `+ 0` keeps the database from choosing the index on age, which spans every space. */
function isKept({ now, oldest }: Horizon, table = 'versions'): RawBuilder<boolean> {
  const [replacedAt, expiresAt] = ['replaced_at', 'expires_at'].map((name) =>
    sql.ref(`${table}.${name}`),
  );
  return sql`${replacedAt} + 0 > ${oldest} and coalesce(${expiresAt} > ${now}, true)`;
}

/** Whether the key has a version for which `condition` holds. In it, that version is `other`. */
function hasOther(condition: RawBuilder<boolean>): RawBuilder<boolean> {
  return sql`exists (select 1 from versions as other
    where other.store = versions.store and other.key = versions.key and ${condition})`;
}

const IS_LATER = sql`(other.replaced_at, other.replaced_in) > (versions.replaced_at, versions.replaced_in)`;

/**
 * Clocks can go back, so this goes by revisions, of which those from a merged account do not count.
 * `+ 0` keeps the database from choosing the index on revisions, which spans every key.
 */
const IS_LATER_UNDOABLE = sql<boolean>`other.undo_count > 0 and other.replaced_in + 0 > versions.replaced_in`;

interface Page {
  store: number;
  horizon: Horizon;
  limit: number;
}

/** The heads of a key's versions, newest first. */
export const findVersionsOf = query((db, p: Page & { key: string; offset: number }) =>
  db
    .selectFrom('versions')
    .select(HEAD)
    .where('store', '=', p.store)
    .where('key', '=', p.key)
    .where('revision', 'is not', null)
    .where(isKept(p.horizon))
    .orderBy('replaced_at', 'desc')
    .orderBy('replaced_in', 'desc')
    .limit(p.limit)
    .offset(p.offset),
);

const findTrashBetween = query((db, p: Page & { from: string; to: string }) =>
  db
    .selectFrom('versions')
    .select(HEAD)
    .where('store', '=', p.store)
    .where('key', '>=', p.from)
    .where('key', '<', p.to)
    .where('is_deletion', '=', 1)
    .where(isKept(p.horizon))
    .where(
      sql<boolean>`not ${hasOther(sql`${IS_LATER} and other.is_deletion = 1 and ${isKept(p.horizon, 'other')}`)}`,
    )
    .where(
      sql<boolean>`not exists (select 1 from entries
        where entries.store = versions.store and entries.key = versions.key
          and coalesce(entries.expires_at > ${p.horizon.now}, true))`,
    )
    .orderBy('key')
    .limit(p.limit),
);

/** The heads of the last deleted value of each key that has no entry, in key order. */
export function findTrash(
  reader: Reader,
  { prefix, after, store, horizon, limit }: Page & { prefix: string; after: string },
): Promise<VersionHead[]> {
  const from = compareKeys(prefix, justAfter(after)) > 0 ? prefix : justAfter(after);
  return findTrashBetween(reader, { store, horizon, limit, from, to: prefix + PAST_ALL_KEYS });
}

/** The heads of what a revision that can be undone has replaced, as far as they are still kept. */
export const findReplacedIn = query(
  (db, p: { store: number; horizon: Horizon; revision: number }) =>
    db
      .selectFrom('versions')
      .select(HEAD)
      .select(
        sql<number>`case when ${hasOther(IS_LATER_UNDOABLE)} then 1 else 0 end`.as('hasLater'),
      )
      .where('store', '=', p.store)
      .where('replaced_in', '=', p.revision)
      .where(sql<boolean>`undo_count > 0`)
      .where(isKept(p.horizon)),
);

/** The heads of every version of the keys from `from` and before `to`, kept or not. */
export const findAllBetween = query((db, p: { store: number; from: string; to: string }) =>
  db
    .selectFrom('versions')
    .select(HEAD)
    .where('store', '=', p.store)
    .where('key', '>=', p.from)
    .where('key', '<', p.to),
);

const findValues = bulkQuery<VersionHead, Pick<VersionRow, 'value'>>({
  parameters: ({ store, key, replaced_at, replaced_in }) => [store, key, replaced_at, replaced_in],
  sqlite: `select value from versions
    where store = ? and key = ? and replaced_at = ? and replaced_in = ?`,
  postgres: `select ordinality, found.* from unnest($1::bigint[], $2::text[], $3::bigint[], $4::bigint[])
      with ordinality as given(store, key, replaced_at, replaced_in),
    lateral (select value from versions where store = given.store and key = given.key
      and replaced_at = given.replaced_at and replaced_in = given.replaced_in limit 1) as found`,
});

/** Reads these versions' values. Those that have none are left out. */
export async function withValues(reader: Reader, heads: VersionHead[]): Promise<Version[]> {
  const found = await findValues(reader, heads);
  return heads.flatMap((head, index) => {
    const value = found[index]?.[0]?.value;
    return value ? [{ value, ...head } as Version] : [];
  });
}

/** Splits heads into runs whose values come to about this much, and that are never empty. */
export function* inRuns<Head extends { size: number }>(
  heads: Head[],
  maxBytes: number,
): Generator<Head[]> {
  let [start, bytes] = [0, 0];
  for (const [index, { size }] of heads.entries()) {
    bytes += size;
    if (bytes < maxBytes && index < heads.length - 1) continue;
    yield heads.slice(start, index + 1);
    [start, bytes] = [index + 1, 0];
  }
}
