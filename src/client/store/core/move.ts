// The step that takes in the changes and the set-aside items of another state.

import { addChanges } from './add.js';
import { toStrict } from './rebase.js';
import { hasExpired, isUnreadable, type Change, type Version } from './rows.js';
import { COPY_TABLES, type State, type StepContext } from './state.js';

/**
 * Whose state it was: the guest's, that of an account which this one has absorbed or which the server
 * has lost, or this same account's, as it was kept in another format, under another address or without a vault.
 */
export type Origin = 'guest' | 'absorbed' | 'lost' | 'same';

/** Adds all that `source` has not sent. The caller empties `source` in the same transaction. */
export function moveChanges(
  state: State,
  source: State,
  origin: Origin,
  context: StepContext,
): void {
  for (const [id, item] of source.setAside)
    state.write('setAside', state.setAside.has(id) ? context.newID() : id, item);
  const changes = origin === 'lost' ? creationsOf(source, context) : [...source.queue.values()];
  if (origin !== 'same') {
    // Deleting a key that the source never had must not delete this account's value.
    const kept = changes.filter(
      ({ isTransaction, edits }) => isTransaction || edits.some(({ base, text }) => base ?? text),
    );
    return addChanges(state, origin === 'guest' ? kept : kept.map(toStrict), context);
  }

  if (state.feed.revision === undefined)
    for (const write of source.rows(COPY_TABLES)) state.write(...write);
  if (changes.length === 0) return;
  // Only their own writer can tell whether the changes have been sent. Under another they are strict.
  const takesWriter = state.queue.size === 0 && !state.outbox.batch;
  state.setOutbox({ ...(takesWriter && source.outbox), isBehind: true });
  for (const change of changes) state.append(takesWriter ? change : toStrict(change));
}

/** Returns a change that creates each value that a state shows. */
function creationsOf(source: State, { newID, now }: StepContext): Change[] {
  const versions = new Map<string, Version>(source.entries);
  for (const { edits } of source.queue.values())
    for (const edit of edits) versions.set(edit.key, edit);
  return [...versions].flatMap(([key, { text, deadline }]) =>
    isUnreadable(text) || hasExpired({ text, deadline }, now)
      ? []
      : { id: newID(), position: 0, edits: [{ key, base: undefined, text, deadline }] },
  );
}
