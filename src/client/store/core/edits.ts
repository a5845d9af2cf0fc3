// The steps for what the app does.

import { keysIn, queueOf, rebaseQueue, type Queue, type RebasedQueue } from './queue.js';
import {
  deleteAll,
  outboxOf,
  OVER_QUOTA,
  overQuotaEdit,
  unansweredEdit,
  UNSENT_TABLES,
  type Change,
  type Edit,
  type KeyEdit,
  type State,
  type Version,
  type Write,
} from './state.js';
import {
  asSeenBy,
  hasExpired,
  hasNothingLeft,
  previewRebase,
  rebaseOrSetAside,
  setAside,
  versionBeforeQueue,
  versionInCopy,
  type StepContext,
} from './step.js';

/** The digits of a change's number in the queue, so that the numbers sort as text. */
const POSITION_DIGITS = 9;

/** Where new changes go. */
interface Routed {
  /** The single edits that do not join the queue, one for each key. */
  edits: Map<string, Edit & KeyEdit>;
  /** The whole queue, with the other changes at its end. */
  queue: Queue;
  /** Deletes each text that the quota had refused, and that a queued change now replaces. */
  writes: Write[];
}

/** Adds the app's changes to the state, in order. */
export function addChanges(state: State, changes: Change[], context: StepContext): Write[] {
  if (changes.length === 0) return [];
  const routed = routeChanges(state, changes);
  const { writes } = routed;
  // The writer is saved with the first edit. If later saves fail, the edit is then still sent again
  // under a writer that the server knows, and so is recognised as a repeat.
  if (state.outbox.size === 0)
    writes.push(['outbox', '', { writer: context.newID(), sequence: 0 }]);
  for (const [key, edit] of routed.edits) addEdit(state, key, edit, context, writes);
  for (const [position, change] of routed.queue)
    if (change !== state.queue.get(position)) writes.push(['queue', position, change]);
  return routed.queue.size > 0 ? writes.concat(rebaseAll(state, routed, context).writes) : writes;
}

/**
 * Returns what to show for the keys of the queue, and of changes that are not in the state yet. It
 * is rebased, so that no snapshot has only a part of a transaction.
 */
export function previewChanges(
  state: State,
  changes: Change[],
  context: StepContext,
): Map<string, Version> {
  return rebaseAll(state, routeChanges(state, changes), context).versions;
}

/** Returns the waiting edits and the queue as changes that another state can add. */
export function waitingChanges(state: State): Change[] {
  const singles = [...state.edits].map(([key, edit]) => ({
    id: edit.id,
    edits: [{ ...edit, key }],
  }));
  const queued = [...queueOf(state).values()].map((change) => ({ ...change, flight: undefined }));
  return [...singles, ...queued];
}

/**
 * Drops every unsent edit. An in-flight batch may be on its way, so it is replaced by an empty batch
 * with the same sequence. Whichever of the two arrives second is refused by the server.
 */
export function discardEdits(state: State, { newID }: StepContext): Write[] {
  const outbox = outboxOf(state);
  const writes = deleteAll(state, UNSENT_TABLES);
  if (outbox.flight) writes.push(['outbox', '', { ...outbox, flight: newID() }]);
  return writes;
}

