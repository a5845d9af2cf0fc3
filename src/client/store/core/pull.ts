// The step of a pull.

import { settleDoubtfulChanges } from './queue.js';
import { cursorOf, outboxOf, type Entry, type Outbox, type State, type Write } from './state.js';
import { setAside, type StepContext } from './step.js';

/** The key in the table `cursor` of the account's revision at the latest pull. */
export const PULLED_REVISION = 'revision';
/**
 * The key of a revision after which an account merge has moved values to `conflict/`. The row is
 * there until those values have been set aside.
 */
export const CONFLICTS_AFTER = 'conflictsAfter';

/** What the server says of the account's past. */
export interface History {
  revision: number;
  /** The revision of its latest account merge, or 0. */
  mergeRevision: number;
  /** Each restore undid the changes whose revisions are above `from` and below `to`. */
  restores: { from: number; to: number }[];
}

/** The server's changes, and what the state was when they were requested. */
export interface Pull {
  /** The state's cursor at the request. */
  since: string;
  /** The outbox at the request. */
  outbox: Outbox;
  /** Whether `entries` is every entry, so that any other key is gone. */
  isComplete: boolean;
  /** The value is `undefined` for a deleted key. */
  entries: Map<string, Entry | undefined>;
  cursor: string;
  history: History;
}

/**
 * Puts the server's changes into the copy. It returns `undefined` if the pull is out of date and
 * must be repeated: another pull has moved the cursor, or a batch overlapped it. A pull that
 * overlaps a batch could be older than that batch, and would then undo this device's own write.
 */
export function applyPull(state: State, pull: Pull, context: StepContext): Write[] | undefined {
  const outbox = outboxOf(state);
  const cursor = cursorOf(state);
  const hasNewWriter = !!pull.outbox.writer && outbox.writer !== pull.outbox.writer;
  if (outbox.flight || outbox.sequence !== pull.outbox.sequence || hasNewWriter) return undefined;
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
  const get = (key: string): Entry | undefined =>
    (pull.isComplete || pull.entries.has(key) ? pull.entries : state.entries).get(key);
  return writes.concat(settleDoubtfulChanges(state, { get }), applyHistory(state, pull, context));
}

function applyHistory(
  state: State,
  { entries, isComplete, history: { revision, mergeRevision, restores } }: Pull,
  context: StepContext,
): Write[] {
  const writes: Write[] = [];
  const pulled = state.cursor.get(PULLED_REVISION);
  if (pulled !== `${revision}`) writes.push(['cursor', PULLED_REVISION, `${revision}`]);
  if (mergeRevision > Number(pulled) && !state.cursor.has(CONFLICTS_AFTER))
    writes.push(['cursor', CONFLICTS_AFTER, pulled]);
  if (!isComplete) return writes;

  // The device may hold the only copy of what a restore has undone.
  const restoreThatUndid = (at: number): History['restores'][number] | undefined =>
    restores.find(({ from, to }) => from < at && at < to);
  for (const [key, { text, revision: written }] of state.entries)
    if (text !== null && restoreThatUndid(written) && text !== entries.get(key)?.text)
      writes.push(setAside(context, { key, text, reason: 'restored' }));
  // If the copy is newer than the backup and lacks one of its entries, that entry had been deleted.
  const restoredAt = restoreThatUndid(Number(pulled))?.to;
  for (const [key, entry] of entries)
    if (entry && entry.revision === restoredAt && !state.entries.has(key))
      writes.push(setAside(context, { key, text: undefined, reason: 'restored' }));
  return writes;
}
