import { z } from 'zod';
import { hasExpired } from '../../base/time.js';
import { ROLES } from '../../callers/role.js';
import type { Services } from '../../callers/services.js';
import type { Reader } from '../../db/database.js';
import type { SpaceRow } from '../../db/tables.js';
import { item, toItem, updatedByField } from '../item.js';
import { PAST_ALL_KEYS } from '../keys.js';
import { findEntry, hasValue, type BoundedEntry, type Entry } from '../rows.js';
import { caughtUp, encodeCursor, scopeOf, type Cursor } from './cursor.js';
import { history, historyFor } from './history.js';
import { findChanges, type Deleted } from './rows.js';

/** A page ends early once its values come to this much. */
const PAGE_BYTES = 512 * 1024;

const deletion = z
  .object({
    key: z.string(),
    deleted: z.literal(true),
    revision: z.int(),
    updatedBy: updatedByField,
  })
  .meta({ id: 'Deletion' });

/** One page of the feed, as the API gives it. */
export const pageAnswer = z
  .object({
    changes: z.array(z.union([item, deletion])),
    cursor: z.string(),
    hasMore: z.boolean(),
    history,
    role: z.enum(ROLES).optional().describe('In a shared space, what the caller may do.'),
  })
  .meta({ id: 'Changes' });

/** A `pageAnswer`. */
export type PageAnswer = z.output<typeof pageAnswer>;

/** Which page a reader wants. With no cursor it starts from nothing. */
export interface PageRequest {
  prefix: string;
  limit: number;
  since: Cursor | undefined;
}

/** A page, and the cursor that follows it. */
export interface Page {
  answer: PageAnswer;
  next: Cursor;
}

/**
 * Gives `undefined` for a cursor that cannot be honoured.
 * `space` must have been read in the same snapshot.
 */
export async function readPage(
  services: Services,
  reader: Reader,
  space: SpaceRow,
  { prefix, limit, since }: PageRequest,
): Promise<Page | undefined> {
  const { id, store, revision: head } = space;
  const scope = scopeOf(id, prefix);
  const past = await historyFor(services, reader, space, { scope, since });
  if (!past) return undefined;
  const now = services.now();
  const cursor = since ?? { scope, start: head, head, revision: 0, key: PAST_ALL_KEYS };

  const hasDeletions = space.deletion_count > 0 && cursor.start < head;
  const rows = await findChanges(reader, { store, prefix, limit: limit + 1, hasDeletions }, cursor);
  const changes: PageAnswer['changes'] = [];
  let taken = 0;
  let bytes = 0;
  for (const row of rows) {
    if (taken === limit || bytes >= PAGE_BYTES) break;
    taken++;
    // Most rows come with their value, and need no promise.
    const change = isLiveWithValue(row, now)
      ? toItem(row)
      : await toChange(reader, store, row, now);
    if ('value' in change && 'size' in row) bytes += row.size;
    if ('value' in change || row.revision > cursor.start) changes.push(change);
  }

  const last = taken < rows.length ? rows[taken - 1] : undefined;
  const next = last
    ? { ...cursor, head, revision: last.revision, key: last.key }
    : caughtUp(scope, head);
  return {
    answer: {
      changes,
      cursor: encodeCursor(next),
      hasMore: last !== undefined,
      history: past,
    },
    next,
  };
}

/** An expired entry is reported as deleted, because the reader may hold an older value of it. */
export async function toChange(
  reader: Reader,
  store: number,
  row: BoundedEntry | Deleted,
  now: number,
): Promise<PageAnswer['changes'][number]> {
  if (isLiveWithValue(row, now)) return toItem(row);
  const { key, revision } = row;
  if (!('size' in row))
    return { key, deleted: true, revision, updatedBy: row.updated_by ?? undefined };
  const entry = await findEntry(reader, { store, key, now, maxBytes: row.size });
  return hasValue(entry) ? toItem(entry) : { key, deleted: true, revision };
}

function isLiveWithValue(row: BoundedEntry | Deleted, now: number): row is BoundedEntry & Entry {
  return 'size' in row && hasValue(row) && !hasExpired(row.expires_at, now);
}
