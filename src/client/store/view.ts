import type { PassKeyValueError } from '../index.js';
import type { Clock, Timers } from '../platform/platform.js';
import { parseText } from './core/state.js';
import { Items } from './items.js';
import type { LocalAccount } from './local-account.js';
import type { SetAsideItem, StoreSnapshot } from './types.js';

type Snapshot = StoreSnapshot<unknown>;

const EXPIRY_CHECK_MS = 1000;

/** The snapshot of a store that is not ready. */
export const LOADING: Snapshot = {
  status: 'loading',
  userID: null,
  items: [],
  pending: 0,
  setAside: [],
  unreadable: [],
  error: null,
};

/** What the app sees of a store. It makes the snapshots, and calls the listeners with each at once. */
export class View {
  /** It stays `LOADING` until `markReady`. */
  snapshot = LOADING;
  /** The account that is shown. */
  account: LocalAccount | undefined;
  items: Items;
  isLoading = true;
  isClosed = false;
  readonly ready: Promise<void>;
  readonly listeners = new Set<(snapshot: Snapshot) => void>();
  readonly #time: Clock & Timers;
  readonly #prefix: string;
  #status: Snapshot['status'] = 'connecting';
  #userID: string | null = null;
  /** Why the last attempt to sync failed. */
  #syncError: PassKeyValueError | null = null;
  /** Why some edits are held, although syncing works. */
  #heldError: PassKeyValueError | null = null;
  #resolveReady = (): void => undefined;
  #cancelExpiryCheck: (() => void) | undefined;

  constructor(time: Clock & Timers, prefix: string) {
    this.#time = time;
    this.#prefix = prefix;
    this.items = new Items(prefix);
    this.ready = new Promise((resolve) => (this.#resolveReady = resolve));
  }

  /** Whether someone is signed in whose vault has no key on this device. */
  get isLocked(): boolean {
    return this.#status === 'locked';
  }

  /** Starts to publish snapshots, and resolves `ready`. */
  markReady(): void {
    this.isLoading = false;
    this.update();
    this.#resolveReady();
  }

  /** Shows an account's data, as `connecting` until `reportSync` says otherwise. */
  showAccount(account: LocalAccount): void {
    if (account !== this.account) this.#replace(account, 'connecting', account.userID);
  }

  /** Shows no data. A locked store still shows who is signed in. */
  showNoAccount(
    status: 'connecting' | 'signed_out' | 'locked',
    userID: string | null = null,
  ): void {
    const isSame = !this.account && status === this.#status && userID === this.#userID;
    if (!isSame) this.#replace(undefined, status, userID);
  }

  /** Shows how an attempt to sync has gone. `signed_out` and `locked` stay, whatever the network does. */
  reportSync(error: PassKeyValueError | null): void {
    if (this.#status !== 'signed_out' && !this.isLocked) this.#status = error ? 'offline' : 'live';
    // The same failure again keeps its error object, so that it makes no new snapshot.
    if (error?.message !== this.#syncError?.message) this.#syncError = error;
    // Whether an expired entry is shown depends on the status.
    this.update([...this.items.deadlines.keys()]);
  }

  /** Shows why some edits are held, or with `null` that none is. */
  reportHeld(error: PassKeyValueError | null): void {
    this.#heldError = error;
    this.update();
  }

  /** Reads these keys from the account again, and publishes a snapshot if anything has changed. */
  update(keys: Iterable<string> = []): void {
    if (this.isClosed) return;
    const { account, items, snapshot: old } = this;
    if (account) items.update(account, keys, this.#time.now(), this.#status === 'live');
    const next: Snapshot = {
      status: this.#status,
      userID: this.#userID,
      items: items.list,
      pending: items.pending.size,
      setAside: this.#setAsideItems(),
      unreadable: items.unreadable,
      error: account?.replica.error ?? this.#syncError ?? this.#heldError,
    };
    this.#scheduleExpiryCheck();
    const fields = Object.keys(next) as (keyof Snapshot)[];
    if (this.isLoading || fields.every((field) => next[field] === old[field])) return;
    this.snapshot = next;
    for (const listener of this.listeners) {
      try {
        // An earlier listener may have edited, so `this.snapshot` may be newer than `next`.
        listener(this.snapshot);
      } catch (error) {
        // It is thrown later, so that it is reported but stops neither the edit nor other listeners.
        queueMicrotask(() => {
          throw error;
        });
      }
    }
  }

  /** Stops publishing for good. */
  close(): void {
    this.isClosed = true;
    this.#cancelExpiryCheck?.();
    this.listeners.clear();
    this.#resolveReady();
  }

  #replace(
    account: LocalAccount | undefined,
    status: Snapshot['status'],
    userID: string | null,
  ): void {
    this.account = account;
    this.items = new Items(this.#prefix);
    this.#status = status;
    this.#userID = userID;
    this.#syncError = null;
    this.#heldError = null;
    this.update(account?.keys());
  }

  /** Returns the last snapshot's list if it is still right. A set-aside row never changes. */
  #setAsideItems(): readonly SetAsideItem<unknown>[] {
    const { setAside: old, userID } = this.snapshot;
    const rows = this.account?.state.setAside;
    const hasSameIDs = old.length === (rows?.size ?? 0) && old.every(({ id }) => rows?.has(id));
    if (hasSameIDs && (old.length === 0 || userID === this.#userID)) return old;
    return [...(rows ?? [])]
      .sort(([, a], [, b]) => a.at - b.at)
      .map(([id, { key, text, reason }]) => ({
        id,
        key: key.slice(this.#prefix.length),
        value: parseText(text),
        reason: reason as SetAsideItem<unknown>['reason'],
      }));
  }

  #scheduleExpiryCheck(): void {
    if (this.items.deadlines.size === 0 || this.#cancelExpiryCheck) return;
    this.#cancelExpiryCheck = this.#time.after(EXPIRY_CHECK_MS, () => {
      this.#cancelExpiryCheck = undefined;
      const now = this.#time.now();
      const expired = [...this.items.deadlines].filter(([, deadline]) => deadline <= now);
      this.update(expired.map(([key]) => key));
    });
  }
}
