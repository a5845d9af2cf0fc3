// Long polling: a request is held until some keys change, and its answer has them. Unlike a
// stream it passes any proxy, and a frozen tab keeps its connection only until the answer.

import { z } from 'zod';
import { unauthenticated, Unavailable } from '../../base/errors.js';
import { findAccount } from '../../callers/account-row.js';
import { readAs, type Caller } from '../../callers/caller.js';
import type { Services } from '../../callers/services.js';
import { narrowToReach } from '../reach.js';
import { caughtUp, encodeCursor, pollScopeOf, scopeOf, type Cursor } from './cursor.js';
import { history, historyFor } from './history.js';
import { pageAnswer, toChange } from './page.js';
import { findChanges } from './rows.js';
import type { Watchers } from './watchers.js';

const MAX_KEYS_NAMED = 100;
/** Every poll of the account gets the values, whichever prefixes its device needs, so they are bounded. */
const MAX_BYTES_CARRIED = 48 * 1024;

/** The answer to `GET /api/changes/keys`. */
export const changedKeys = z.object({
  keys: z.array(z.string()).nullable().describe('Null if any key may have changed.'),
  cursor: z.string(),
  revision: z.int().describe("The account's revision."),
  changes: pageAnswer.shape.changes.optional().describe('Present if asked for, and small.'),
  history: history.optional().describe('Present with `changes`.'),
});

type ChangedKeys = z.output<typeof changedKeys>;

interface Wait {
  since: Cursor | undefined;
  withChanges: boolean;
  waitMs: number;
  /** Registers what to do if the caller leaves. */
  onLeave: (stop: () => void) => void;
}

/** Resolves as soon as any key has changed since the cursor, or with none when the wait is over. */
export async function waitForChangedKeys(
  services: Services,
  watchers: Watchers,
  caller: Caller,
  { since, withChanges, waitMs, onLeave }: Wait,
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
      const answer = await readChangedKeys(services, caller, since, withChanges);
      seenRevision = answer.revision;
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
  withChanges: boolean,
): Promise<ChangedKeys> {
  const prefix = narrowToReach(caller);
  const scope = scopeOf(caller.accountID, prefix);
  return readAs(services, caller, async (reader) => {
    const account = await findAccount(reader, { id: caller.accountID });
    if (!account) throw unauthenticated();
    const { revision } = account;
    const cursor = encodeCursor(caughtUp(pollScopeOf(account.id, prefix), revision));
    const past = since && (await historyFor(services, reader, account, { scope, since }));
    const unknown = { keys: null, cursor, revision };
    if (!since || !past) return unknown;

    const { store, deletion_count: deletions } = account;
    const search = { store, prefix, limit: MAX_KEYS_NAMED + 1, hasDeletions: deletions > 0 };
    const rows = await findChanges(reader, search, since);
    if (rows.length > MAX_KEYS_NAMED) return unknown;
    const answer = { keys: rows.map(({ key }) => key), cursor, revision };
    const bytes = rows.reduce((sum, row) => sum + ('size' in row ? row.size : 0), 0);
    if (!withChanges || bytes > MAX_BYTES_CARRIED) return answer;
    const changes = [];
    for (const row of rows) changes.push(await toChange(reader, store, row, services.now()));
    return { ...answer, changes, history: past };
  });
}