function routeChanges(state: State, changes: Change[]): Routed {
  const { edits, queue, writes }: Routed = { edits: new Map(), queue: queueOf(state), writes: [] };
  /** The position in the queue of the last change of each key. */
  const lastPositions = new Map<string, string>();
  let number = 0;
  const put = (position: string, change: Change): void => {
    queue.set(position, change);
    number = Math.max(number, parseInt(position));
    for (const key of keysIn([change])) lastPositions.set(key, position);
  };
  for (const [position, change] of queue) put(position, change);

  /** The server never had a text that the quota refused, so an edit of one takes that text's base. */
  const withServerBase = (edit: KeyEdit): KeyEdit => {
    const { key, isCheckOnly } = edit;
    const isEdited = edits.has(key) || lastPositions.has(key) || unansweredEdit(state, key);
    const refused = isEdited ? undefined : overQuotaEdit(state, key);
    if (!refused || refused.text !== edit.base) return edit;
    if (!isCheckOnly) writes.push(['setAside', OVER_QUOTA + key]);
    return { ...edit, base: refused.base, text: isCheckOnly ? refused.base : edit.text };
  };

  for (const change of changes) {
    const { id, isStrict, isTransaction } = change;
    const single = isTransaction ? undefined : change.edits[0];
    if (single) {
      // An edit replaces the one that it was made on, so that typing adds no row for each letter.
      const { key, base, text, deadline } = single;
      const position = lastPositions.get(key) ?? '';
      const last = queue.get(position);
      const earlier = last ? last.edits[0] : (edits.get(key) ?? { ...single, text: base });
      const canReplace = earlier && earlier.text === base && !last?.isTransaction && !last?.flight;
      if (canReplace) {
        const edit = { ...earlier, text, deadline };
        if (last) put(position, { ...last, edits: [edit], isHeld: undefined });
        else edits.set(key, { id, ...edit, isStrict });
        continue;
      }
    }
    const position = `${String(number + 1).padStart(POSITION_DIGITS, '0')} ${id}`;
    put(position, { ...change, edits: change.edits.map(withServerBase) });
  }
  return { edits, queue, writes };
}

/** Rebases the new single edits, and then the queue on top of them. */
function rebaseAll(state: State, { edits, queue }: Routed, context: StepContext): RebasedQueue {
  const singles = new Map<string, Version>();
  for (const [key, edit] of edits) {
    const theirs = overQuotaEdit(state, key)
      ? { text: edit.base }
      : versionBeforeQueue(state, edit, context);
    singles.set(key, previewRebase(key, edit, theirs, context));
  }
  const before = (edit: KeyEdit): Version => {
    const single = singles.get(edit.key);
    return single ? asSeenBy(edit, single, context.now) : versionBeforeQueue(state, edit, context);
  };
  const rebased = rebaseQueue(state, queue, before, context);
  return { ...rebased, versions: new Map([...singles, ...rebased.versions]) };
}

/**
 * Adds one edit to `writes`. The edit was made on what its tab showed, and another tab or a pull may
 * have changed the key since, so it is rebased first.
 */
function addEdit(
  state: State,
  key: string,
  edit: Edit,
  context: StepContext,
  writes: Write[],
): void {
  const { now } = context;
  const unanswered = unansweredEdit(state, key);
  const before = unanswered
    ? asSeenBy(edit, unanswered, now)
    : versionInCopy(state, key, edit, now);
  const overQuota = overQuotaEdit(state, key);
  const theirs = overQuota && !unanswered ? { ...before, text: overQuota.text } : before;
  const rebased = rebaseOrSetAside(key, edit, theirs, context, writes);
  if (hasNothingLeft(edit, rebased, theirs)) return;

  const { text, deadline } = rebased;
  // The key may be back at an old item's base, as after a restore, under an edit that never saw that item.
  if (overQuota && overQuota.text === theirs.text) {
    const isGivenUp = text === undefined || text === overQuota.base;
    writes.push(['setAside', OVER_QUOTA + key, isGivenUp ? undefined : { ...overQuota, text }]);
  }
  const waiting = state.edits.get(key);
  if (waiting && edit.base === undefined && hasExpired(waiting, now))
    writes.push(setAside(context, { key, text: waiting.text, reason: 'expired' }));
  // An edit that is already waiting keeps its id and its base, and takes the new version.
  const first: Edit = waiting ?? {
    id: edit.id,
    base: before.text,
    baseDeadline: before.deadline,
    text,
  };
  const { id, base, baseDeadline, isStrict, maybeSent } = first;
  writes.push(['edits', key, { id, base, baseDeadline, isStrict, maybeSent, text, deadline }]);
}
