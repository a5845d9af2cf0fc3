import { isEqual, mergeValues } from './merge.js';
import { isUnreadable, parseText, type Edit, type Text, type Version } from './state.js';

/** The app's own value merge, working on JSON texts. After a clash, `text` is what could be merged. */
export type Merge = (
  key: string,
  base: Text,
  mine: Text,
  theirs: Text,
) => { text: Text; hasClash: boolean };

/**
 * What becomes of an edit whose key may have changed since it was made: the version that the key
 * should now hold. If its text is theirs, there may be nothing left to write.
 */
export interface Rebased extends Version {
  /** Present if some or all of the edit is lost from `text`, so that it must be set aside. */
  setAsideAs?: 'conflict' | 'unreadable';
}

/** Moves an edit from the version that it was made on to `theirs`, which its key holds now. */
export function rebase(
  key: string,
  edit: Omit<Edit, 'id'>,
  theirs: Version,
  merge: Merge | undefined,
): Rebased {
  return { ...rebaseText(key, edit, theirs.text, merge), deadline: rebaseDeadline(edit, theirs) };
}

function rebaseText(
  key: string,
  { base, text: mine, maybeSent, isStrict }: Omit<Edit, 'id'>,
  theirs: Text,
  merge: Merge = mergeByDefault,
): Rebased {
  const isOurEarlierText = theirs !== undefined && theirs === maybeSent;
  if (theirs === base || isOurEarlierText) return { text: mine };
  if (isUnreadable(theirs)) return { text: theirs, setAsideAs: 'unreadable' };
  const { text, hasClash } = isStrict
    ? { text: theirs, hasClash: mine !== theirs }
    : merge(key, base, mine, theirs);
  // An equal value keeps their bytes, so that it is not written again.
  const merged = isEqual(parseText(text), parseText(theirs)) ? theirs : text;
  return hasClash ? { text: merged, setAsideAs: 'conflict' } : { text: merged };
}

const mergeByDefault: Merge = (_key, base, mine, theirs) => {
  // An edit beats a deletion even if it wrote the old value again, as it does to renew an expiry.
  if (theirs === undefined) return { text: mine, hasClash: false };
  const { value, hasClash } = mergeValues(parseText(base), parseText(mine), parseText(theirs));
  return { text: JSON.stringify(value), hasClash };
};

/** If they have changed the expiry too, the later one wins. No expiry is the latest of all. */
function rebaseDeadline(
  { deadline, baseDeadline }: Omit<Edit, 'id'>,
  theirs: Version,
): number | undefined {
  if (theirs.text === undefined || theirs.deadline === baseDeadline) return deadline;
  return deadline && theirs.deadline && Math.max(deadline, theirs.deadline);
}
