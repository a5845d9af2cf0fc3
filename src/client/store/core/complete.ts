// The last step of a push, which acts on what became of the in-flight batch.

import { growthOf } from './prepare.js';
import { DELETED_AT } from './pull.js';
import { queueOf, rebaseQueue } from './queue.js';
import {
  cursorOf,
  deleteAll,
  outboxOf,
  OVER_QUOTA,
  type Change,
  type Edit,
  type KeyEdit,
  type SentEdit,
  type State,
  type Version,
  type RetryState,
  type Write,
} from './state.js';
import { hasExpired, markWaiting, setAside, versionBeforeQueue, type StepContext } from './step.js';

/** What became of the in-flight batch. */
export type PushResult =
  /** `isWriterForgotten` means that the server may also have applied batches that it has no record of. */
  | { type: 'applied'; revision: number; isWriterForgotten?: boolean }
  /** It was not applied and never will be, because the copy or the sequence was out of date. */
  | { type: 'outdated' }
  /** Nobody can tell whether it was applied. */
  | { type: 'unknown' }
  /** The server will never accept one of its edits. `reason` is the error's code. */
  | { type: 'refused'; reason: string }
  /** It was not applied, because the server's storage is full. That may pass. */
  | { type: 'server_full' }
  /** It did not reach the server, although an empty batch did. A proxy may refuse one of its edits. */
  | { type: 'blocked' };

/** Ends the in-flight batch with this id. It does nothing if another tab has ended it already. */
export function completeBatch(
  state: State,
  batchID: string,
  result: PushResult,
  context: StepContext,
): Write[] {
  const { writer, sequence, flight } = outboxOf(state);
  if (flight !== batchID) return [];
  const carried = [...state.queue].filter(([, change]) => change.flight === batchID);
  const sent = sentInBatch(state);
  // An empty batch is sent only when the state is in doubt, so a pull follows it too.
  const isBehind = result.type === 'outdated' || sent.length === 0;
  const ended: Write[] = [
    ...deleteAll(state, ['sent']),
    ['outbox', '', { writer, sequence, isBehind }],
  ];

  // The queued changes keep their batch's id, until there is a fresh copy to judge by.
  if (result.type === 'unknown')
    return [
      ...ended,
      ['cursor', ''],
      ...takeNewWriter(state, context.newID()),
      ...[...state.sent].map(([key, edit]): Write => [
        'edits',
        key,
        { ...unsent(state, key, edit), isStrict: true, maybeSent: edit.text },
      ]),
    ];

  if (carried.length > 0) ended.push(...deleteAll(state, ['queueSent']));
  if (result.type !== 'applied')
    return [
      ...ended,
      ...returnEdits(state, result, context),
      ...returnChanges(state, carried, result, context),
    ];
  return [
    ...ended,
    ...(result.isWriterForgotten ? markWaiting(state, { isStrict: true }) : []),
    ...carried.map(([position]): Write => ['queue', position]),
    ...noteDeletion(state, sent, result.revision),
    ...sent.flatMap(([key, edit]) => recordApplied(state, key, edit, result.revision, context)),
  ];
}

/** Returns the edits of the in-flight batch, by key. */
export function sentInBatch(state: State): [key: string, edit: SentEdit][] {
  const { flight } = outboxOf(state);
  const isFromQueue = [...state.queue.values()].some((change) => change.flight === flight);
  return [...(isFromQueue ? state.queueSent : state.sent)];
}

/** Starts a new writer. It has no record of what the old one sent, so waiting edits become strict. */
export function takeNewWriter(state: State, writer: string): Write[] {
  return [...markWaiting(state, { isStrict: true }), ['outbox', '', { writer, sequence: 0 }]];
}

function noteDeletion(state: State, sent: [string, SentEdit][], revision: number): Write[] {
  if (!cursorOf(state) || sent.every(([, edit]) => edit.text || edit.isCheckOnly)) return [];
  return [['cursor', DELETED_AT, `${state.cursor.get(DELETED_AT) ?? ''} ${revision}`.trim()]];
}

