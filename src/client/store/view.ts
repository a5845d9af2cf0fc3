import { PassKeyValueError } from '../passkeyvalue-error.js';
import type { Clock, Timers } from '../platform/platform.js';
import { OVER_QUOTA, parseText, type SetAside } from './core/state.js';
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
  #quotaError: PassKeyValueError | null = null;
  /** The rows that the snapshot's `setAside` was made of. */
  #setAsideRows = new Map<string, SetAside>();
  #setAside: readonly SetAsideItem<unknown>[] = LOADING.setAside;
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

  /** Shows no account's data, but the guest's if that is given. A locked store shows who is signed in. */
  showNoAccount(
    status: 'connecting' | 'signed_out' | 'locked',
    userID: string | null,
    guest?: LocalAccount,
  ): void {
    const isSame = this.account === guest && status === this.#status && userID === this.#userID;
    if (!isSame) this.#replace(guest, status, userID);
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
    this.#updateSetAside();
    const next: Snapshot = {
      status: this.#status,
      userID: this.#userID,
      items: items.list,
      pending: items.pending.size,
      setAside: this.#setAside,
      unreadable: items.unreadable,
      error:
        account?.replica.error ??
        account?.saveError ??
        this.#syncError ??
        this.#heldError ??
        this.#quotaError,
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
    if (account !== this.account) this.items = new Items(this.#prefix);
    this.account = account;
    this.#status = status;
    this.#userID = userID;
    this.#syncError = null;
    this.#heldError = null;
    this.update(account?.keys());
  }

  #updateSetAside(): void {
    const rows = [...(this.account?.state.setAside ?? [])];
    const old = this.#setAsideRows;
    const isSame =
      rows.length === old.size &&
      rows.every(([id, { text }]) => old.has(id) && old.get(id)?.text === text);
    if (isSame) return;
    this.#setAsideRows = new Map(rows);
    this.#setAside = rows
      .sort(([, a], [, b]) => a.at - b.at)
      .map(([id, { key, text, reason, transaction }]) => ({
        id,
        key: key.slice(this.#prefix.length),
        value: parseText(text),
        reason: reason as SetAsideItem<unknown>['reason'],
        ...(transaction && { transaction }),
      }));
    const message = 'This account is over its quota, so some changes are only on this device.';
    if (!rows.some(([id]) => id.startsWith(OVER_QUOTA))) this.#quotaError = null;
    else this.#quotaError ??= new PassKeyValueError('quota_exceeded', message);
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
