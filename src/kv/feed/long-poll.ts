// Long polling: a request is held until some keys change, and its answer has them. Unlike a
// stream it passes any proxy, and a frozen tab keeps its connection only until the answer.

import type { z } from 'zod';
import { Unavailable } from '../../base/errors.js';
import { isTokenHolder } from '../../callers/caller.js';
import { readSpace, type Member } from '../../callers/member.js';
import type { Services } from '../../callers/services.js';
import type { SpaceRow } from '../../db/tables.js';
import { changedKeys, MAX_BYTES_CARRIED, readChangedKeys } from './changed-keys.js';
import { changedSpaces, readChangedSpaces, spacesInReach } from './changed-spaces.js';
import type { Cursor } from './cursor.js';
import type { Watchers } from './watchers.js';

/** The answer to `GET /api/changes/keys`. */
export const pollAnswer = changedKeys.extend(changedSpaces.partial().shape);

type PollAnswer = z.output<typeof pollAnswer>;

/** What a token for a shared space is told of its account's own entries. */
const NOTHING = { keys: [], cursor: '', revision: 0 };

interface Poll {
  since: Cursor | undefined;
  /** The cursor of the account's shared spaces, if the poll is about them too. */
  spacesSince: string | undefined;
  withChanges: boolean;
  waitMs: number;
  /** Registers what to do if the caller leaves. */
  onLeave: (stop: () => void) => void;
}

/** Resolves as soon as any key has changed since the cursors, or with none when the wait is over. */
export async function waitForChanges(
  services: Services,
  watchers: Watchers,
  caller: Member,
  poll: Poll,
): Promise<PollAnswer> {
  let [isOver, isClosing] = [poll.waitMs === 0, false];
  let wake = (): void => undefined;
  const stop = (): void => {
    isOver = true;
    wake();
  };
  poll.onLeave(stop);
  // The list cannot change without ending the poll, so it is read only once.
  const shared = poll.spacesSince?.includes('.') ? await spacesInReach(services.db, caller) : [];
  let seen: SpaceRow[] | undefined;
  const unwatch = watchers.add({
    caller,
    spaceIDs: [caller.spaceID, ...shared.map(({ id }) => id)],
    seen: () => seen,
    wake: () => wake(),
    close() {
      isClosing = true;
      stop();
    },
  });
  const timer = setTimeout(stop, poll.waitMs);
  try {
    while (!isClosing) {
      const woken = new Promise<void>((resolve) => (wake = resolve));
      const { answer, spaces } = await readAnswer(services, caller, poll);
      seen = spaces;
      if (isOver || hasNews(answer)) return answer;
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

function hasNews({ keys, spaces = {} }: PollAnswer): boolean {
  return keys?.length !== 0 || spaces === null || Object.keys(spaces).length > 0;
}

function readAnswer(
  services: Services,
  caller: Member,
  { since, spacesSince, withChanges }: Poll,
): Promise<{ answer: PollAnswer; spaces: SpaceRow[] }> {
  const allowance = { bytes: withChanges ? MAX_BYTES_CARRIED : -1 };
  const isOutOfReach =
    isTokenHolder(caller) && (caller.onlySpaceID ?? caller.accountID) !== caller.spaceID;
  return readSpace(services, caller, async (reader, space) => {
    const answer = isOutOfReach
      ? NOTHING
      : await readChangedKeys(services, reader, { caller, space, since }, allowance);
    if (spacesSince === undefined) return { answer, spaces: [space] };
    const shared = await spacesInReach(reader, caller);
    const wanted = { caller, own: space, shared, since: spacesSince };
    const more = await readChangedSpaces(services, reader, wanted, allowance);
    return { answer: { ...answer, ...more }, spaces: [space, ...shared] };
  });
}
