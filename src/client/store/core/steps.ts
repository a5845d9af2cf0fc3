// Every way in which the state changes. A step only reads the state and returns writes: it knows
// no storage and no network, and is run again if another tab got in first.
//
// Batches and news take turns. No news is taken in while a batch is on its way, or if one left
// after the news was asked for. So news is never older than what this device has written.

import { randomID } from '../../random-id.js';
import { rebase, type StepContext } from './merge.js';
import {
  cursorOf,
  deletions,
  isUnreadable,
  latestText,
  outboxOf,
  textOf,
  unsentEdit,
  type Edit,
  type Entry,
  type SentEdit,
  type State,
  type Write,
} from './state.js';

/** A batch may have 1,000 operations, and each edit brings a check. */
const BATCH_EDITS = 500;
/** In UTF-16 units, so that a batch stays under the 1 MB that proxies allow by default. */
const BATCH_LENGTH = 150_000;

/** Takes in edits that were made on what a tab showed, which may have changed since. */
export function addEdits(state: State, edits: Map<string, Edit>, context: StepContext): Write[] {
  // Saved with the first edit, so that the server knows it again whatever the storage loses later.
  const writes: Write[] =
    state.outbox.size > 0 ? [] : [['outbox', '', { writer: randomID(), sequence: 0 }]];
  for (const [key, edit] of edits) {
    const held = unsentEdit(state, key) ?? state.entries.get(key);
    const isKnown = (held || cursorOf(state)) && !wasSeenExpired(edit, held, context.now);
    const latest = isKnown ? latestText(state, key) : edit.base;
    // It may only lack a key, which is found out before the edit departs.
    const theirs = isUnreadable(latest) ? edit.base : latest;
    const text = rebase(key, edit, theirs, context, writes);
    if (text === theirs && edit.base !== theirs) continue;
    const { id, base, isStrict, maybeSent } = state.edits.get(key) ?? { id: edit.id, base: theirs };
    writes.push(['edits', key, { id, base, isStrict, maybeSent, text, deadline: edit.deadline }]);
  }
  return writes;
}

function wasSeenExpired(
  { base }: Edit,
  held: { deadline?: number } | undefined,
  now: number,
): boolean {
  return base === undefined && (held?.deadline ?? Infinity) <= now;
}

/** The highest revision among the unreadable entries that edits are waiting to replace, or 0. */
export function newestUnreadableRevision({ edits, entries }: State): number {
  let newest = 0;
  for (const key of edits.keys()) {
    const entry = entries.get(key);
    if (entry?.text === null) newest = Math.max(newest, entry.revision);
  }
  return newest;
}

export interface BatchContext extends StepContext {
  withHeld: boolean;
  sender: string;
  /** The server has lately confirmed that no batch has left that this state does not know of. */
  isConfirmed: boolean;
}

/** Brings the edits up to the copy, and freezes some as the next batch. `stored` is left to the caller. */
export function prepareBatch(state: State, context: BatchContext): Write[] {
  const { writer, sequence, flight, isBehind } = outboxOf(state);
  if (flight || isBehind || !cursorOf(state)) return [];
  const startBatch: Write = [
    'outbox',
    '',
    {
      writer: writer || randomID(),
      sequence: sequence + 1,
      flight: randomID(),
      sender: context.sender,
      sentAt: context.now,
    },
  ];

  const writes: Write[] = [];
  const ready: { key: string; edit: SentEdit; growth: number }[] = [];
  for (const [key, edit] of state.edits) {
    if (edit.isHeld && !context.withHeld) continue;
    const entry = state.entries.get(key);
    const base = wasSeenExpired(edit, entry, context.now) ? undefined : textOf(entry);
    const hasMoved = base !== edit.base;
    // Merging an edit with its own effect would count it twice. An empty batch finds that out.
    if (hasMoved && !context.isConfirmed) return [startBatch];
    // An edit that has expired takes with it the value that it replaced, and no later one.
    const hasExpired = (edit.deadline ?? Infinity) <= context.now;
    const merged = hasExpired ? base : rebase(key, edit, base, context, writes);
    const text = hasExpired ? undefined : merged;
    const changesExpiry = text !== undefined && (edit.deadline ?? entry?.deadline) !== undefined;
    if ((hasMoved && merged === base) || (text === base && !changesExpiry)) {
      writes.push(['edits', key]);
      continue;
    }
    const rebased = { ...edit, base, text, isStrict: undefined, maybeSent: undefined };
    if (hasMoved) writes.push(['edits', key, rebased]);
    const sent = { ...rebased, stored: text, revision: entry?.revision ?? null };
    ready.push({ key, edit: sent, growth: (text?.length ?? 0) - (base?.length ?? 0) });
  }

  // What frees space goes first, in case the account is full.
  ready.sort((a, b) => a.growth - b.growth);
  let [count, length, limit] = [0, 0, BATCH_EDITS];
  for (const { key, edit } of ready) {
    length += 2 * key.length + (edit.text?.length ?? 0);
    limit = Math.min(limit, edit.batchLimit ?? limit);
    if (count > 0 && (count >= limit || length > BATCH_LENGTH)) break;
    count++;
    writes.push(['edits', key], ['sent', key, edit]);
  }
  return count > 0 ? [...writes, startBatch] : writes;
}

