import { hasCode, isOurError } from './errors.js';
import type { ChangeSet } from './feed.js';
import type { ClientInternals } from './internals.js';
import type { SessionEvent } from './session.js';
import type { Item, LiveSnapshot, LiveView } from './types.js';
import { WakeSignal, backOffMs, onReconnect, pause } from './timing.js';

const UNKNOWN: LiveSnapshot = { status: 'connecting', userID: null, items: [], error: null };

export function createLiveView(internals: ClientInternals, prefix: string): LiveView {
  const { transport, session } = internals;
  const readChanges = internals.feedReader(prefix);
  const subscribers = new Set<() => void>();
  const replica = new Map<string, Item>();
  let snapshot = UNKNOWN;
  let sessionChanges = session.count;
  let since = '';
  let failures = 0;
  let following: AbortController | undefined;

  const publish = (change: Partial<LiveSnapshot>): void => {
    snapshot = { ...snapshot, ...change };
    // A microtask each, so that a listener that throws harms neither the others nor the feed.
    for (const notify of subscribers) queueMicrotask(notify);
  };
  const empty = (change: Partial<LiveSnapshot>): void => {
    replica.clear();
    since = '';
    publish({ ...UNKNOWN, ...change });
  };

  /** Whoever signs in next must never see the last user's entries. */
  const forgetOtherUser = (): void => {
    if (sessionChanges !== session.count && transport.userID !== snapshot.userID) empty({});
    sessionChanges = session.count;
  };

  const show = ({ userID, isComplete, changes, cursor }: ChangeSet): void => {
    if (isComplete) replica.clear();
    for (const [key, item] of changes) {
      if (item) replica.set(key, item);
      else replica.delete(key);
    }
    since = cursor;
    failures = 0;
    if (!isComplete && changes.size === 0 && snapshot.status === 'live') return;
    const items = [...replica.values()].sort((a, b) => (a.key < b.key ? -1 : 1));
    publish({ status: 'live', userID, items, error: null });
  };

  /** Ends with a failure or a change of account, which has another bell. */
  const stayCurrent = async (signal: AbortSignal): Promise<void> => {
    const wakeSignal = new WakeSignal();
    for (let userID: string | undefined; ; await wakeSignal.wait(signal)) {
      const changeSet = await readChanges(since, signal);
      if (signal.aborted) return;
      show(changeSet);
      if (userID === undefined) {
        internals.listen(changeSet.userID, signal, (keys) => {
          if (keys?.some((key) => key.startsWith(prefix)) ?? true) wakeSignal.ring();
        });
      } else if (userID !== changeSet.userID) return;
      ({ userID } = changeSet);
    }
  };

  const connect = (delayMs = 0): void => {
    following?.abort();
    forgetOtherUser();
    following = new AbortController();
    void follow(following.signal, delayMs);
  };

  const follow = async (signal: AbortSignal, delayMs: number): Promise<void> => {
    onReconnect(signal, () => failures > 0 && connect());
    if (delayMs > 0) await pause(delayMs, signal);
    try {
      await stayCurrent(signal);
    } catch (thrown) {
      if (signal.aborted) return;
      const error = isOurError(thrown) ? thrown : null;
      if (hasCode(error, 'unauthenticated', 'account_mismatch'))
        empty({ status: 'signed_out', error });
      else publish({ status: 'offline', error });
    }
    if (!signal.aborted) connect(backOffMs(failures++, 250, 20_000));
  };

  const onSession = ({ type }: SessionEvent): void => {
    failures = 0;
    if (type !== 'leaving') connect();
  };

  return {
    getServerSnapshot: () => UNKNOWN,
    getSnapshot() {
      forgetOtherUser();
      return snapshot;
    },
    subscribe(listener) {
      const notify = (): void => {
        if (subscribers.has(notify)) listener(snapshot);
      };
      subscribers.add(notify);
      if (subscribers.size === 1) {
        session.listeners.add(onSession);
        connect();
      }
      notify();

      return () => {
        if (!subscribers.delete(notify) || subscribers.size > 0) return;
        session.listeners.delete(onSession);
        following?.abort();
        if (snapshot.status === 'live') publish({ status: 'connecting' });
      };
    },
  };
}
