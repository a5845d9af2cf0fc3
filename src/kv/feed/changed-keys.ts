// Long polling: a request is held until some keys change, and its answer names them. Unlike a
// stream it passes any proxy, and a frozen tab keeps its connection only until the answer.

import { z } from 'zod';
import { unauthenticated, Unavailable } from '../../base/errors.js';
import { findAccount } from '../../callers/account-row.js';
import { readAs, type Caller } from '../../callers/caller.js';
import type { Services } from '../../callers/services.js';
import { narrowToReach } from '../reach.js';
import { caughtUp, encodeCursor, scopeOf, type Cursor } from './cursor.js';
import { historyFor } from './history.js';
import { findChanges } from './rows.js';
import type { Watchers } from './watchers.js';

const MAX_KEYS_NAMED = 100;

/** The answer to `GET /api/changes/keys`. */
export const changedKeys = z.object({
  keys: z.array(z.string()).nullable().describe('Null if any key may have changed.'),
  cursor: z.string(),
});

type ChangedKeys = z.output<typeof changedKeys>;

interface Wait {
  since: Cursor | undefined;
  waitMs: number;
  /** Registers what to do if the caller leaves. */
  onLeave: (stop: () => void) => void;
}

/** Resolves as soon as any key has changed since the cursor, or with none when the wait is over. */
export async function waitForChangedKeys(
  services: Services,
  watchers: Watchers,
  caller: Caller,
  { since, waitMs, onLeave }: Wait,
): Promise<ChangedKeys> {
  let [isOver, isClosing] = [waitMs === 0, false];
  let wake = (): void => undefined;
  const stop = (): void => {
    isOver = true;
    wake();
  };
  let seenRevision: number | undefined;
  const unwatch = watchers.add({
    caller,
    seenRevision: () => seenRevision,
    wake: () => wake(),
    close() {
      isClosing = true;
      stop();
    },
  });
  const timer = setTimeout(stop, waitMs);
  onLeave(stop);
  try {
    while (!isClosing) {
      const woken = new Promise<void>((resolve) => (wake = resolve));
      const { revision, ...answer } = await readChangedKeys(services, caller, since);
      seenRevision = revision;
      if (isOver || answer.keys?.length !== 0) return answer;
      await woken;
    }
    throw new Unavailable(
      'stopping',
      'The server is stopping. Try again shortly.',
      'The server is stopping',
    );
  } finally {
    clearTimeout(timer);
    unwatch();
  }
}

function readChangedKeys(
  services: Services,
  caller: Caller,
  since: Cursor | undefined,
): Promise<ChangedKeys & { revision: number }> {
  const prefix = narrowToReach(caller);
  const scope = scopeOf(caller.accountID, prefix);
  return readAs(services, caller, async (reader) => {
    const account = await findAccount(reader, { id: caller.accountID });
    if (!account) throw unauthenticated();
    const { revision } = account;
    const cursor = encodeCursor(caughtUp(scope, revision));
    if (!since || !(await historyFor(services, reader, account, { scope, since })))
      return { keys: null, cursor, revision };

    const { store, deletion_count: deletions } = account;
    const search = { store, prefix, limit: MAX_KEYS_NAMED + 1, hasDeletions: deletions > 0 };
    const rows = await findChanges(reader, search, since);
    return {
      keys: rows.length > MAX_KEYS_NAMED ? null : rows.map(({ key }) => key),
      cursor,
      revision,
    };
  });
}
