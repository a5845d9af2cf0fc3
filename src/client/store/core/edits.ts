// The steps for what the app does.

import {
  cursorOf,
  deleteAll,
  isUnreadable,
  latestText,
  outboxOf,
  unansweredEdit,
  type Edit,
  type State,
  type Text,
  type Write,
} from './state.js';
import { rebaseOrSetAside, wasMadeOnExpired, type StepContext } from './step.js';

/**
 * Adds edits to the state. Each was made on what its tab showed, and another tab or a pull may have
 * changed the key since, so each is rebased first.
 */
export function addEdits(state: State, edits: Map<string, Edit>, context: StepContext): Write[] {
  const writes: Write[] = [];
  // The writer is saved with the first edit. If later saves fail, the edit is then still sent again
  // under a writer that the server knows, and so is recognised as a repeat.
  if (state.outbox.size === 0)
    writes.push(['outbox', '', { writer: context.newID(), sequence: 0 }]);

  for (const [key, edit] of edits) {
    const theirs = textToRebaseOnto(state, key, edit, context.now);
    const text = rebaseOrSetAside(key, edit, theirs, context, writes);
    const hasNothingLeft = theirs !== edit.base && text === theirs;
    if (hasNothingLeft) continue;
    // An edit that is already waiting keeps its id and its base, and takes the new text.
    const { id, base, isStrict, maybeSent } = state.edits.get(key) ?? { id: edit.id, base: theirs };
    writes.push(['edits', key, { id, base, isStrict, maybeSent, text, deadline: edit.deadline }]);
  }
  return writes;
}

/** Returns the edit's own base wherever the state cannot tell better. `prepareBatch` then rebases. */
function textToRebaseOnto(state: State, key: string, edit: Edit, now: number): Text {
  const row = unansweredEdit(state, key) ?? state.entries.get(key);
  const isKeyKnown = row !== undefined || cursorOf(state) !== '';
  if (!isKeyKnown || wasMadeOnExpired(edit, row, now)) return edit.base;
  const latest = latestText(state, key);
  // An unreadable entry may only be waiting for a key that the vault has yet to fetch.
  return isUnreadable(latest) ? edit.base : latest;
}

/**
 * Drops every unsent edit. An in-flight batch may be on its way, so it is replaced by an empty batch
 * with the same sequence. Whichever of the two arrives second is refused by the server.
 */
export function discardEdits(state: State, { newID }: StepContext): Write[] {
  const outbox = outboxOf(state);
  const writes = deleteAll(state, ['edits', 'sent']);
  if (outbox.flight) writes.push(['outbox', '', { ...outbox, flight: newID() }]);
  return writes;
}
