import { on } from './errors.js';
import type { Transport } from './transport.js';
import type { Item } from './types.js';

interface Page {
  changes: (Item | { key: string; deleted: true })[];
  cursor: string;
  hasMore: boolean;
}

/** All that has changed since a cursor. It never holds half of a batch. */
export interface ChangeSet {
  userID: string;
  /** The session's public id, unless the caller has a token. */
  session: string | null;
  /** It is every entry, and replaces the copy: there was no cursor, or none that still holds. */
  isComplete: boolean;
  /** `undefined` for a deleted key. */
  changes: Map<string, Item | undefined>;
  cursor: string;
}

export type ReadChanges = (since: string, signal?: AbortSignal) => Promise<ChangeSet>;

/** Asked again from the same cursor after a failure, the reader goes on from the page it lacks. */
export function createFeedReader(transport: Transport, prefix: string): ReadChanges {
  const begin = (since: string, cursor = since): Progress => ({
    since,
    cursor,
    isComplete: !cursor,
    changes: new Map(),
  });
  let unfinished: Progress | undefined;

  return async (since, signal) => {
    let progress = unfinished?.since === since ? unfinished : begin(since);
    for (;;) {
      unfinished = progress;
      const query = new URLSearchParams({ prefix, since: progress.cursor });
      const answer = await transport
        .send('GET', `/api/changes?${query}`, {
          signal,
          userID: transport.isPinned ? undefined : null,
        })
        .catch(on('resync_required', null));
      if (!answer) {
        progress = begin(since, '');
        continue;
      }
      const { changes, cursor, hasMore } = transport.parse<Page>(answer);
      for (const change of changes)
        progress.changes.set(change.key, 'deleted' in change ? undefined : change);
      progress.cursor = cursor;
      if (hasMore) continue;

      unfinished = undefined;
      const userID = answer.headers.get('PassKV-Account') ?? '';
      // Writes are meant for the account whose entries the app was first shown.
      transport.userID ??= userID || undefined;
      transport.sessionID = answer.headers.get('PassKV-Session');
      return { ...progress, userID, session: transport.sessionID };
    }
  };
}

type Progress = Pick<ChangeSet, 'isComplete' | 'changes' | 'cursor'> & { since: string };
