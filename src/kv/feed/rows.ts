import { sql, type AliasedRawBuilder, type RawBuilder } from 'kysely';
import type { Dialect, Reader } from '../../db/database.js';
import { query } from '../../db/statements.js';
import type { DeletionRow, Utf8 } from '../../db/tables.js';
import { PAST_ALL_KEYS } from '../keys.js';
import { HEAD, readValue, type BoundedEntry } from '../rows.js';
import { comparePlaces, type Cursor, type Place } from './cursor.js';

/** Values up to this size come with their row. Larger ones are read only if the page has room. */
const INLINE_BYTES = 512;

/** A deletion as the feed reads it. */
export type Deleted = Place & Pick<DeletionRow, 'updated_by'>;

interface Stretch {
  store: number;
  after: Place;
  from: string;
  to: string;
  limit: number;
}

function valueIfSmall(dialect: Dialect): AliasedRawBuilder<Utf8 | null, 'value'> {
  const isSmall = sql`length(value) <= ${sql.lit(INLINE_BYTES)}`;
  return sql<Utf8 | null>`case when ${isSmall} then ${readValue(dialect)} end`.as('value');
}

/** The key is tested as an expression, so that the index on revision is used and not the key's. */
const isInStretch = ({ after, from, to }: Stretch): RawBuilder<boolean> =>
  sql`(revision, key) > (${after.revision}, ${after.key}) and key || '' >= ${from} and key || '' < ${to}`;

const findEntriesAfter = query((db, p: Stretch, dialect) =>
  db
    .selectFrom('entries')
    .select([...HEAD, valueIfSmall(dialect)])
    .where('store', '=', p.store)
    .where(isInStretch(p))
    .orderBy('revision')
    .orderBy('key')
    .limit(p.limit),
);

/** The first page of a prefix sorts that prefix's entries instead of walking the whole space. */
const findFirstUnderPrefix = query((db, p: Stretch, dialect) =>
  db
    .selectFrom('entries')
    .select([...HEAD, valueIfSmall(dialect)])
    .where('store', '=', p.store)
    .where('key', '>=', p.from)
    .where('key', '<', p.to)
    .orderBy(sql`revision + 0`)
    .orderBy('key')
    .limit(p.limit),
);

const findDeletionsAfter = query((db, p: Stretch) =>
  db
    .selectFrom('deletions')
    .select(['key', 'revision', 'updated_by'])
    .where('store', '=', p.store)
    .where(isInStretch(p))
    .orderBy('revision')
    .orderBy('key')
    .limit(p.limit),
);

interface Search {
  store: number;
  prefix: string;
  limit: number;
  hasDeletions: boolean;
}

/** The next entries and deletions after the cursor, in feed order. */
export async function findChanges(
  reader: Reader,
  { store, prefix, limit, hasDeletions }: Search,
  { start, revision, key }: Cursor,
): Promise<(BoundedEntry | Deleted)[]> {
  const stretch = {
    store,
    after: { revision, key },
    from: prefix,
    to: prefix + PAST_ALL_KEYS,
    limit,
  };
  const findEntries = prefix !== '' && revision === 0 ? findFirstUnderPrefix : findEntriesAfter;
  const entries = await findEntries(reader, stretch);
  if (!hasDeletions) return entries;

  const after = revision > start ? stretch.after : { revision: start, key: PAST_ALL_KEYS };
  const deletions = await findDeletionsAfter(reader, { ...stretch, after });
  return [...entries, ...deletions].sort(comparePlaces).slice(0, limit);
}