export type PushResult =
  | { is: 'applied'; revision: number }
  /** It was not applied and never will be, for no fault of its edits. */
  | { is: 'void' }
  /** Nobody can tell whether it was applied. */
  | { is: 'unknown' }
  | { is: 'refused'; reason: string }
  /** Refused for now: the server has no room, or a proxy takes nothing so large. */
  | { is: 'no_room' | 'too_large' };

/** Ends a flight, unless another tab has done so. */
export function completeBatch(
  state: State,
  flight: string,
  result: PushResult,
  now: number,
): Write[] {
  const { writer, sequence, flight: current } = outboxOf(state);
  if (current !== flight) return [];
  const writes = deletions(state, ['sent']);
  const { size } = state.sent;
  const isLost = result.is === 'unknown';
  const grows = ({ text = '', base = '' }: Edit): boolean => text.length > base.length;
  const anyGrows = [...state.sent.values()].some(grows);

  if (isLost) {
    writes.push(['cursor', '']);
    for (const [key, edit] of state.edits) writes.push(['edits', key, { ...edit, isStrict: true }]);
  }
  for (const [key, { stored, revision: _, ...sent }] of state.sent) {
    const later = state.edits.get(key);
    const edit = later ? { ...sent, text: later.text, deadline: later.deadline } : sent;
    const putBack = (marks?: Partial<Edit>): unknown =>
      writes.push(['edits', key, { ...edit, ...marks }]);
    const { text, deadline } = sent;

    if (result.is === 'applied') {
      const entry =
        stored && text ? { stored, text, deadline, revision: result.revision } : undefined;
      if (cursorOf(state)) writes.push(['entries', key, entry]);
    } else if (isLost) putBack({ isStrict: true, maybeSent: text });
    else if (result.is === 'void') putBack();
    else if (result.is === 'no_room') putBack({ isHeld: grows(edit) || !anyGrows });
    else if (size > 1 || later) putBack({ batchLimit: Math.ceil(size / 2) });
    else if (result.is === 'refused')
      writes.push(['setAside', randomID(), { key, text, reason: result.reason, at: now }]);
    else putBack({ batchLimit: 1, isHeld: true });
  }
  const isBehind = result.is === 'void' || size === 0;
  return [...writes, ['outbox', '', { writer: isLost ? randomID() : writer, sequence, isBehind }]];
}

export interface Pull {
  /** The cursor and the sequence as they were when the news was asked for. */
  since: string;
  sequence: number;
  isComplete: boolean;
  entries: Map<string, Entry | undefined>;
  cursor: string;
}

/** Gives `undefined` for news that has been overtaken, and must be asked for again. */
export function applyPull(state: State, changeSet: Pull): Write[] | undefined {
  const outbox = outboxOf(state);
  const cursor = cursorOf(state);
  // Another tab may have brought in the very same.
  const isWanted = cursor === changeSet.since || cursor === changeSet.cursor;
  if (outbox.flight || outbox.sequence !== changeSet.sequence || !isWanted) return undefined;

  const gone = changeSet.isComplete
    ? [...state.entries.keys()].filter((key) => !changeSet.entries.has(key))
    : [];
  const writes = gone.map((key): Write => ['entries', key]);
  for (const [key, entry] of changeSet.entries) {
    const known = state.entries.get(key);
    const isKnown = known?.revision === entry?.revision && known?.stored === entry?.stored;
    if (!isKnown) writes.push(['entries', key, entry]);
  }
  if (cursor !== changeSet.cursor) writes.push(['cursor', '', changeSet.cursor]);
  if (outbox.isBehind) writes.push(['outbox', '', { ...outbox, isBehind: false }]);
  return writes;
}

/** A batch on its way is replaced by an empty one, which shuts it out unless it has already arrived. */
export function discard(state: State): Write[] {
  const outbox = outboxOf(state);
  const writes = deletions(state, ['edits', 'sent']);
  return outbox.flight ? [...writes, ['outbox', '', { ...outbox, flight: randomID() }]] : writes;
}
