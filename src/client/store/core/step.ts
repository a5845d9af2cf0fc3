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
  type KeyEdit,
  type VersionWithBase,
  type RetryState,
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

/** Returns the writes that give every waiting edit and queued change these marks. */
export function markWaiting(state: State, marks: Partial<RetryState>): Write[] {
  return (['edits', 'queue'] as const).flatMap((table) =>
    [...state[table]].map(([key, row]) => [table, key, { ...row, ...marks }] as Write),
  );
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
export function asSeenBy(edit: VersionWithBase, version: Version, now: number): Version {
  return edit.base === undefined && hasExpired(version, now) ? { text: undefined } : version;
}

/**
 * Returns the version of the key's entry. Where the copy cannot tell, it returns the edit's own base,
 * and `prepareBatch` rebases the edit later.
 */
export function versionInCopy(
  state: State,
  key: string,
  edit: VersionWithBase,
  now: number,
): Version {
  const entry = state.entries.get(key);
  // Without a complete copy, a missing entry proves nothing. An unreadable entry may only be
  // waiting for a key that the vault has yet to fetch.
  const isKnown = entry ? entry.text !== null : cursorOf(state);
  if (!isKnown) return { text: edit.base, deadline: edit.baseDeadline };
  return asSeenBy(edit, versionOf(entry), now);
}

/**
 * Returns what the key will hold once its edits outside the queue are applied, if it has any. An
 * edit that a pull has overtaken is merged, so that it hides no part of another device's transaction.
 */
export function editedVersion(
  state: State,
  key: string,
  context: StepContext,
): Version | undefined {
  const edit = state.edits.get(key);
  if (!edit || state.sent.has(key)) return unansweredEdit(state, key);
  return previewRebase(key, edit, versionInCopy(state, key, edit, context.now), context);
}

/** Returns the key's version that a queued edit is rebased onto, unless an earlier one wrote it. */
export function versionBeforeQueue(state: State, edit: KeyEdit, context: StepContext): Version {
  const edited = editedVersion(state, edit.key, context);
  if (edited) return asSeenBy(edit, edited, context.now);
  return versionInCopy(state, edit.key, edit, context.now);
}

/** Rebases an edit for showing. One that clashes shows as it is, until a step sets it aside. */
export function previewRebase(
  key: string,
  edit: Edit,
  theirs: Version,
  { merge }: StepContext,
): Version {
  const rebased = rebase(key, edit, theirs, merge);
  return rebased.setAsideAs ? edit : rebased;
}

/** Whether rebasing has left nothing of an edit to write, neither of its text nor of its expiry. */
export function hasNothingLeft(edit: VersionWithBase, rebased: Rebased, theirs: Version): boolean {
  const changesExpiry = !!edit.text && !rebased.setAsideAs && rebased.deadline !== theirs.deadline;
  return theirs.text !== edit.base && rebased.text === theirs.text && !changesExpiry;
}