function recordApplied(
  state: State,
  key: string,
  edit: SentEdit,
  revision: number,
  context: StepContext,
): Write[] {
  const { stored, text, deadline, isCheckOnly } = edit;
  if (isCheckOnly) return [];
  const writes: Write[] = [];
  // With no cursor the copy was erased by a sign-out, and must stay empty.
  if (cursorOf(state))
    writes.push([
      'entries',
      key,
      stored && text ? { stored, text, deadline, revision } : undefined,
    ]);
  if (hasExpired(edit, context.now))
    writes.push(setAside(context, { key, text, reason: 'expired' }));
  const overQuota = state.setAside.get(OVER_QUOTA + key);
  if (overQuota && overQuota.text === unsent(state, key, edit).text)
    writes.push(['setAside', OVER_QUOTA + key]);
  return writes;
}

type NotApplied = Exclude<PushResult, { type: 'applied' | 'unknown' }> & { reason?: string };

/**
 * Returns how one of a batch's `count` edits or changes waits again, or `culprit` if it is the one
 * that the server refuses. A refusal does not name its edit, so batches are halved to find it.
 */
function howToWait({ type }: NotApplied, count: number): Partial<RetryState> | 'culprit' {
  if (type === 'outdated') return {};
  if (type === 'server_full') return { isHeld: true };
  if (count > 1) return { batchLimit: Math.ceil(count / 2) };
  return type === 'blocked' ? { batchLimit: 1, isHeld: true } : 'culprit';
}

/** Makes the edits of a batch that was not applied wait again, or sets a refused one aside. */
function returnEdits(state: State, result: NotApplied, context: StepContext): Write[] {
  const doesAnyGrow = [...state.sent.values()].some((edit) => growthOf(edit) > 0);
  return [...state.sent].flatMap(([key, sent]): Write[] => {
    const edit = unsent(state, key, sent);
    // A later edit of the key has not been tried yet, so it counts as a second edit of the batch.
    const flags = howToWait(
      result,
      state.sent.size === 1 && state.edits.has(key) ? 2 : state.sent.size,
    );
    if (flags === 'culprit') return setAsideRefused(state, key, edit, `${result.reason}`, context);
    // A full server may still take the edits that need no room.
    const needsNoRoom = result.type === 'server_full' && doesAnyGrow && growthOf(edit) <= 0;
    return [['edits', key, needsNoRoom ? edit : { ...edit, ...flags }]];
  });
}

function setAsideRefused(
  state: State,
  key: string,
  { text, base }: Edit,
  reason: string,
  context: StepContext,
): Write[] {
  if (reason !== 'quota_exceeded') return [setAside(context, { key, text, reason })];
  const id = OVER_QUOTA + key;
  const refused = setAside(context, { key, text, reason, base }, id);
  // An earlier refusal with another text is one that this edit was not made on, so it must stay.
  const earlier = state.setAside.get(id);
  return earlier && earlier.text !== text
    ? [['setAside', context.newID(), earlier], refused]
    : [refused];
}

/**
 * Makes the queued changes of a batch that was not applied wait again. A refused one is set aside,
 * with the changes that were made on top of it.
 */
function returnChanges(
  state: State,
  carried: [position: string, change: Change][],
  result: NotApplied,
  context: StepContext,
): Write[] {
  if (carried.length === 0) return [];
  const flags = howToWait(result, carried.length);
  if (flags !== 'culprit')
    return carried.map(([position, change]) => [
      'queue',
      position,
      { ...change, ...flags, flight: undefined },
    ]);

  const queue = queueOf(state);
  for (const [position, change] of carried)
    queue.set(position, { ...change, flight: undefined, refusedAs: result.reason });
  const before = (edit: KeyEdit): Version => versionBeforeQueue(state, edit, context);
  return rebaseQueue({ ...state, queueSent: new Map() }, queue, before, context).writes;
}

/** Returns a sent edit as a waiting one. An edit that was made on top of it replaces its version. */
function unsent(state: State, key: string, sent: SentEdit): Edit {
  const { stored: _stored, revision: _revision, ...edit } = sent;
  const { text, deadline } = state.edits.get(key) ?? sent;
  return { ...edit, text, deadline };
}
