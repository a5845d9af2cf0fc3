// The step that makes some of the queue's changes the batch in flight.

import { takeNewWriter } from './add.js';
import { setAsideQueue } from './leave.js';
import { hasExpiredUnsent, rebaseQueue, setAside } from './rebase.js';
import { latestID, type BatchItem, type Change, type Edit } from './rows.js';
import type { State, StepContext } from './state.js';

/** The server takes this many operations in a batch. A read is a check, and a write is two. */
export const MAX_OPERATIONS = 1000;
/** In UTF-16 units. It keeps a batch under the 1 MB that proxies allow by default. */
export const MAX_BATCH_LENGTH = 150_000;

/** Prepares the next batch, unless one is in flight, a pull must come first, or nothing can be sent. */
export function prepareBatch(state: State, context: StepContext): void {
  const { batch, isBehind, contested, limit = Infinity } = state.outbox;
  if (batch || isBehind || !state.feed.cursor) return;
  rebaseQueue(state, context, { hasAllKeys: true });
  if (state.feed.role === 'viewer') return setAsideQueue(state, 'forbidden', context);
  replaceExpired(state, context);
  chooseWriter(state, context);
  const isAllowed = (change: Change): boolean => mayGoUnderWriter(state, change, context);
  // After a lost race the other keys go first, so that a busy key holds up none of them.
  const calm =
    contested &&
    sendable(
      state,
      (change) => isAllowed(change) && !change.edits.some(({ key }) => contested.includes(key)),
    );
  const changes = takeWhatFits(
    smallestFirst(state, calm?.length ? calm : sendable(state, isAllowed)),
    limit,
  );
  const items = [...sumOf(changes).values()].map((edit) => toItem(state, edit));
  if (items.every(({ action }) => !action)) {
    for (const { id } of changes) state.write('queue', id);
    return;
  }
  const hash = changes
    .map(latestID)
    .join()
    .split('')
    .reduce((sum, letter) => (sum * 31 + letter.charCodeAt(0)) | 0, 0);
  state.setOutbox({
    sequence: state.outbox.sequence + 1,
    batch: {
      id: `${hash}`,
      changeIDs: changes.map(({ id }) => id),
      items,
      preparedAt: context.now,
    },
    contested: undefined,
  });
}

/** Whether a batch is in flight, or another could be prepared. */
export function hasChangesToSend(state: State): boolean {
  return !!state.outbox.batch || sendable(state).length > 0;
}

/** Returns the changes that are allowed and not held, and that wait for no change that is left out. */
export function sendable(
  state: State,
  isAllowed: (change: Change) => boolean = () => true,
  held = state.outbox.held,
): Change[] {
  const heldIDs = new Set(held);
  const blocked = new Set<string>();
  return [...state.queue.values()].filter((change) => {
    const mustWait =
      heldIDs.has(change.id) ||
      !isAllowed(change) ||
      change.edits.some(({ key }) => blocked.has(key));
    if (mustWait) for (const { key } of change.edits) blocked.add(key);
    return !mustWait;
  });
}

/**
 * Whether a change may go under the present writer. The server can tell that another tab has sent a
 * change only if both use one writer. A strict change is safe under any, as it is never merged.
 */
export function mayGoUnderWriter(state: State, change: Change, { shared }: StepContext): boolean {
  if (!shared) return true;
  return state.outbox.writer === shared.writer
    ? shared.has(change)
    : !shared.has(change) || !!change.isStrict;
}

/** Returns the combined effect of these changes on each key. */
export function sumOf(changes: Change[]): Map<string, Edit> {
  const sum = new Map<string, Edit>();
  for (const { edits } of changes)
    for (const edit of edits) if (!edit.isCheckOnly || !sum.has(edit.key)) sum.set(edit.key, edit);
  return sum;
}

/** Returns how many keys and characters a change adds to the account. */
export function growthOf({ edits }: Change): { keys: number; length: number } {
  const growth = { keys: 0, length: 0 };
  for (const { key, text, base } of edits) {
    const added = Number(!!text) - Number(!!base);
    growth.keys += added;
    growth.length += added * key.length + (text?.length ?? 0) - (base?.length ?? 0);
  }
  return growth;
}

/** Returns how many operations an edit takes in a batch. */
export function operationsOf({ isCheckOnly }: Edit): number {
  return isCheckOnly ? 1 : 2;
}

/** Whether no earlier change names any of this one's keys. */
export function isFirst(state: State, { id, edits }: Change): boolean {
  return edits.every(({ key }) => state.idsOf(key)[0] === id);
}

/** A single edit that has expired deletes what it replaced. It is set aside too, as the clock may be wrong. */
function replaceExpired(state: State, context: StepContext): void {
  for (const change of state.queue.values()) {
    const [edit] = change.edits as [Edit];
    if (
      change.isTransaction ||
      !hasExpiredUnsent(edit, context.now) ||
      state.lastChange(edit.key) !== change
    )
      continue;
    setAside(state, `${change.id} ${edit.key}`, edit, { reason: 'expired' }, context);
    state.put({ ...change, edits: [{ ...edit, text: undefined, deadline: undefined }] });
  }
}

function chooseWriter(state: State, context: StepContext): void {
  const { shared } = context;
  const { writer, sender } = state.outbox;
  // A tab in memory leaves the shared writer once only its own changes are left to send.
  const isLeaving = writer === shared?.writer && sendable(state, shared.has).length === 0;
  // Each token has writers of its own.
  if ((!writer || isLeaving || sender !== context.sender) && sendable(state).length > 0)
    takeNewWriter(state, context);
}

/** Of the changes that wait for no other, those that free room go first, in case the account is full. */
function smallestFirst(state: State, changes: Change[]): Change[] {
  const ranked = changes.map((change) => ({
    change,
    rank: isFirst(state, change) ? growthOf(change).length : Number.MAX_VALUE,
  }));
  return ranked.sort((a, b) => a.rank - b.rank).map(({ change }) => change);
}

/** Returns the first changes, as many as fit in one batch. The very first always does. */
function takeWhatFits(changes: Change[], limit: number): Change[] {
  const lengths = new Map<string, number>();
  let length = 0;
  const end = changes.findIndex(({ edits }, index) => {
    for (const { key, text = '' } of edits) {
      length += 2 * key.length + text.length - (lengths.get(key) ?? 0);
      lengths.set(key, 2 * key.length + text.length);
    }
    return (
      index > 0 &&
      (index >= limit || length > MAX_BATCH_LENGTH || 2 * lengths.size > MAX_OPERATIONS)
    );
  });
  return end < 0 ? changes : changes.slice(0, end);
}

function toItem(state: State, { key, text, deadline, isCheckOnly }: Edit): BatchItem {
  const entry = state.entries.get(key);
  const keepsExpiry = deadline === entry?.deadline;
  // The server gives no new revision to a write that changes nothing, so the key is only checked.
  const isUnchanged = isCheckOnly || (text === entry?.text && (keepsExpiry || !text));
  const action = !text ? 'delete' : deadline && keepsExpiry ? 'keep' : 'set';
  return { key, revision: entry?.revision ?? null, action: isUnchanged ? undefined : action };
}
