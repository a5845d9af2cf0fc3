import { runOnEachChange } from '../change-notifier.js';
import type { ClientInternals, SendLast } from '../internals.js';
import { createQueue, waitAtMost } from '../platform/timing.js';
import type { Following } from '../session/follow.js';
import type { SessionChange } from '../session/session.js';
import { VAULT_PREFIX } from '../store/codec.js';
import { KeyManager } from './key-manager.js';
import { Keyrings } from './keyrings.js';
import type { VaultSnapshot } from './types.js';

/** How long an unlock waits for the stores, so that the app's next line finds them filled. */
const WATCHER_TIMEOUT_MS = 2000;

/** The snapshot of a vault that has not read the device's keys yet. */
export const LOADING: VaultSnapshot = {
  status: 'loading',
  passkeyIDs: [],
  unopenedKeys: 0,
  needsRecoveryCode: false,
  olderCodeWorks: false,
  isCodeConfirmed: false,
  error: null,
};

/**
 * Connects a vault to the session, the other tabs and its watchers, which are the app's listeners
 * and the stores. It runs the vault's work one job at a time, and publishes a snapshot after each.
 */
export class VaultController {
  snapshot = LOADING;
  readonly keyrings: Keyrings;
  readonly keyManager: KeyManager;
  /** Resolves once the device's keys have been read. */
  readonly loaded: Promise<void>;
  readonly #internals: ClientInternals;
  readonly #enqueue = createQueue();
  readonly #watchers = new Set<() => unknown>();
  /** What the watchers were last told of: the snapshot, the account and its codec. */
  #published: unknown[] = [];
  /**
   * Resolves once the watchers have handled every change that was published. It is kept between
   * calls, because a message from another tab can publish a change before the call that made it.
   */
  #watchersDone = Promise.resolve();
  /** A refresh that is waiting in the queue. Further requests for one share it. */
  #queuedRefresh: Promise<unknown> | undefined;
  /** The repair that a lock has begun, until it ends. A sign-out would cut it short, so it runs it again. */
  #repairAtLock: SendLast | undefined;
  /** Set while there are watchers. Without them the vault holds no request open, so Node can exit. */
  #following: Following | undefined;

  constructor(internals: ClientInternals) {
    this.#internals = internals;
    this.keyrings = new Keyrings(internals, () => void this.#onSavedKeysChanged());
    this.keyManager = new KeyManager(internals, this.keyrings);
    this.loaded = this.run(() => this.keyManager.load());
    void this.#refreshQuietly();
    internals.session.subscribe((change) => this.#onSessionChange(change));
    internals.beforeSignOut.add(() => this.keyManager.lastRepair() ?? this.#repairAtLock);
  }

  /** Starts the repair with the keys that a lock is about to erase. */
  repairBeforeLock(): void {
    const repair = this.keyManager.lastRepair();
    if (!repair) return;
    this.#repairAtLock = repair;
    void repair(this.#internals, new AbortController().signal)
      .catch(() => undefined)
      .then(() => {
        if (this.#repairAtLock === repair) this.#repairAtLock = undefined;
      });
  }

  /** Runs a job after those that are queued, and then publishes. */
  run<Result>(job: () => Promise<Result>): Promise<Result> {
    return this.#enqueue(job).finally(() => this.publish());
  }

  /** Updates the snapshot, and calls the watchers if it or the keys have changed. */
  publish(): Promise<void> {
    const { session, platform } = this.#internals;
    const next = this.keyManager.describe();
    if (JSON.stringify(next) !== JSON.stringify(this.snapshot)) this.snapshot = next;
    const { userID } = session;
    const current = [this.snapshot, userID, userID && this.keyrings.codecFor(userID)];
    const hasChanged = current.some((part, index) => part !== this.#published[index]);
    this.#published = current;
    if (hasChanged) {
      const results = [...this.#watchers].map(async (watcher) => watcher());
      this.#watchersDone = waitAtMost(
        platform,
        WATCHER_TIMEOUT_MS,
        Promise.all([this.#watchersDone, ...results]),
      );
    }
    return this.#watchersDone;
  }

  /** Calls the watcher on each change. Returns the function that stops that. */
  watch(watcher: () => unknown): () => void {
    this.#watchers.add(watcher);
    this.#following ??= this.#followSlots();
    return () => {
      if (!this.#watchers.delete(watcher) || this.#watchers.size > 0) return;
      this.#following?.stop();
      this.#following = undefined;
    };
  }

  /** Refreshes whenever the slots change on the server, as when another device adds a key. */
  #followSlots(): Following {
    const following = this.#internals.followSession({
      run: (userID, signal) =>
        runOnEachChange(this.#internals, { userID, prefix: VAULT_PREFIX }, signal, async () => {
          await this.#refresh();
          // A token may not delete a code's slot, and would try for ever.
          if (this.snapshot.olderCodeWorks && !this.#internals.transport.tokenEnd)
            throw new Error('The older code could not be deleted');
          following.failures = 0;
        }),
    });
    return following;
  }

  #onSessionChange({ signOut, error }: SessionChange): Promise<unknown> {
    const { session } = this.#internals;
    if (signOut) this.keyrings.forget();
    else if (session.state.status === 'ended') this.keyManager.unload(session.state.userID);
    const hasWork = !error && !session.hasNoAccountToShow;
    return Promise.all([this.publish(), hasWork && this.#refreshQuietly()]);
  }

  async #onSavedKeysChanged(): Promise<void> {
    void this.#refreshQuietly();
    // This bypasses the queue, so that another tab's lock waits for neither a request nor a prompt.
    await this.keyrings.readSavedKeys();
    await this.publish();
  }

  #refresh(): Promise<unknown> {
    this.#queuedRefresh ??= this.run(() => {
      this.#queuedRefresh = undefined;
      return this.keyManager.refresh();
    });
    return this.#queuedRefresh;
  }

  /** A failure leaves the snapshot as it was. While there are watchers, `#followSlots` retries. */
  #refreshQuietly(): Promise<unknown> {
    return this.#refresh().catch(() => undefined);
  }
}
