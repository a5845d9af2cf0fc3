// The steps for what the app does.

import { keysIn, queueOf, rebaseQueue, type Queue, type RebasedQueue } from './queue.js';
import {
  deleteAll,
  outboxOf,
  overQuotaEdit,
  OVER_QUOTA,
  unansweredEdit,
  UNSENT_TABLES,
  type Change,
  type Edit,
  type State,
  type Version,
  type Write,
} from './state.js';
import { hasExpired, rebaseOrSetAside, setAside, versionUnder, type StepContext } from './step.js';

/** The digits of a change's number in the queue, so that the numbers sort as text. */
const PLACE_DIGITS = 9;

/** Where new changes go. */
interface Placed {
  /** The single edits that do not join the queue, one for each key. */
  edits: Map<string, Edit>;
  /** The whole queue, with the other changes at its end. */
  queue: Queue;
}

/** Adds the app's changes to the state, in order. */
export function addChanges(state: State, changes: Change[], context: StepContext): Write[] {
  if (changes.length === 0) return [];
  const writes: Write[] = [];
  // The writer is saved with the first edit. If later saves fail, the edit is then still sent again
  // under a writer that the server knows, and so is recognised as a repeat.
  if (state.outbox.size === 0)
    writes.push(['outbox', '', { writer: context.newID(), sequence: 0 }]);

  const { edits, queue } = place(state, changes);
  const added = new Map<string, Version>();
  for (const [key, edit] of edits) added.set(key, addEdit(state, key, edit, context, writes));
  for (const [at, change] of queue)
    if (change !== state.queue.get(at)) writes.push(['queue', at, change]);
  return [...writes, ...rebaseOver(added, state, queue, context).writes];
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
  const { edits, queue } = place(state, changes);
  return new Map([...edits, ...rebaseOver(edits, state, queue, context).versions]);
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

function place(state: State, changes: Change[]): Placed {
  const edits = new Map<string, Edit>();
  const queue = queueOf(state);
  /** The place in the queue of the last change of each key. */
  const lastPlaces = new Map<string, string>();
  let number = 0;
  const put = (at: string, change: Change): void => {
    queue.set(at, change);
    number = Math.max(number, parseInt(at));
    for (const key of keysIn([change])) lastPlaces.set(key, at);
  };
  for (const [at, change] of queue) put(at, change);

  for (const change of changes) {
    const { id, isStrict, isTransaction } = change;
    const single = isTransaction ? undefined : change.edits[0];
    const lastPlace = single && lastPlaces.get(single.key);
    if (single && !lastPlace) {
      const { key, text, deadline } = single;
      edits.set(key, { ...(edits.get(key) ?? { ...single, id, isStrict }), text, deadline });
      continue;
    }
    // Typing replaces the key's last queued edit, so that the queue does not grow with each letter.
    const last = queue.get(lastPlace ?? '');
    const replaced = last?.isTransaction || last?.flight ? undefined : last?.edits[0];
    if (last && lastPlace && replaced && replaced.text === single.base) {
      const edit = { ...replaced, text: single.text, deadline: single.deadline };
      put(lastPlace, { ...last, edits: [edit], isHeld: undefined });
    } else put(`${String(number + 1).padStart(PLACE_DIGITS, '0')} ${id}`, change);
  }
  return { edits, queue };
}

function rebaseOver(
  edits: Map<string, Version>,
  state: State,
  queue: Queue,
  context: StepContext,
): RebasedQueue {
  return rebaseQueue(
    state,
    queue,
    (edit) => edits.get(edit.key) ?? versionUnder(state, edit.key, edit, context.now),
    context,
  );
}

/**
 * Adds one edit to `writes`, and returns what its key will hold. The edit was made on what its tab
 * showed, and another tab or a pull may have changed the key since, so it is rebased first.
 */
function addEdit(
  state: State,
  key: string,
  edit: Edit,
  context: StepContext,
  writes: Write[],
): Version {
  const under = versionUnder(state, key, edit, context.now);
  const overQuota = overQuotaEdit(state, key);
  const theirs =
    overQuota && !unansweredEdit(state, key) ? { ...under, text: overQuota.text } : under;
  const { text, deadline } = rebaseOrSetAside(key, edit, theirs, context, writes);
  const hasNothingLeft = theirs.text !== edit.base && text === theirs.text;
  if (hasNothingLeft) return under;

  if (overQuota) {
    const isGivenUp = text === undefined || text === overQuota.base;
    writes.push(['setAside', OVER_QUOTA + key, isGivenUp ? undefined : { ...overQuota, text }]);
  }
  const waiting = state.edits.get(key);
  if (waiting && edit.base === undefined && hasExpired(waiting, context.now))
    writes.push(setAside(context, { key, text: waiting.text, reason: 'expired' }));
  // An edit that is already waiting keeps its id and its base, and takes the new version.
  const first: Edit = waiting ?? {
    id: edit.id,
    base: under.text,
    baseDeadline: under.deadline,
    text,
  };
  const { id, base, baseDeadline, isStrict, maybeSent } = first;
  writes.push(['edits', key, { id, base, baseDeadline, isStrict, maybeSent, text, deadline }]);
  return { text, deadline };
}
