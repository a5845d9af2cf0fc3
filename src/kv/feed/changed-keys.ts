// What a long poll says of one space: the keys that have changed, and small changes with them.

import { z } from 'zod';
import type { Member } from '../../callers/member.js';
import type { Services } from '../../callers/services.js';
import type { Reader } from '../../db/database.js';
import type { SpaceRow } from '../../db/tables.js';
import { narrowToReach } from '../reach.js';
import { caughtUp, encodeCursor, pollScopeOf, scopeOf, type Cursor } from './cursor.js';
import { history, historyFor } from './history.js';
import { pageAnswer, toChange } from './page.js';
import { findChanges } from './rows.js';

const MAX_KEYS_NAMED = 100;
/** Every poll gets the values, whichever prefixes its device needs, so they are bounded. */
export const MAX_BYTES_CARRIED = 48 * 1024;

/** What has changed in one space. */
export const changedKeys = z.object({
  keys: z.array(z.string()).nullable().describe('Null if any key may have changed.'),
  cursor: z.string(),
  revision: z.int().describe("The space's revision."),
  changes: pageAnswer.shape.changes.optional().describe('Present if asked for, and small.'),
  history: history.optional().describe('Present with `changes`.'),
});

/** A `changedKeys`. */
export type ChangedKeys = z.output<typeof changedKeys>;

/** How many more bytes of values an answer may carry. It is negative if none were asked for. */
export interface Allowance {
  bytes: number;
}

/** Reads what has changed since the cursor. `space` must have been read in the same snapshot. */
export async function readChangedKeys(
  services: Services,
  reader: Reader,
  { caller, space, since }: { caller: Member; space: SpaceRow; since: Cursor | undefined },
  allowance: Allowance,
): Promise<ChangedKeys> {
  const prefix = narrowToReach(caller);
  const { id, store, revision, deletion_count: deletions } = space;
  const cursor = encodeCursor(caughtUp(pollScopeOf(id, prefix), revision));
  const scope = scopeOf(id, prefix);
  const past = since && (await historyFor(services, reader, space, { scope, since }));
  const unknown = { keys: null, cursor, revision };
  if (!since || !past) return unknown;

  const search = { store, prefix, limit: MAX_KEYS_NAMED + 1, hasDeletions: deletions > 0 };
  const rows = await findChanges(reader, search, since);
  if (rows.length > MAX_KEYS_NAMED) return unknown;
  const answer = { keys: rows.map(({ key }) => key), cursor, revision };
  const bytes = rows.reduce((sum, row) => sum + ('size' in row ? row.size : 0), 0);
  if (bytes > allowance.bytes) return answer;
  allowance.bytes -= bytes;
  const changes = [];
  for (const row of rows) changes.push(await toChange(reader, store, row, services.now()));
  return { ...answer, changes, history: past };
}
