// The steps of a push. `prepareBatch` moves waiting edits into the in-flight batch, and
// `completeBatch` acts on the server's answer. In between, the batch never changes, so any tab may
// send it any number of times.

import {
  cursorOf,
  deleteAll,
  outboxOf,
  textOf,
  type Edit,
  type SentEdit,
  type State,
  type Write,
} from './state.js';
import { rebaseOrSetAside, wasMadeOnExpired, type StepContext } from './step.js';

/** The server takes 1,000 operations in a batch, and an edit is two: a check and a write. */
const MAX_BATCH_EDITS = 500;
/** In UTF-16 units. It keeps a batch under the 1 MB that proxies allow by default. */
const MAX_BATCH_LENGTH = 150_000;

/** What `prepareBatch` needs beside the state. */
export interface BatchContext extends StepContext {
  /** Whether to retry the edits that are held for lack of room. */
  includeHeld: boolean;
  /** The end of the client's token, or empty for the cookie. */
  sender: string;
  /**
   * Whether the server has lately accepted this state's writer and sequence. That proves that no
   * batch was sent that the state has no record of, as can happen while the storage fails.
   */
  isWriterConfirmed: boolean;
}

/**
 * Rebases the waiting edits onto the copy, and makes some of them the in-flight batch. Their
 * `stored` is the plain text, which the caller encrypts if the store has a vault.
 */
export function prepareBatch(state: State, context: BatchContext): Write[] {
  const { writer, sequence, flight, isBehind } = outboxOf(state);
  if (flight || isBehind || !cursorOf(state)) return [];
  const { now, newID, sender } = context;
  const startBatch = (): Write => [
    'outbox',
    '',
    { writer: writer || newID(), sequence: sequence + 1, flight: newID(), sender, sentAt: now },
  ];

  const writes: Write[] = [];
  const candidates = new Map<string, SentEdit>();
  for (const [key, edit] of state.edits) {
    if (edit.isHeld && !context.includeHeld) continue;
    const entry = state.entries.get(key);
    const theirs = wasMadeOnExpired(edit, entry, now) ? undefined : textOf(entry);
    const hasKeyChanged = theirs !== edit.base;
    // The change may be this very edit, sent in a batch that the state has no record of. Merging
    // would then count it twice. So first send an empty batch, which the server refuses in that case.
    if (hasKeyChanged && !context.isWriterConfirmed) return [startBatch()];

    // An edit that expired before it was sent deletes the value that it replaced, but no later one.
    const hasExpired = (edit.deadline ?? Infinity) <= now;
    const merged = hasExpired ? theirs : rebaseOrSetAside(key, edit, theirs, context, writes);
    const text = hasExpired ? undefined : merged;
    const changesExpiry = text !== undefined && (edit.deadline ?? entry?.deadline) !== undefined;
    const hasNothingLeft = hasKeyChanged ? merged === theirs : text === theirs && !changesExpiry;
    if (hasNothingLeft) {
      writes.push(['edits', key]);
      continue;
    }
    const rebased = { ...edit, base: theirs, text, isStrict: undefined, maybeSent: undefined };
    if (hasKeyChanged) writes.push(['edits', key, rebased]);
    candidates.set(key, { ...rebased, stored: text, revision: entry?.revision ?? null });
  }

  const batch = fillBatch(candidates);
  for (const [key, edit] of batch) writes.push(['edits', key], ['sent', key, edit]);
  if (batch.length > 0) writes.push(startBatch());
  return writes;
}

/** Chooses the edits of one batch. Those that free space go first, in case the account is full. */
function fillBatch(candidates: Map<string, SentEdit>): [key: string, edit: SentEdit][] {
  const sorted = [...candidates].sort(([, a], [, b]) => growthOf(a) - growthOf(b));
  let length = 0;
  let limit = MAX_BATCH_EDITS;
  const firstLeftOut = sorted.findIndex(([key, { text = '', batchLimit }], index) => {
    length += 2 * key.length + text.length;
    limit = Math.min(limit, batchLimit ?? limit);
    return index > 0 && (index >= limit || length > MAX_BATCH_LENGTH);
  });
  return firstLeftOut < 0 ? sorted : sorted.slice(0, firstLeftOut);
}

