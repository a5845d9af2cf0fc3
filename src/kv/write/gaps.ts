// A space's gaps: the ranges of revisions that it has skipped. db/revision-floor.ts says why.

import { bulkCommand } from '../../db/bulk.js';
import type { Transaction } from '../../db/database.js';
import type { SpaceChanges } from './state.js';

/** How many gaps a space remembers. Each start of a server adds at most one. */
export const MAX_GAPS = 1000;

/** Records a gap for each space that has jumped to a new floor, and forgets its oldest. */
export async function saveGaps(tx: Transaction, changes: SpaceChanges[]): Promise<void> {
  const jumped = changes.filter(
    ({ before, space }) => space.revision_floor > before.space.revision_floor,
  );
  await insertGaps(tx, jumped);
  await deleteOldGaps(tx, jumped);
}

const INSERT_GAP = 'insert into revision_gaps (store, from_revision, to_revision)';

const insertGaps = bulkCommand<SpaceChanges>({
  parameters: ({ before, space }) => [space.store, before.space.revision, space.revision_floor],
  sqlite: `${INSERT_GAP} values (?, ?, ?)`,
  postgres: `${INSERT_GAP} select * from unnest($1::bigint[], $2::bigint[], $3::bigint[])`,
});

const deleteOldGaps = bulkCommand<SpaceChanges>({
  parameters: ({ space }) => [space.store],
  sqlite: `delete from revision_gaps where (store, to_revision) in (
    select store, to_revision from revision_gaps where store = ?
    order by to_revision desc limit -1 offset ${MAX_GAPS})`,
  postgres: `delete from revision_gaps using unnest($1::bigint[]) as given(store),
    lateral (select to_revision from revision_gaps where store = given.store
      order by to_revision desc offset ${MAX_GAPS}) as oldest
    where revision_gaps.store = given.store and revision_gaps.to_revision = oldest.to_revision`,
});
