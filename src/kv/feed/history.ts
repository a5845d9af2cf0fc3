// What a space's past means for a reader of its feed: whether its cursor still holds, and which
// revisions it may have seen that the database has since lost.

import { z } from 'zod';
import type { Services } from '../../callers/services.js';
import type { Reader } from '../../db/database.js';
import { query } from '../../db/statements.js';
import type { SpaceRow } from '../../db/tables.js';
import { PAST_ALL_KEYS } from '../keys.js';
import { MAX_GAPS } from '../write/gaps.js';
import { comparePlaces, type Cursor } from './cursor.js';

const gapField = z
  .object({ from: z.int(), to: z.int() })
  .describe('Any change with a revision above `from` and below `to` has been undone.');

/** The field `history` of a page. */
export const history = z
  .object({
    revision: z.int().describe("The space's revision."),
    mergeRevision: z.int().describe('The revision of its latest account merge, or 0.'),
    restores: z
      .array(gapField)
      .describe('The gaps in its revisions since the cursor, newest first.'),
  })
  .meta({ id: 'History' });

type History = z.output<typeof history>;

const findGaps = query((db, p: { store: number; since: number }) =>
  db
    .selectFrom('revision_gaps')
    .select(['from_revision as from', 'to_revision as to'])
    .where('store', '=', p.store)
    .where('to_revision', '>=', p.since)
    .orderBy('to_revision', 'desc'),
);

/**
 * Resolves to the history for the holder of this cursor, or to `undefined` if the feed cannot go on
 * from it. That is so if the cursor is another feed's, comes from a state of the database that was
 * lost, or has missed a deletion or a gap that is now forgotten.
 */
export async function historyFor(
  { warnOfRollback }: Services,
  reader: Reader,
  space: SpaceRow,
  { scope, since }: { scope: string; since: Cursor | undefined },
): Promise<History | undefined> {
  if (since && since.scope !== scope) return undefined;
  const { store, revision, revision_floor: floor, merge_revision: mergeRevision } = space;
  // A reader in the middle of its pages may be starting afresh, with an old copy to check.
  const from = since?.key === PAST_ALL_KEYS ? since.head : 0;
  // A space's newest gap ends at its floor. One that is below its floor has never jumped.
  const restores =
    from <= floor && floor <= revision ? await findGaps(reader, { store, since: from }) : [];
  if (!since) return { revision, mergeRevision, restores };

  const { head } = since;
  if (head > revision || restores.some((gap) => gap.from < head && head < gap.to)) {
    warnOfRollback({ [space.is_shared ? 'spaceID' : 'userID']: space.id });
    return undefined;
  }
  const forgotten = { revision: space.forgotten_revision, key: space.forgotten_key };
  const hasMissedDeletion = forgotten.revision > since.start && comparePlaces(forgotten, since) > 0;
  const hasMissedGap = head < (restores[MAX_GAPS - 1]?.from ?? 0);
  return hasMissedDeletion || hasMissedGap ? undefined : { revision, mergeRevision, restores };
}
