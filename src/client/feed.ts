import { accountChanged, fallBackOn } from './errors.js';
import type { ClientInternals } from './internals.js';
import { FEED_PATH } from './session/api.js';
import type { Item } from './types.js';

/** What the server says of the account's past. */
interface History {
  revision: number;
  mergeRevision: number;
  restores: { from: number; to: number }[];
}

interface Page {
  changes: (Item | { key: string; deleted: true })[];
  cursor: string;
  hasMore: boolean;
  history: History;
}

/** All that has changed under a prefix since a cursor. It never holds only a part of a batch. */
export interface ChangeSet {
  /** Whether it holds every entry and replaces the copy, because there was no usable cursor. */
  isComplete: boolean;
  /** The value is `undefined` for a deleted key. */
  changes: Map<string, Item | undefined>;
  cursor: string;
  history: History;
}

type PagesSoFar = Omit<ChangeSet, 'history'>;

/**
 * Reads an account's feed to its end. `since` is empty for a first read. It rejects with
 * `account_mismatch` if that account is no longer the signed-in one.
 */
export type ReadChanges = (
  userID: string,
  since: string,
  signal?: AbortSignal,
) => Promise<ChangeSet>;

/** Makes a reader. Called again with the same cursor after a failure, it keeps the pages it has. */
export function createFeedReader(
  { api, session, transport }: ClientInternals,
  prefix: string,
): ReadChanges {
  let unfinished: { userID: string; since: string; changeSet: PagesSoFar } | undefined;

  return async (userID, since, signal) => {
    const resumed = unfinished?.userID === userID && unfinished.since === since && unfinished;
    let changeSet = resumed ? resumed.changeSet : startAt(since);
    for (;;) {
      unfinished = { userID, since, changeSet };
      const query = new URLSearchParams({ prefix, since: changeSet.cursor });
      // The account is checked on the answer. Naming it in a header would cost a CORS preflight.
      const answer = await api
        .send('GET', `${FEED_PATH}?${query}`, { signal, userID: null })
        .catch(fallBackOn('resync_required', null));
      if (!answer) {
        changeSet = startAt('');
        continue;
      }
      const { changes, cursor, hasMore, history } = transport.parse<Page>(answer);
      if (answer.headers.get('PassKV-Account') !== userID || session.userID !== userID)
        throw accountChanged();
      for (const change of changes)
        changeSet.changes.set(change.key, 'deleted' in change ? undefined : change);
      changeSet.cursor = cursor;
      if (hasMore) continue;
      unfinished = undefined;
      return { ...changeSet, history };
    }
  };
}

function startAt(cursor: string): PagesSoFar {
  return { cursor, isComplete: !cursor, changes: new Map() };
}
