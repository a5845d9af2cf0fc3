// The first step of a push, which makes waiting edits the in-flight batch. Until `completeBatch`,
// that batch never changes, so any tab may send it any number of times.

import { keysIn, queueOf, rebaseQueue, settleDoubtfulChanges, type Queue } from './queue.js';
import {
  cursorOf,
  outboxOf,
  textOf,
  versionOf,
  type Entry,
  type KeyEdit,
  type VersionWithBase,
  type SentEdit,
  type State,
  type Version,
  type RetryState,
  type Write,
} from './state.js';
import {
  asSeenBy,
  editedVersion,
  hasExpired,
  hasNothingLeft,
  markWaiting,
  rebaseOrSetAside,
  setAside,
  type StepContext,
} from './step.js';

/** The server takes this many operations in a batch. A read is a check, and a write is two. */
export const MAX_OPERATIONS = 1000;
/** In UTF-16 units. It keeps a batch under the 1 MB that proxies allow by default. */
export const MAX_BATCH_LENGTH = 150_000;

/** What `prepareBatch` needs beside the state. */
export interface BatchContext extends StepContext {
  /** The end of the client's token, or empty for the cookie. */
  sender: string;
  /**
   * Whether the server has lately accepted this state's writer and sequence. That proves that no
   * batch was sent that the state has no record of, as can happen while the storage fails.
   */
  isWriterConfirmed: boolean;
}

/** The writes that prepare a batch, and whether they merge any edit with a changed key. */
interface Prepared {
  writes: Write[];
  hasKeyChanged: boolean;
}

/**
 * Rebases the waiting edits or the queue onto the copy, and makes some the in-flight batch. Their
 * `stored` is the plain text, which the caller encrypts if the store has a vault.
 */
export function prepareBatch(state: State, context: BatchContext): Write[] {
  const { writer, sequence, flight, isBehind } = outboxOf(state);
  if (flight || isBehind || !cursorOf(state)) return [];
  if (state.queueSent.size > 0) return settleDoubtfulChanges(state, state.entries);
  // The held ones start as one batch again, as a later change may have replaced what was refused.
  if (!hasUnheldEdits(state))
    return markWaiting(state, { isHeld: undefined, batchLimit: undefined });

  const { now, newID, sender } = context;
  const batchID = newID();
  // The queue and the other edits alternate, so that neither starves the other.
  const isQueuesTurn = sequence % 2 === 0 || [...state.edits.values()].every(isHeld);
  const { writes, hasKeyChanged } =
    isQueuesTurn && sendableChanges(state).size > 0
      ? prepareQueue(state, batchID, context)
      : prepareEdits(state, context);
  const outbox = { writer: writer || newID(), sequence: sequence + 1, sender, sentAt: now };
  const start: Write = ['outbox', '', { ...outbox, flight: batchID }];
  // The change may be this very edit, sent in a batch that the state has no record of. Merging
  // would then count it twice. So first send an empty batch, which the server refuses in that case.
  if (hasKeyChanged && !context.isWriterConfirmed) return [start];
  const isAnySent = writes.some(([table]) => table === 'sent' || table === 'queueSent');
  return isAnySent ? [...writes, start] : writes;
}

/** Whether anything waits that is not held, and does not wait for something that is. */
export function hasUnheldEdits(state: State): boolean {
  return ![...state.edits.values()].every(isHeld) || sendableChanges(state).size > 0;
}

/** Whether an edit or a queued change is held. */
export function isHeld(row: RetryState): boolean {
  return !!row.isHeld;
}

/** Returns how many operations these edits take in a batch. */
export function countOperations(edits: Pick<KeyEdit, 'isCheckOnly'>[]): number {
  return edits.reduce((sum, { isCheckOnly }) => sum + (isCheckOnly ? 1 : 2), 0);
}

/** Returns by how much an edit lengthens its value. */
export function growthOf({ text = '', base = '' }: VersionWithBase): number {
  return text.length - base.length;
}

/** Returns the highest revision among the unreadable entries that have waiting edits, or 0. */
export function newestUnreadableRevision({ edits, queue, entries }: State): number {
  let newest = 0;
  for (const key of [...edits.keys(), ...keysIn(queue.values())]) {
    const entry = entries.get(key);
    if (entry?.text === null) newest = Math.max(newest, entry.revision);
  }
  return newest;
}

