// The step of a pull.

import { cursorOf, outboxOf, type Entry, type State, type Write } from './state.js';

/** The server's changes, and what the state was when they were requested. */
export interface Pull {
  /** The state's cursor at the request. */
  since: string;
  /** The outbox's sequence at the request. */
  sequence: number;
  /** Whether `entries` is every entry, so that any other key is gone. */
  isComplete: boolean;
  /** The value is `undefined` for a deleted key. */
  entries: Map<string, Entry | undefined>;
  cursor: string;
}

/**
 * Puts the server's changes into the copy. It returns `undefined` if the pull is out of date and
 * must be repeated: another pull has moved the cursor, or a batch overlapped it. A pull that
 * overlaps a batch could be older than that batch, and would then undo this device's own write.
 */
export function applyPull(state: State, pull: Pull): Write[] | undefined {
  const outbox = outboxOf(state);
  const cursor = cursorOf(state);
  if (outbox.flight || outbox.sequence !== pull.sequence) return undefined;
  // The cursors are equal if another tab has applied the very same changes.
  if (cursor !== pull.since && cursor !== pull.cursor) return undefined;

  const gone = pull.isComplete
    ? [...state.entries.keys()].filter((key) => !pull.entries.has(key))
    : [];
  const writes = gone.map((key): Write => ['entries', key]);
  for (const [key, entry] of pull.entries) {
    const known = state.entries.get(key);
    const isUnchanged = known?.revision === entry?.revision && known?.stored === entry?.stored;
    if (!isUnchanged) writes.push(['entries', key, entry]);
  }
  if (cursor !== pull.cursor) writes.push(['cursor', '', pull.cursor]);
  if (outbox.isBehind) writes.push(['outbox', '', { ...outbox, isBehind: false }]);
  return writes;
}
