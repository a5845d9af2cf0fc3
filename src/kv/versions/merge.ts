import { sql } from 'kysely';
import { limitsOf } from '../../callers/limits.js';
import type { Services } from '../../callers/services.js';
import { ownSpaceOf, storeOf } from '../../callers/space-row.js';
import type { Transaction } from '../../db/database.js';
import { query } from '../../db/statements.js';
import { updateSpaces } from '../write/save.js';
import { trimVersions } from '../write/versions.js';

/** The other account's revisions mean nothing in the kept one, so none of them can be undone there. */
const moveRows = query((db, p: { from: number; to: number }) =>
  db
    .updateTable('versions')
    .set({ store: p.to, undo_count: 0 })
    .where('store', '=', p.from)
    .where(
      sql<boolean>`not exists (select 1 from versions as ours where ours.store = ${p.to}
        and (ours.key, ours.replaced_at, ours.replaced_in)
          = (versions.key, versions.replaced_at, versions.replaced_in))`,
    )
    .returning('size'),
);

/** Gives `kept` the versions of `other`, which is about to be deleted. Both accounts must be locked. */
export async function mergeVersions(
  { settings }: Services,
  tx: Transaction,
  { kept, other }: { kept: { id: string }; other: { id: string } },
): Promise<void> {
  const space = await ownSpaceOf(tx, kept);
  for (const { size } of await moveRows(tx, { from: storeOf(other.id), to: space.store })) {
    space.version_count++;
    space.version_bytes += size;
  }
  await trimVersions(tx, [{ space, limits: limitsOf(settings.limits, space) }]);
  await updateSpaces(tx, [space]);
}
