// What all merge rules share.

import { isEqual, type Merged } from '../core/merge.js';
import type { MergeVersions } from '../types.js';

/**
 * Runs a rule's own work only if both sides have changed, and returns its value. A clash is thrown,
 * with what could be merged in spite of it, so that it also passes through an app's own `merge`.
 */
export function applyRule<Value>(
  { base, mine, theirs }: MergeVersions<Value>,
  mergeChanges: () => Merged,
): Value | undefined {
  if (isEqual(mine, base)) return theirs;
  if (isEqual(theirs, base)) return mine;
  const { value, hasClash } = mergeChanges();
  if (!hasClash) return value as Value | undefined;
  throw Object.assign(new Error('Both sides changed the same part.'), { partlyMerged: value });
}
