// A step is a pure function from the state to the writes that change it. It uses no storage and no
// network, and is run again if another tab saved a step first. The steps are in this folder:
//
//   edits.ts   addEdits, discardEdits         the app edits
//   batch.ts   prepareBatch, completeBatch    push: edits go to the server, one batch at a time
//   pull.ts    applyPull                      pull: the server's changes go into the copy

import { rebase, type Merge } from './rebase.js';
import type { Edit, Text, Write } from './state.js';

/** What a step needs beside the state. */
export interface StepContext {
  /** The app's own value merge, if it has one. */
  merge: Merge | undefined;
  /** Milliseconds since 1970. */
  now: number;
  /** Makes a unique id. */
  newID: () => string;
}

/** Rebases an edit onto `theirs`. If it must be set aside, that write is added to `writes`. */
export function rebaseOrSetAside(
  key: string,
  edit: Edit,
  theirs: Text,
  { merge, now, newID }: StepContext,
  writes: Write[],
): Text {
  const { text, setAsideAs: reason } = rebase(key, edit, theirs, merge);
  if (reason) {
    // Two tabs may both move one edit out of an absorbed account. Its own id keeps it listed once.
    const id = edit.isStrict ? edit.id : newID();
    writes.push(['setAside', id, { key, text: edit.text, reason, at: now }]);
  }
  return text;
}

/** Whether the edit was made on an absent key only because the app saw that `row` had expired. */
export function wasMadeOnExpired(
  { base }: Edit,
  row: { deadline?: number } | undefined,
  now: number,
): boolean {
  return base === undefined && (row?.deadline ?? Infinity) <= now;
}
