// The steps for what the app does.

import { hasExpiredUnsent, Rebaser, rebaseQueue, setAside, versionInCopy } from './rebase.js';
import { latestID, type Change, type Edit, type Version } from './rows.js';
import { editOf, type State, type StepContext } from './state.js';

/** The code with which the server refuses a change that the account has no room for. */
export const OVER_QUOTA = 'quota_exceeded';

/**
 * Adds changes to the end of the queue. Each was made on what its tab showed, which another tab or a
 * pull may have changed since, so it is rebased first. With `isCopyOlder` it is not rebased onto the copy.
 */
export function addChanges(
  state: State,
  changes: Change[],
  context: StepContext,
  isCopyOlder = false,
): void {
  const rebaser = new Rebaser(state, context);
  const beneath = (key: string): Version | undefined =>
    editOf(state.lastChange(key), key) ?? (isCopyOlder ? undefined : versionInCopy(state, key));
  for (const made of changes) {
    // The writer is saved with the first change, so that any tab sends that change under it.
    if (!state.outbox.writer) takeNewWriter(state, context);
    const change = rebaser.rebase(made, beneath);
    if (!change) continue;
    releaseHeldBefore(state, change);
    const [{ key, base }] = change.edits as [Edit];
    const last = state.lastChange(key);
    const lastEdit = editOf(last, key);
    if (last && lastEdit && base === undefined && hasExpiredUnsent(lastEdit, context.now))
      setAside(state, `${last.id} ${key}`, lastEdit, { reason: 'expired' }, context);
    const isLast = last && last.id === state.idsOf(key).at(-1);
    if (!(isLast && fold(state, last, change, context))) state.append(change);
  }
}

/** Starts a writer that the server has never heard of. */
export function takeNewWriter(state: State, { newID, sender }: StepContext): void {
  state.setOutbox({ writer: newID(), sequence: 0, sender });
}

/**
 * Makes one change of a single edit and the one that it was made on, so that typing adds no row for
 * each letter. It returns `false` if the two must stay apart.
 */
export function fold(
  state: State,
  earlier: Change,
  later: Change,
  { shared }: StepContext,
): boolean {
  const [[first], [second]] = [earlier.edits as [Edit], later.edits as [Edit]];
  const isPlain = (change: Change): boolean =>
    !(change.isTransaction || change.isStrict || change.asMade || shared?.has(change));
  if (!isPlain(earlier) || !isPlain(later) || first.text !== second.base) return false;
  if (state.outbox.batch?.changeIDs.includes(earlier.id)) return false;
  state.put({
    ...earlier,
    foldedID: latestID(later),
    edits: [{ ...first, text: second.text, deadline: second.deadline }],
    isComputed: earlier.isComputed || later.isComputed,
  });
  return true;
}

/** A change may mend what a held one was refused for, so the two are tried together. */
function releaseHeldBefore(state: State, { edits }: Change): void {
  const { held } = state.outbox;
  if (!held) return;
  const earlier = new Set(edits.flatMap(({ key }) => state.idsOf(key)));
  if (held.some((id) => earlier.has(id)))
    state.setOutbox({ held: held.filter((id) => !earlier.has(id)), limit: undefined });
}

/** Forgets a set-aside item, or gives up a change that the quota has refused. */
export function dismiss(state: State, itemID: string, context: StepContext): void {
  const [, id = '', key = ''] = /^(\S+) (.*)/s.exec(itemID) ?? [];
  if (state.setAside.has(itemID) || !state.queue.has(id)) return state.write('setAside', itemID);
  // The other keys of a transaction become ordinary items.
  const { lost } = rebaseQueue(state, context, { refused: { id, reason: OVER_QUOTA } });
  state.write('setAside', lost.get(key)?.itemID ?? itemID);
}

/** Drops every unsent change. A batch in flight then lacks its changes, and so is cancelled. */
export function discardChanges(state: State): void {
  state.clear(['queue']);
}
