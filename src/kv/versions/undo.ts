import { ApiError } from '../../base/errors.js';
import { readSpace, type Member } from '../../callers/member.js';
import type { Services } from '../../callers/services.js';
import type { Reader } from '../../db/database.js';
import type { Change, Check } from '../write/request.js';
import { submitChange } from '../write/submit.js';
import { findReplacedIn, horizonOf, withValues, type VersionHead } from './rows.js';

/** Reverses a revision, whole, and resolves to the new one. That can be undone in turn. */
export async function undoRevision(
  services: Services,
  caller: Member,
  revision: number,
): Promise<{ revision: number }> {
  const readHeads = (reader: Reader, { store }: { store: number }): Promise<VersionHead[]> =>
    findUndoable(services, reader, store, revision);
  const bytes = (await readSpace(services, caller, readHeads)).reduce(
    (sum, { size }) => sum + size,
    0,
  );
  return services.memory.use(caller.accountID, bytes, async () => {
    const change = await readSpace(services, caller, async (reader, space) =>
      reversalOf(reader, await readHeads(reader, space)),
    );
    return { revision: (await submitChange(services, caller, change)).revision };
  });
}

async function findUndoable(
  services: Services,
  reader: Reader,
  store: number,
  revision: number,
): Promise<VersionHead[]> {
  const heads = await findReplacedIn(reader, { store, revision, horizon: horizonOf(services) });
  if (heads.length !== heads[0]?.undo_count)
    throw new ApiError(
      'not_undoable',
      'This cannot be undone. It was no deletion, import or undo, or its versions are no longer kept.',
    );
  // A key that was written and deleted again is as absent as before, so no check would notice.
  const failed = heads.flatMap(({ key, is_deletion, hasLater }) =>
    is_deletion && hasLater ? { key, revision: null } : [],
  );
  if (failed.length === 0) return heads;
  throw new ApiError('revision_mismatch', 'An entry has changed since, so nothing was undone.', {
    fields: { failed },
  });
}

async function reversalOf(reader: Reader, heads: VersionHead[]): Promise<Change> {
  const toCheck = ({ key, is_deletion, replaced_in }: VersionHead): Check =>
    is_deletion ? { key, noneMatch: ['*'] } : { key, match: [String(replaced_in)] };
  const versions = await withValues(reader, heads);
  return {
    checks: heads.map(toCheck),
    set: versions.map(({ key, value, expires_at }) => ({ key, value, expires_at })),
    delete: heads.flatMap(({ key, revision }) => (revision === null ? key : [])),
    isUndoable: true,
  };
}
