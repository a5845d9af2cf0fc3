import { isOurError } from './errors.js';
import type { ClientInternals } from './internals.js';
import { PassKeyValueError } from './passkeyvalue-error.js';
import { waitAtMost } from './platform/timing.js';
import { EVERY_ACCOUNT } from './session/record.js';
import { userOf } from './session/state.js';

/** How long the last requests wait for the sign-out to be recorded, which takes a few milliseconds. */
const RECORD_WAIT_MS = 500;
/** How long the last requests may take. */
const SEND_WAIT_MS = 3000;

/**
 * Does the work of `client.signOut()`. The device is made safe to leave first. The open stores then
 * send their edits from memory, and last the session is ended.
 */
export async function signOut(internals: ClientInternals): Promise<{ unsent: number }> {
  const { api, session, formerAccounts, platform } = internals;
  // The record may hold the session's id, which the pending sign-out must keep.
  if (!session.isLoaded) await session.loaded;
  const { state } = session;
  const userID = userOf(state);
  const senders = userID ? [...internals.beforeSignOut].flatMap((prepare) => prepare() ?? []) : [];
  const recorded = session.signOut();

  const stop = new AbortController();
  let sending: Promise<unknown> | undefined;
  const sendLast = async (id: string): Promise<void> => {
    // A page that closes must still end its session.
    const stopWatching = platform.onPageChange((page) => page === 'closing' && stop.abort());
    await waitAtMost(platform, RECORD_WAIT_MS, recorded, stop.signal);
    const last = internals.lastInternals(id);
    sending = Promise.allSettled(senders.map((send) => send(last, stop.signal)));
    await waitAtMost(platform, SEND_WAIT_MS, sending, stop.signal);
    stop.abort();
    stopWatching();
  };
  const failure = await api
    .endSession(null, userID && senders[0] ? sendLast(userID) : undefined)
    .then(
      () => session.expectNobody(),
      (error: unknown) => ({ error }),
    );
  await Promise.all([recorded, sending]);

  // The session may have ended by itself, or an earlier call may have left the sign-out pending.
  const lastUserID = 'userID' in state && state.userID;
  if (lastUserID) await formerAccounts.sealSignedOut(lastUserID);
  const unsent = lastUserID ? await session.countUnsent(lastUserID) : 0;
  if (!failure) return { unsent };
  throw isOurError(failure.error) ? Object.assign(failure.error, { unsent }) : failure.error;
}

/** Does the work of `client.eraseDevice()`. */
export async function eraseDevice({ api, session }: ClientInternals): Promise<void> {
  await session.loaded;
  const [isErased] = await Promise.all([
    session.signOut(EVERY_ACCOUNT),
    // The sign-out stays pending, and the next request finishes it.
    api.endSession(null).catch(() => undefined),
  ]);
  if (isErased) return;
  const message = "This device's storage could not be erased.";
  throw new PassKeyValueError('storage_failed', message, { cause: session.record.failure });
}