function prepareEdits(state: State, context: StepContext): Prepared {
  const { now } = context;
  const result: Prepared = { writes: [], hasKeyChanged: false };
  const { writes } = result;
  const candidates: (SentEdit & { key: string })[] = [];
  for (const [key, edit] of state.edits) {
    if (edit.isHeld) continue;
    const entry = state.entries.get(key);
    const theirs = asSeenBy(edit, versionOf(entry), now);
    const hasKeyChanged = theirs.text !== edit.base;
    result.hasKeyChanged ||= hasKeyChanged;

    const clashWrites: Write[] = [];
    const merged = rebaseOrSetAside(key, edit, theirs, context, clashWrites);
    // An edit that expired before it was sent deletes the value that it replaced, but no later one.
    // It is set aside too, because the device's clock may have been wrong when it was made.
    const hasExpiredUnsent = edit.text !== undefined && hasExpired(merged, now);
    if (hasExpiredUnsent)
      writes.push(setAside(context, { key, text: edit.text, reason: 'expired' }));
    else writes.push(...clashWrites);
    const { text, deadline }: Version = hasExpiredUnsent ? { text: undefined } : merged;

    const isDone = hasKeyChanged
      ? hasExpiredUnsent || hasNothingLeft(edit, merged, theirs)
      : text === theirs.text && (text === undefined || isUnchangedBy(merged, entry));
    if (isDone) {
      writes.push(['edits', key]);
      continue;
    }
    const { id, batchLimit } = edit;
    const rebased = {
      id,
      batchLimit,
      base: theirs.text,
      baseDeadline: theirs.deadline,
      text,
      deadline,
    };
    if (hasKeyChanged || hasExpiredUnsent) writes.push(['edits', key, rebased]);
    candidates.push({ ...rebased, key, stored: text, revision: entry?.revision ?? null });
  }

  // Those that free space go first, in case the account is full.
  candidates.sort((a, b) => growthOf(a) - growthOf(b));
  const count = countThatFit(candidates.map((edit) => ({ ...edit, edits: [edit] })));
  for (const { key, ...edit } of candidates.slice(0, count))
    writes.push(['edits', key], ['sent', key, edit]);
  return result;
}

function prepareQueue(state: State, batchID: string, context: StepContext): Prepared {
  const before = (edit: KeyEdit): Version => {
    const version =
      editedVersion(state, edit.key, context) ?? versionOf(state.entries.get(edit.key));
    return asSeenBy(edit, version, context.now);
  };
  const { edits, writes, hasKeyChanged } = rebaseQueue(state, queueOf(state), before, context);
  const candidates = [...sendableChanges(state)]
    .filter(([position]) => edits.has(position))
    .map(([position, change]) => ({
      ...change,
      position,
      change,
      edits: edits.get(position) ?? [],
    }));

  const sum = new Map<string, SentEdit>();
  const chosen = candidates.slice(0, countThatFit(candidates));
  for (const { position, change, edits: rebased } of chosen) {
    writes.push(['queue', position, { ...change, flight: batchID }]);
    for (const { key, text, deadline, isCheckOnly } of rebased) {
      if (isCheckOnly && sum.has(key)) continue;
      const entry = state.entries.get(key);
      sum.set(key, {
        id: change.id,
        base: textOf(entry),
        text,
        deadline,
        stored: text,
        revision: entry?.revision ?? null,
        isCheckOnly: isCheckOnly || isUnchangedBy({ text, deadline }, entry) || undefined,
      });
    }
  }
  for (const [key, edit] of sum) writes.push(['queueSent', key, edit]);
  return { writes, hasKeyChanged };
}

/** The server gives no new revision to such a write, so the batch must leave it out. */
function isUnchangedBy({ text, deadline }: Version, entry: Entry | undefined): boolean {
  return text === textOf(entry) && (deadline ?? entry?.deadline) === undefined;
}

/** Returns the queued changes that are not held, and that wait for no edit or held change. */
function sendableChanges(state: State): Queue {
  const blocked = new Set<string>();
  const sendable: Queue = new Map();
  for (const [position, change] of queueOf(state)) {
    const keys = keysIn([change]);
    const mustWait = change.isHeld || keys.some((key) => blocked.has(key) || state.edits.has(key));
    if (mustWait) for (const key of keys) blocked.add(key);
    else sendable.set(position, change);
  }
  return sendable;
}

/** Returns how many of the first changes go in one batch. The first always does. */
function countThatFit(changes: { edits: KeyEdit[]; batchLimit?: number }[]): number {
  let length = 0;
  let operations = 0;
  let limit = Infinity;
  const firstLeftOut = changes.findIndex(({ edits, batchLimit = limit }, index) => {
    for (const { key, text = '' } of edits) length += 2 * key.length + text.length;
    operations += countOperations(edits);
    limit = Math.min(limit, batchLimit);
    return (
      index > 0 && (index >= limit || length > MAX_BATCH_LENGTH || operations > MAX_OPERATIONS)
    );
  });
  return firstLeftOut < 0 ? changes.length : firstLeftOut;
}
