import { sql, type RawBuilder } from 'kysely';
import { lookUp } from '../db/bulk.js';
import type { Dialect, Reader } from '../db/database.js';
import { isLive } from '../db/expiry.js';
import { query } from '../db/statements.js';
import type { EntryRow, Utf8 } from '../db/tables.js';
import { compareKeys, justAfter, PAST_ALL_KEYS } from './keys.js';

/** An entry as it is read. */
export type Entry = Omit<EntryRow, 'store' | 'value' | 'updated_by'> & {
  value: Utf8;
  updated_by?: string | null;
};

/** An entry without its value. `size` is the value's length in bytes. */
export type EntryHead = Omit<Entry, 'value'> & { size: number };

const HEAD_COLUMNS = ['key', 'revision', 'updated_at', 'expires_at', 'updated_by'] as const;
/** The columns of an `EntryHead`. */
export const HEAD = [...HEAD_COLUMNS, sql<number>`length(value)`.as('size')] as const;

/**
 * Reads an entry's value. SQLite gives a string, which costs far less than a buffer. PostgreSQL
 * must give bytes, because its text cannot hold NUL.
 */
export function readValue(dialect: Dialect): RawBuilder<Utf8> {
  return dialect === 'sqlite' ? sql`cast(value as text)` : sql`value`;
}

/** An entry whose value was left out, as `null`, if it is larger than the reader wanted. */
export type BoundedEntry = EntryHead & { value: Utf8 | null };

/** `HEAD`, for statements that are written out. */
const HEAD_SQL = 'key, revision, updated_at, expires_at, updated_by, length(value) as size';

/** Finds an entry that has not expired. See `readValue` for why SQLite casts its value. */
export const findEntry = lookUp<
  { store: number; key: string; now: number; maxBytes: number },
  BoundedEntry
>({
  parameters: ({ maxBytes, store, key, now }) => [maxBytes, store, key, now],
  sqlite: `select ${HEAD_SQL}, case when length(value) <= ? then cast(value as text) end as value
    from entries where store = ? and key = ? and (expires_at is null or expires_at > ?)`,
  postgres: `select ordinality, found.* from unnest($1::bigint[], $2::bigint[], $3::text[], $4::bigint[])
      with ordinality as given(max_bytes, store, key, now),
    lateral (select ${HEAD_SQL}, case when length(value) <= given.max_bytes then value end as value
      from entries where store = given.store and key = given.key
        and (expires_at is null or expires_at > given.now) limit 1) as found`,
});

/** Whether the entry came with its value. */
export function hasValue(entry: BoundedEntry | undefined): entry is BoundedEntry & Entry {
  return entry !== undefined && entry.value !== null;
}

interface Chunk {
  store: number;
  from: string;
  to: string;
  now: number;
  limit: number;
}

const findChunk = query((db, p: Chunk, dialect) =>
  db
    .selectFrom('entries')
    .select([...HEAD_COLUMNS, readValue(dialect).as('value')])
    .where('store', '=', p.store)
    .where('key', '>=', p.from)
    .where('key', '<', p.to)
    .where(isLive(p.now))
    .orderBy('key')
    .limit(p.limit),
);

/** How many entries a scan holds in memory at a time. */
export const CHUNK_ENTRIES = 200;

/** Which of a space's entries to visit. */
export interface Scan {
  store: number;
  now: number;
  prefix?: string;
  after?: string;
  limit?: number;
}

/** Visits live entries in key order, a chunk at a time. Returns whether the limit left any out. */
export async function scanEntries(
  reader: Reader,
  { store, now, prefix = '', after = '', limit = Infinity }: Scan,
  visit: (entry: Entry) => unknown,
): Promise<boolean> {
  const to = prefix + PAST_ALL_KEYS;
  let from = compareKeys(prefix, justAfter(after)) > 0 ? prefix : justAfter(after);
  let remaining = limit;
  for (;;) {
    const size = Math.min(CHUNK_ENTRIES, remaining + 1);
    const chunk = await findChunk(reader, { store, from, to, now, limit: size });
    for (const entry of chunk) {
      if (remaining-- === 0) return true;
      const visiting = visit(entry);
      if (visiting instanceof Promise) await visiting;
    }
    const last = chunk[size - 1];
    if (!last) return false;
    from = justAfter(last.key);
  }
}
