// Decides which of the values that a change replaces are kept as versions.

import { MINUTE } from '../../base/time.js';
import { VAULT_PREFIX } from './quota.js';
import type { WriteRequest } from './request.js';
import type { NewVersion, StoredEntry } from './state.js';

/** Typing keeps the last value of each such period. */
const PERIOD_MS = 5 * MINUTE;

/** A key that a change writes or deletes, with the live entry that it had. */
export interface Replacement {
  key: string;
  old: StoredEntry | undefined;
  /** Whether an earlier request of the same group wrote `old`, which is then not in the table. */
  isUnsaved: boolean;
  isDeletion: boolean;
}

/** Returns the versions that one change leaves. `author` is its `updated_by`. */
export function planVersions(
  { change, now, keepsVersions }: WriteRequest,
  replacements: Replacement[],
  { revision, author }: { revision: number; author: string | null },
): NewVersion[] {
  if (!keepsVersions) return [];
  const keys = replacements.filter(
    ({ key, old, isDeletion }) => !key.startsWith(VAULT_PREFIX) && (old || !isDeletion),
  );
  const isUndoable = change.isUndoable || keys.some(({ isDeletion }) => isDeletion);
  const isMajor = isUndoable || change.mergedRevision !== undefined;
  const isKept = ({ old }: Replacement): boolean =>
    old
      ? isMajor || old.updated_by !== author || periodOf(old.updated_at) < periodOf(now)
      : isUndoable;

  return keys.filter(isKept).map(({ key, old, isUnsaved, isDeletion }) => ({
    key,
    replaced_at: now,
    replaced_in: revision,
    is_major: Number(isMajor),
    is_deletion: Number(isDeletion),
    undo_count: isUndoable ? keys.length : 0,
    size: Buffer.byteLength(key) + (old?.size ?? 0),
    old,
    isInTable: !!old && !isUnsaved,
  }));
}

function periodOf(time: number): number {
  return Math.floor(time / PERIOD_MS);
}
