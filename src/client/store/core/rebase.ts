import { isEqual, mergeValues } from './merge.js';
import { isUnreadable, parseText, type Edit, type Text } from './state.js';

/** The app's own value merge, working on JSON texts. It throws to report a clash. */
export type Merge = (key: string, base: Text, mine: Text, theirs: Text) => Text;

/** What becomes of an edit whose key may have changed since it was made. */
export interface Rebased {
  /** What the key should now hold. If that is their text, there is nothing left to write. */
  text: Text;
  /** Present if some or all of the edit is lost from `text`, so that it must be set aside. */
  setAsideAs?: 'conflict' | 'unreadable';
}

/** Moves an edit from the text that it was made on to `theirs`, the text that its key has now. */
export function rebase(key: string, edit: Edit, theirs: Text, merge: Merge | undefined): Rebased {
  const { base, text: mine } = edit;
  const isOurEarlierText = theirs !== undefined && theirs === edit.maybeSent;
  if (theirs === base || isOurEarlierText) return { text: mine };
  if (isUnreadable(theirs)) return { text: theirs, setAsideAs: 'unreadable' };

  const conflict: Rebased = { text: theirs, setAsideAs: 'conflict' };
  if (edit.isStrict) return mine === theirs ? { text: theirs } : conflict;
  if (merge) {
    try {
      return { text: merge(key, base, mine, theirs) };
    } catch {
      return conflict;
    }
  }

  // An edit beats a deletion even if it wrote the old value again, as it does to renew an expiry.
  if (theirs === undefined) return { text: mine };
  const theirValue = parseText(theirs);
  const { value, hasClash } = mergeValues(parseText(base), parseText(mine), theirValue);
  const text = isEqual(value, theirValue) ? theirs : JSON.stringify(value);
  return hasClash ? { text, setAsideAs: 'conflict' } : { text };
}
