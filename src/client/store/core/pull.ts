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
/**
 * The key of the revisions, separated by spaces, of this device's batches that have deleted an entry
 * since the latest pull. A deleted entry leaves nothing else in the copy by which to notice a rollback.
 */
export const DELETED_AT = 'deletedAt';

/** What the server says of the account's past. */
export interface History {
  revision: number;
  /** The revision of its latest account merge, or 0. */
  mergeRevision: number;
  /** Gaps in the revisions. Any change above a `from` and below its `to` has been undone. */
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
  const undone = setAsideWhatWasUndone(state, pull, context);
  // The feed reports no change of these entries, so only a complete pull can correct the copy.
  if (undone && !pull.isComplete) return [['cursor', '']];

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
  return writes.concat(
    settleDoubtfulChanges(state, { get }),
    noteHistory(state, pull.history),
    undone ?? [],
  );
}

function noteHistory({ cursor }: State, { revision, mergeRevision }: History): Write[] {
  const writes: Write[] = [];
  const pulled = cursor.get(PULLED_REVISION);
  if (pulled !== `${revision}`) writes.push(['cursor', PULLED_REVISION, `${revision}`]);
  if (mergeRevision > Number(pulled) && !cursor.has(CONFLICTS_AFTER))
    writes.push(['cursor', CONFLICTS_AFTER, pulled]);
  if (cursor.has(DELETED_AT)) writes.push(['cursor', DELETED_AT]);
  return writes;
}

/**
 * The device may hold the only copy of what a restore or a rollback has undone. This returns the
 * writes that set it aside, given a complete pull, or `undefined` if the device has seen nothing undone.
 */
function setAsideWhatWasUndone(
  state: State,
  { entries, history: { revision, restores } }: Pull,
  context: StepContext,
): Write[] | undefined {
  /** For a revision that has been undone, the last one that the account had before it went on. */
  const resumedAt = (at: number): number | undefined =>
    at > revision ? revision : restores.find(({ from, to }) => from < at && at < to)?.to;
  const isUndone = (at: number | string): boolean => resumedAt(Number(at)) !== undefined;
  const pulled = Number(state.cursor.get(PULLED_REVISION));
  const lost = [...state.entries].filter(([, entry]) => isUndone(entry.revision));
  if (!lost[0] && !isUndone(pulled) && !state.cursor.get(DELETED_AT)?.split(' ').some(isUndone))
    return undefined;

  // An entry that is old enough to be in the copy, and is not, had been deleted.
  const copiedUpTo = resumedAt(pulled) ?? pulled;
  const returned = [...entries].filter(
    ([key, entry]) => entry && entry.revision <= copiedUpTo && !state.entries.has(key),
  );
  return [...lost, ...returned].flatMap(([key]) => {
    const text = state.entries.get(key)?.text;
    if (text === null || text === entries.get(key)?.text) return [];
    return [setAside(context, { key, text, reason: 'restored' })];
  });
}
