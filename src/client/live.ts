import { runOnEachChange } from './change-notifier.js';
import { isOurError, refusalOf } from './errors.js';
import type { ChangeSet } from './feed.js';
import type { ClientInternals } from './internals.js';
import type { PassKeyValueError } from './passkeyvalue-error.js';
import type { Following } from './session/follow.js';
import { Subscribers } from './subscribers.js';
import type { Item, LiveSnapshot, LiveView } from './types.js';

const EMPTY: LiveSnapshot = { status: 'connecting', userID: null, items: [], error: null };

/** Makes a read-only copy of the entries under a prefix, which is current while it has subscribers. */
export function createLiveView(
  internals: ClientInternals,
  prefix: string,
  space: string | undefined,
): LiveView {
  const { session } = internals;
  const readChanges = internals.feedReader(prefix, space);
  const subscribers = new Subscribers(() => snapshot);
  const entries = new Map<string, Item>();
  let snapshot = EMPTY;
  let cursor = '';
  let following: Following | undefined;

  const publish = (change: Partial<LiveSnapshot>): void => {
    snapshot = { ...snapshot, ...change };
    subscribers.notify();
  };

  /** Empties the view if its account is no longer the signed-in one. */
  const hideOtherAccount = (error: PassKeyValueError | null = null): void => {
    if (!snapshot.userID || snapshot.userID === session.userID) return;
    entries.clear();
    cursor = '';
    publish({ ...EMPTY, status: session.hasNoAccountToShow ? 'signed_out' : 'connecting', error });
  };

  const apply = (userID: string, changeSet: ChangeSet): void => {
    const { isComplete, changes } = changeSet;
    if (isComplete) entries.clear();
    for (const [key, item] of changes) {
      if ('deleted' in item) entries.delete(key);
      else entries.set(key, item);
    }
    ({ cursor } = changeSet);
    if (!isComplete && changes.size === 0 && snapshot.status === 'live') return;
    const items = [...entries.values()].sort((a, b) => (a.key < b.key ? -1 : 1));
    publish({ status: 'live', userID, items, error: null });
  };

  const follow = (): Following => {
    const started = internals.followSession({
      onSessionChange: ({ error }) => hideOtherAccount(error),
      run: (userID, signal) =>
        runOnEachChange(internals, { userID, space, prefix }, signal, async () => {
          try {
            const changeSet = await readChanges(userID, cursor, signal);
            if (!signal.aborted) apply(userID, changeSet);
          } catch (error) {
            if (!refusalOf(error, userID) || signal.aborted) throw error;
            cursor = '';
            entries.clear();
            publish({ status: 'removed', userID, items: [], error: error as PassKeyValueError });
          }
          started.failures = 0;
        }),
      onFailure(thrown) {
        const error = isOurError(thrown) ? thrown : null;
        if (session.hasNoAccountToShow) publish({ status: 'signed_out', error });
        else if (error?.code !== 'account_mismatch') publish({ status: 'offline', error });
      },
    });
    return started;
  };

  return {
    getServerSnapshot: () => EMPTY,
    getSnapshot() {
      // A view with no subscribers is not told when the session changes.
      hideOtherAccount();
      return snapshot;
    },
    subscribe(listener) {
      hideOtherAccount();
      following ??= follow();
      return subscribers.add(listener, () => {
        following?.stop();
        following = undefined;
        if (snapshot.status === 'live') publish({ status: 'connecting' });
      });
    },
  };
}
