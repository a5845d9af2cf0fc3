import { accountChanged, fallBackOn } from './errors.js';
import type { FeedChange, FeedPage, History } from './feed-page.js';
import type { Api } from './session/api.js';
import type { Session } from './session/session.js';
import { pathOf } from './space-path.js';
import type { Transport } from './transport.js';

/** All that has changed under a prefix since a cursor. It never holds only a part of a batch. */
export interface ChangeSet extends Pick<FeedPage, 'role'> {
  /** Whether it holds every entry and replaces the copy, because there was no usable cursor. */
  isComplete: boolean;
  /** The latest change of each key. */
  changes: Map<string, FeedChange>;
  cursor: string;
  history: History;
}

type PagesSoFar = Omit<ChangeSet, 'history'>;

/**
 * Reads a feed to its end. `since` is empty for a first read. It rejects with
 * `account_mismatch` if that account is no longer the signed-in one.
 */
export type ReadChanges = (
  userID: string,
  since: string,
  signal?: AbortSignal,
) => Promise<ChangeSet>;

/** Makes a reader. Called again with the same cursor after a failure, it keeps the pages it has. */
export function createFeedReader(
  { api, session, transport }: { api: Api; session: Session; transport: Transport },
  prefix: string,
  space: string | undefined,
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
        .send('GET', `${pathOf(space)}/changes?${query}`, { signal, userID: null })
        .catch(fallBackOn('resync_required', null));
      if (!answer) {
        changeSet = startAt('');
        continue;
      }
      const { changes, cursor, hasMore, history, role } = transport.parse<
        FeedPage & { hasMore: boolean }
      >(answer);
      if (answer.headers.get('PassKV-Account') !== userID || session.userID !== userID)
        throw accountChanged();
      for (const change of changes) changeSet.changes.set(change.key, change);
      changeSet.cursor = cursor;
      if (hasMore) continue;
      unfinished = undefined;
      return { ...changeSet, history, role };
    }
  };
}

function startAt(cursor: string): PagesSoFar {
  return { cursor, isComplete: !cursor, changes: new Map() };
}
