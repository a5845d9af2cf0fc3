// The step that puts the server's changes into the copy.

import { rebaseQueue, setAside } from './rebase.js';
import { isUnreadable, type Entry, type Feed } from './rows.js';
import type { State, StepContext } from './state.js';

const MAX_DELETIONS_KEPT = 200;

/** What the server has reported, in pages of the feed or in the answer to a long poll. */
export interface Pull extends Pick<Feed, 'role'> {
  /** It has every change after this revision. Without one it has every entry, and any other key is gone. */
  from?: number;
  /** The newest revision that the device knew of when it asked. The account can be lower only after a rollback. */
  known: number;
  /** For a deleted key, the revision of its deletion. */
  entries: Map<string, Entry | number>;
  cursor: string;
  history: {
    revision: number;
    mergeRevision: number;
    /** Gaps in the revisions. Any change above a `from` and below its `to` has been undone. */
    restores: { from: number; to: number }[];
  };
}

/** Returns the newest revision that a copy has any change of. */
export function newestRevision({ revision = 0, written = [] }: Feed): number {
  return written.reduce((newest, each) => Math.max(newest, each), revision);
}

/** Returns the feed's list of deletions, with these added. */
export function withDeletions(
  { deleted = [] }: Feed,
  added: NonNullable<Feed['deleted']>,
): Feed['deleted'] {
  return [...deleted, ...added].slice(-MAX_DELETIONS_KEPT);
}

/**
 * Applies a pull, and rebases the queue. It returns `wait` while a batch is in flight, whose effect the
 * pull may or may not have, and `repeat` if the pull does not fit the copy, so that another is needed.
 */
export function applyPull(
  state: State,
  pull: Pull,
  context: StepContext,
  mayRebase = true,
): 'applied' | 'wait' | 'repeat' {
  const { feed, outbox } = state;
  const { from, history } = pull;
  const { revision: pulled = -1, written = [], deleted = [] } = feed;
  const isUndone = (revision: number): boolean =>
    (history.revision < revision && revision <= pull.known) ||
    history.restores.some((gap) => gap.from < revision && revision < gap.to);
  /** Whether the copy got this revision from a batch that was answered after the pull was read. */
  const isNewer = (revision: number): boolean => revision > history.revision && !isUndone(revision);
  const hasLostChanges = [pulled, ...written].some(isUndone);

  if (from !== undefined && (!feed.cursor || pulled < from)) return 'repeat';
  // A role changes without a new revision.
  if (pull.role && feed.cursor && pull.role !== feed.role) state.setFeed({ role: pull.role });
  // Another tab may have applied as much already.
  const isNews =
    hasLostChanges ||
    pulled < history.revision ||
    (pulled === history.revision && from === undefined);
  if (!isNews && !outbox.isBehind) return feed.cursor ? 'applied' : 'repeat';
  if (outbox.batch) return 'wait';
  // The feed reports no change of what was undone, so only a complete pull can correct the copy.
  if (hasLostChanges && from !== undefined) {
    state.setFeed({ cursor: undefined });
    return 'repeat';
  }

  if (isNews) {
    if (hasLostChanges) setAsideUndone(state, pull, isUndone, context);
    const kept = deleted.filter(([, revision]) => !isUndone(revision));
    const deletedLater = new Set(kept.flatMap(([key, revision]) => (isNewer(revision) ? key : [])));
    const gone: [string, number][] = [];
    const take = (entry: Entry | number, key: string): void => {
      const old = state.entries.get(key);
      if (old ? isNewer(old.revision) : deletedLater.has(key)) return;
      if (typeof entry === 'number') {
        if (old && !isUndone(old.revision)) gone.push([key, entry]);
        state.write('entries', key);
      } else if (
        old?.revision !== entry.revision ||
        old.text !== entry.text ||
        old.deadline !== entry.deadline
      )
        state.write('entries', key, entry);
    };
    if (from === undefined)
      for (const key of state.entries.keys())
        if (!pull.entries.has(key)) take(history.revision, key);
    pull.entries.forEach(take);
    const hasMerged = pulled >= 0 && history.mergeRevision > pulled;
    state.setFeed({
      cursor: pull.cursor,
      revision: history.revision,
      written: written.filter(isNewer),
      deleted: withDeletions({ deleted: kept }, gone),
      conflictsAfter: feed.conflictsAfter ?? (hasMerged ? pulled : undefined),
      ...(pull.role && { role: pull.role, refusal: undefined }),
    });
  }
  if (mayRebase && outbox.isBehind) state.setOutbox({ isBehind: undefined });
  if (mayRebase) rebaseQueue(state, context);
  return state.feed.cursor ? 'applied' : 'repeat';
}

/** The device may hold the only copy of what a restore or a rollback has undone. */
function setAsideUndone(
  state: State,
  pull: Pull,
  isUndone: (revision: number) => boolean,
  context: StepContext,
): void {
  const deletions = [...new Map(state.feed.deleted)].filter(([key]) => !state.entries.has(key));
  const held = [...state.entries].map(([key, { revision }]) => [key, revision] as const);
  for (const [key, revision] of [...held, ...deletions]) {
    const [text, found] = [state.entries.get(key)?.text, pull.entries.get(key)];
    const base = typeof found === 'object' ? found.text : undefined;
    if (isUndone(revision) && text !== base && !isUnreadable(text))
      setAside(state, `${revision} ${key}`, { key, text, base }, { reason: 'restored' }, context);
  }
}
