import type { Transaction } from '../db/database.js';
import { newRevisionFloor } from '../db/revision-floor.js';
import { command } from '../db/statements.js';

const recordGaps = command((db, p: { revision: number }) =>
  db
    .insertInto('revision_gaps')
    .columns(['store', 'from_revision', 'to_revision'])
    .expression((eb) =>
      eb
        .selectFrom('spaces')
        .select(['store', 'revision', eb.cast(eb.val(p.revision), 'bigint').as('to_revision')]),
    ),
);

const restampSpaces = command((db, { revision }: { revision: number }) =>
  db.updateTable('spaces').set({
    revision,
    revision_floor: revision,
    forgotten_revision: revision,
    forgotten_key: '',
    deletion_count: 0,
  }),
);

const restampEntries = command((db, { revision }: { revision: number }) =>
  db.updateTable('entries').set({ revision }),
);

const emptyings = (['deletions', 'enrollments', 'space_links', 'sessions'] as const).map((table) =>
  command((db) => db.deleteFrom(table)),
);

/**
 * Ends all sessions and links, and makes every earlier cursor and revision invalid. Every space
 * and entry jumps to a new floor, which is also above `highestLost`. The deletion log is marked as
 * forgotten up to there, so every earlier cursor is refused.
 */
export async function markRestored(tx: Transaction, now: number, highestLost = 0): Promise<void> {
  const revision = Math.max(await newRevisionFloor(tx, now), highestLost + 1);
  await recordGaps(tx, { revision });
  await restampSpaces(tx, { revision });
  await restampEntries(tx, { revision });
  for (const empty of emptyings) await empty(tx, {});
}
