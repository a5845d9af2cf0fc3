import { ApiError } from '../../base/errors.js';
import { readSpace, type Member } from '../../callers/member.js';
import type { Services } from '../../callers/services.js';
import type { Reader } from '../../db/database.js';
import { namedOnce } from '../named-once.js';
import type { Change, Check } from '../write/request.js';
import { submitChange } from '../write/submit.js';
import { findReplacedIn, horizonOf, withValues, type VersionHead } from './rows.js';

/** A version that the revision left. `hasLater` is set if a later one that can be undone changed its key. */
type Replaced = VersionHead & { hasLater: number };

/** Reverses a revision, whole, and resolves to the new one. That can be undone in turn. */
export async function undoRevision(
  services: Services,
  caller: Member,
  { revision, once: name }: { revision: number; once?: string | undefined },
): Promise<{ revision: number }> {
  const once = namedOnce(name, `undo ${revision}`, services.now());
  const readHeads = (reader: Reader, { store }: { store: number }): Promise<Replaced[]> =>
    findUndoable(services, reader, store, revision);
  const bytes = (await readSpace(services, caller, readHeads)).reduce(
    (sum, { size }) => sum + size,
    0,
  );
  return services.memory.use(caller.accountID, bytes, async () => {
    const change = await readSpace(services, caller, async (reader, space) =>
      reversalOf(reader, await readHeads(reader, space)),
    );
    return { revision: (await submitChange(services, caller, { ...change, once })).revision };
  });
}

async function findUndoable(
  services: Services,
  reader: Reader,
  store: number,
  revision: number,
): Promise<Replaced[]> {
  const heads = await findReplacedIn(reader, { store, revision, horizon: horizonOf(services) });
  if (heads.length !== heads[0]?.undo_count)
    throw new ApiError(
      'not_undoable',
      'This cannot be undone. It was no deletion, import or undo, or its versions are no longer kept.',
    );
  return heads;
}

async function reversalOf(reader: Reader, heads: Replaced[]): Promise<Change> {
  const versions = await withValues(reader, heads);
  return {
    checks: heads.map(toCheck),
    set: versions.map(({ key, value, expires_at }) => ({ key, value, expires_at })),
    delete: heads.flatMap(({ key, revision }) => (revision === null ? key : [])),
    isUndoable: true,
  };
}

function toCheck({ key, is_deletion, replaced_in, hasLater }: Replaced): Check {
  if (is_deletion && !hasLater) return { key, noneMatch: ['*'] };
  // A key that was written and deleted again is as absent as before, so it gets a check that must fail.
  return { key, match: is_deletion ? [] : [String(replaced_in)] };
}
