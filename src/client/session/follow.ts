import type { Platform } from '../platform/platform.js';
import { backOffMs, sleep, throwIfAborted } from '../platform/timing.js';
import type { Api } from './api.js';
import type { Session, SessionChange } from './session.js';

/** The tab that signs out gets this long to send its edits and tell the server, before the others try. */
const SIGN_OUT_DELAY_MS = 4500;

/** Something that works for whichever account is signed in: a live view, a store or a vault. */
export interface Follower {
  /** Called at once when the session changes. A sign-in waits for the promise that it returns. */
  onSessionChange?: (change: SessionChange) => unknown;
  /** Called as each attempt begins, before the server is asked who is signed in. */
  onAttempt?: () => void;
  /** Works for this account until it fails, or until the signal aborts. */
  run: (userID: string, signal: AbortSignal) => Promise<void>;
  /** Called when an attempt has failed, as it does when nobody is signed in. */
  onFailure?: (error: unknown) => void;
}

/** Controls the attempts of a follower. */
export interface Following {
  /** How many attempts in a row have failed. The follower resets it when it makes progress. */
  failures: number;
  /** Ends the present attempt, and starts another at once. */
  restart: () => void;
  /** Ends the present attempt for good. */
  stop: () => void;
}

/**
 * Keeps a follower running for the signed-in account. Each attempt finds out who that is, and then
 * calls `run`. A new attempt starts when the session changes, and after a failure with a back-off.
 */
export function followSession(
  { platform, session, api }: { platform: Platform; session: Session; api: Api },
  follower: Follower,
): Following {
  let current = new AbortController();
  let isStopped = false;

  const attempt = async (signal: AbortSignal, delayMs: number, mustAsk: boolean): Promise<void> => {
    await (delayMs > 0 ? sleep(platform, delayMs, signal) : session.loaded);
    try {
      throwIfAborted(signal);
      follower.onAttempt?.();
      const userID = await (delayMs > 0 && session.hasNoAccountToShow
        ? api.askAgain()
        : api.identify(signal, mustAsk));
      throwIfAborted(signal);
      await follower.run(userID, signal);
    } catch (error) {
      if (!signal.aborted) fail(error);
    }
  };
  const start = (delayMs: number, mustAsk: boolean): void => {
    current.abort();
    if (isStopped) return;
    current = new AbortController();
    void attempt(current.signal, delayMs, mustAsk);
  };
  // A failure may mean that the cookie has changed, so the next attempt asks the server again.
  const fail = (error: unknown): void => {
    const now = platform.monotonic();
    let delayMs = backOffMs(platform, following.failures++, 250, 20_000);
    // While nobody is signed in, all followers have the same question, and ask it together.
    if (session.hasNoAccountToShow) {
      if (api.askAgainAt <= now) api.askAgainAt = now + delayMs;
      delayMs = api.askAgainAt - now;
    }
    start(delayMs, true);
    follower.onFailure?.(error);
  };
  const restart = (): void => start(0, following.failures > 0);

  const unsubscribe = session.subscribe((change) => {
    // The follower must hear of the change after its old attempt is aborted, and before a failure.
    if (!change.error) start(session.state.status === 'signing_out' ? SIGN_OUT_DELAY_MS : 0, false);
    const heard = follower.onSessionChange?.(change);
    if (change.error) fail(change.error);
    return heard;
  });
  const stopListening = platform.onReconnect(() => following.failures > 0 && restart());
  const following: Following = {
    failures: 0,
    restart,
    stop() {
      isStopped = true;
      current.abort();
      unsubscribe();
      stopListening();
    },
  };
  restart();
  return following;
}