function growthOf({ text = '', base = '' }: Edit): number {
  return text.length - base.length;
}

/** What became of the in-flight batch. */
export type PushResult =
  | { type: 'applied'; revision: number }
  /** It was not applied and never will be, because the copy or the sequence was out of date. */
  | { type: 'outdated' }
  /** Nobody can tell whether it was applied. */
  | { type: 'unknown' }
  /** The server will never accept one of its edits. `reason` is the error's code. */
  | { type: 'refused'; reason: string }
  /** It was not applied, because the server's storage is full. That may pass. */
  | { type: 'server_full' }
  /** It was not applied, because a proxy takes nothing so large. The operator may change that. */
  | { type: 'too_large_for_proxy' };

/** Ends the in-flight batch with this id. It does nothing if another tab has ended it already. */
export function completeBatch(
  state: State,
  batchID: string,
  result: PushResult,
  context: StepContext,
): Write[] {
  const { writer, sequence, flight } = outboxOf(state);
  if (flight !== batchID) return [];
  const isUnknown = result.type === 'unknown';
  // An empty batch is sent only when the state is in doubt, so a pull follows it too.
  const isBehind = result.type === 'outdated' || state.sent.size === 0;
  return [
    ...deleteAll(state, ['sent']),
    ...(isUnknown ? distrustCopy(state) : []),
    ...(result.type === 'applied'
      ? recordInCopy(state, result.revision)
      : returnEdits(state, result, context)),
    ['outbox', '', { writer: isUnknown ? context.newID() : writer, sequence, isBehind }],
  ];
}

/** Has the copy pulled afresh, and keeps every waiting edit from being merged with its own effect. */
function distrustCopy({ edits }: State): Write[] {
  const strict = [...edits].map(([key, edit]): Write => [
    'edits',
    key,
    { ...edit, isStrict: true },
  ]);
  return [['cursor', ''], ...strict];
}

function recordInCopy(state: State, revision: number): Write[] {
  // With no cursor the copy was erased by a sign-out, and must stay empty.
  if (!cursorOf(state)) return [];
  return [...state.sent].map(([key, { stored, text, deadline }]): Write => [
    'entries',
    key,
    stored && text ? { stored, text, deadline, revision } : undefined,
  ]);
}

/** Makes the edits of a batch that was not applied wait again, or sets a refused one aside. */
function returnEdits(
  state: State,
  result: Exclude<PushResult, { type: 'applied' }>,
  { newID, now }: StepContext,
): Write[] {
  const batchSize = state.sent.size;
  const doesAnyGrow = [...state.sent.values()].some((edit) => growthOf(edit) > 0);
  return [...state.sent].map(([key, { stored: _stored, revision: _revision, ...sent }]): Write => {
    // An edit that was made on top of this one, while it was in flight, replaces its text.
    const later = state.edits.get(key);
    const edit = later ? { ...sent, text: later.text, deadline: later.deadline } : sent;
    const waitAgain = (flags?: Partial<Edit>): Write => ['edits', key, { ...edit, ...flags }];

    if (result.type === 'outdated') return waitAgain();
    if (result.type === 'unknown') return waitAgain({ isStrict: true, maybeSent: sent.text });
    if (result.type === 'server_full')
      return waitAgain({ isHeld: growthOf(edit) > 0 || !doesAnyGrow });
    // A refusal does not name its edit. Batches are halved until that edit is refused by itself.
    if (batchSize > 1 || later) return waitAgain({ batchLimit: Math.ceil(batchSize / 2) });
    if (result.type === 'too_large_for_proxy') return waitAgain({ batchLimit: 1, isHeld: true });
    return ['setAside', newID(), { key, text: sent.text, reason: result.reason, at: now }];
  });
}

/** Returns the highest revision among the unreadable entries that have waiting edits, or 0. */
export function newestUnreadableRevision({ edits, entries }: State): number {
  let newest = 0;
  for (const key of edits.keys()) {
    const entry = entries.get(key);
    if (entry?.text === null) newest = Math.max(newest, entry.revision);
  }
  return newest;
}
