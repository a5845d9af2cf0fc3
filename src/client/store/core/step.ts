// A step is a pure function from the state to the writes that change it. It uses no storage and no
// network, and is run again if another tab saved a step first. The steps are in this folder:
//
//   edits.ts      addChanges, discardEdits    the app edits
//   prepare.ts    prepareBatch                push: edits go to the server, one batch at a time
//   complete.ts   completeBatch               push: the server's answer takes effect
//   pull.ts       applyPull                   pull: the server's changes go into the copy
//
// docs/store-rules.md states them for other implementations, and test/cases has their cases.

import { rebase, type Merge, type Rebased } from './rebase.js';
import {
  cursorOf,
  unansweredEdit,
  versionOf,
  type Edit,
  type Revised,
  type SetAside,
  type State,
  type Version,
  type Write,
} from './state.js';

/** What a step needs beside the state. */
export interface StepContext {
  /** The app's own value merge, if it has one. */
  merge: Merge | undefined;
  /** Milliseconds since 1970. */
  now: number;
  /** Makes a unique id. */
  newID: () => string;
}

/** Returns the write that sets an edit aside. */
export function setAside(
  { now, newID }: StepContext,
  row: Omit<SetAside, 'at'>,
  id = newID(),
): Write {
  return ['setAside', id, { ...row, at: now }];
}

/** Rebases an edit onto `theirs`. If it must be set aside, that write is added to `writes`. */
export function rebaseOrSetAside(
  key: string,
  edit: Omit<Edit, 'id'>,
  theirs: Version,
  context: StepContext,
  writes: Write[],
): Rebased {
  const rebased = rebase(key, edit, theirs, context.merge);
  const reason = rebased.setAsideAs;
  if (reason) writes.push(setAside(context, { key, text: edit.text, reason }));
  return rebased;
}

/** Whether this is a value whose time is up. */
export function hasExpired({ text, deadline = Infinity }: Version, now: number): boolean {
  return text !== undefined && deadline <= now;
}

/** Returns `version`, or no entry if the edit was made on none because `version` had expired. */
export function asSeenBy(edit: Revised, version: Version, now: number): Version {
  return edit.base === undefined && hasExpired(version, now) ? { text: undefined } : version;
}

/**
 * Returns what the key will hold once its edits outside the queue have been applied. Where the state
 * cannot tell, it returns the edit's own base, and `prepareBatch` rebases the edit later.
 */
export function versionUnder(state: State, key: string, edit: Revised, now: number): Version {
  const entry = state.entries.get(key);
  const unanswered = unansweredEdit(state, key);
  // Without a complete copy, a missing entry proves nothing. An unreadable entry may only be
  // waiting for a key that the vault has yet to fetch.
  const isKnown = unanswered ?? (entry ? entry.text !== null : cursorOf(state));
  return isKnown ? asSeenBy(edit, unanswered ?? versionOf(entry), now) : baseOf(edit);
}

/** Returns the version that an edit was made on. */
export function baseOf({ base, baseDeadline }: Revised): Version {
  return { text: base, deadline: baseDeadline };
}
