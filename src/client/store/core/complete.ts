// The step that acts on what became of the batch in flight.

import { fold, OVER_QUOTA, takeNewWriter } from './add.js';
import { growthOf, isFirst, MAX_OPERATIONS, mayGoUnderWriter, sumOf } from './prepare.js';
import { withDeletions } from './pull.js';
import { hasExpiredUnsent, rebaseQueue, setAside, toStrict } from './rebase.js';
import type { Batch, Change, Edit, Outbox } from './rows.js';
import type { State, StepContext } from './state.js';

/** An empty batch with this sequence ends its writer: the server refuses every later one. */
const LAST_SEQUENCE = Number.MAX_SAFE_INTEGER;

/** What became of a batch. */
export type PushResult =
  | { type: 'applied'; revision: number }
  /** It was not applied and never will be. `keys` are those whose checks failed. */
  | { type: 'outdated'; keys?: string[] }
  /** The server does not know the writer, so nobody can tell whether it was applied before. */
  | { type: 'unknown' }
  /** The writer has sent batches that this state has no record of, which may have had any change. */
  | { type: 'stale' }
  /** The server does not accept one of its changes. `reason` is the error's code. */
  | { type: 'refused'; reason: string }
  /** It was not applied, because the server's storage is full. That may pass. */
  | { type: 'server_full' }
  /** It did not reach the server, although an empty batch did. A proxy may refuse one of its changes. */
  | { type: 'blocked' };

/** Returns the changes of a batch. Some are missing if they were discarded, or cannot be decrypted. */
export function changesIn(state: State, batch: Batch): Change[] {
  return batch.changeIDs.flatMap((id) => state.queue.get(id) ?? []);
}

/** Ends the batch that was sent with this outbox. It does nothing if another tab has ended it already. */
export function completeBatch(
  state: State,
  sent: Outbox,
  result: PushResult,
  context: StepContext,
): void {
  const { writer, sequence, batch } = state.outbox;
  if (!batch || writer !== sent.writer || sequence !== sent.sequence || batch.id !== sent.batch?.id)
    return;
  const changes = changesIn(state, batch);
  state.setOutbox({ batch: undefined });
  if (sequence === LAST_SEQUENCE) return takeNewWriter(state, context);

  switch (result.type) {
    case 'applied':
      return recordApplied(state, batch, result.revision, context);
    case 'unknown':
      for (const change of changes) state.put(toStrict(change));
      return state.setOutbox({ isBehind: true });
    case 'stale':
      for (const change of state.queue.values())
        if (mayGoUnderWriter(state, change, context)) state.put(toStrict(change));
      // Whoever else has this writer must stop too, or they could merge a change that we have sent.
      return state.setOutbox({
        isBehind: true,
        sequence: LAST_SEQUENCE,
        batch: { changeIDs: [], items: [], preparedAt: context.now },
      });
    case 'outdated':
      foldFollowers(state, changes, context);
      return state.setOutbox({ isBehind: true, contested: result.keys });
    default:
      return recordRefusal(state, changes, result, context);
  }
}

/** Lets the held changes be tried again. */
export function releaseHeld(state: State): void {
  if (state.outbox.held) state.setOutbox({ held: undefined });
}

function recordApplied(state: State, batch: Batch, revision: number, context: StepContext): void {
  const changes = changesIn(state, batch);
  const sum = sumOf(changes);
  for (const id of batch.changeIDs) state.write('queue', id);
  for (const edit of sum.values())
    if (hasExpiredUnsent(edit, context.now))
      setAside(state, context.newID(), edit, { reason: 'expired' }, context);
  const { limit = Infinity } = state.outbox;
  state.setOutbox({ limit: limit < MAX_OPERATIONS ? 2 * limit : undefined });
  if (changes.some((change) => growthOf(change).length < 0)) releaseHeld(state);

  const { feed } = state;
  // After a sign-out there is no copy, and there must stay none.
  if (feed.revision === undefined) return;
  // Only a pull can tell what the keys hold if changes are missing, or if the copy is past this batch.
  if (changes.length < batch.changeIDs.length || revision <= feed.revision)
    return state.setOutbox({ isBehind: true });
  const deleted: [string, number][] = [];
  for (const { key, action } of batch.items) {
    const { text, deadline } = sum.get(key) as Edit;
    if (action) state.write('entries', key, text ? { text, deadline, revision } : undefined);
    if (action === 'delete') deleted.push([key, revision]);
  }
  state.setFeed({
    written: [...(feed.written ?? []), revision],
    deleted: withDeletions(feed, deleted),
  });
}

/** A refusal does not name its change, so batches are made smaller until one has only that. */
function recordRefusal(
  state: State,
  changes: Change[],
  result: PushResult,
  context: StepContext,
): void {
  const hold = (some: Change[]): void => {
    const held = (state.outbox.held ?? []).filter((id) => state.queue.has(id));
    state.setOutbox({ held: [...held, ...some.map(({ id }) => id)] });
  };
  const reason = result.type === 'refused' ? result.reason : undefined;
  const [culprit] = changes;
  if (result.type === 'server_full') {
    const growing = changes.filter((change) => growthOf(change).length > 0);
    return hold(growing.length > 0 ? growing : changes);
  }
  // Changes are sent smallest first, so after the quota's refusal the first tells whether any fits.
  if (changes.length > 1 || !culprit)
    return state.setOutbox({
      limit: reason === OVER_QUOTA ? 1 : Math.ceil(changes.length / 2) || undefined,
    });
  // A later edit of the key has not been tried yet, and may be one that the server takes.
  const hasChanged = foldFollowers(state, changes, context);
  if (reason === OVER_QUOTA) {
    const { keys, length } = growthOf(culprit);
    const needsAsMuch = (change: Change): boolean => {
      const growth = growthOf(change);
      return length > 0 && isFirst(state, change) && growth.keys >= keys && growth.length >= length;
    };
    const refused = [...state.queue.values()].filter(
      (change) => (change.id === culprit.id && !hasChanged) || needsAsMuch(change),
    );
    for (const change of refused)
      if (!change.isOverQuota) state.put({ ...change, isOverQuota: true });
    hold(refused.filter(({ id }) => !state.outbox.held?.includes(id)));
  } else if (hasChanged) return;
  else if (reason) rebaseQueue(state, context, { refused: { id: culprit.id, reason } });
  else hold(changes);
}

/** Folds into each change the edit that was made on it while it was in flight. Returns whether it did. */
function foldFollowers(state: State, changes: Change[], context: StepContext): boolean {
  let hasFolded = false;
  for (const { id, isTransaction } of changes) {
    const change = state.queue.get(id);
    if (!change || isTransaction) continue;
    const ids = state.idsOf((change.edits[0] as Edit).key);
    const next = state.queue.get(ids[ids.indexOf(id) + 1] ?? '');
    if (!next || !fold(state, change, next, context)) continue;
    state.write('queue', next.id);
    hasFolded = true;
  }
  return hasFolded;
}
