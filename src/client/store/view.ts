import { PassKeyValueError } from '../passkeyvalue-error.js';
import type { Clock, Timers } from '../platform/platform.js';
import { OVER_QUOTA } from './core/add.js';
import type { Write } from './core/state.js';
import { Items } from './items.js';
import { SetAsideItems } from './set-aside-items.js';
import type { Replica } from './storage/replica.js';
import type { StoreSnapshot } from './types.js';

type Snapshot = StoreSnapshot<unknown>;

const EXPIRY_CHECK_MS = 1000;

/** The snapshot of a store that is not ready. */
export const LOADING: Snapshot = {
  status: 'loading',
  userID: null,
  role: null,
  items: [],
  pending: 0,
  setAside: [],
  unreadable: [],
  error: null,
  endedSession: null,
};

/** What the app sees of a store. It makes the snapshots, and calls the listeners with each at once. */
export class View {
  /** It stays `LOADING` until `markReady`. */
  snapshot = LOADING;
  /** The account that is shown. */
  account: Replica | undefined;
  /** Set it before the view is next updated. */
  endedSession: Snapshot['endedSession'] = null;
  items: Items;
  isLoading = true;
  /** Set from the start of `close`, so that no more edits are taken. */
  isClosed = false;
  readonly ready: Promise<void>;
  readonly listeners = new Set<(snapshot: Snapshot) => void>();
  readonly #time: Clock & Timers;
  readonly #prefix: string;
  readonly #isShared: boolean;
  #status: Snapshot['status'] = 'connecting';
  #userID: string | null = null;
  /** Why the last attempt to sync failed. */
  #syncError: PassKeyValueError | null = null;
  /** Why some edits are held, although syncing works. */
  #heldError: PassKeyValueError | null = null;
  readonly #quotaError = new PassKeyValueError(
    OVER_QUOTA,
    'This account is over its quota, so some changes are only on this device.',
  );
  #heldIDs: string[] = [];
  #setAside: SetAsideItems;
  /** Whether the state had a copy when it was last read. Some changes show only while it has. */
  #hadCopy = false;
  #resolveReady = (): void => undefined;
  #cancelExpiryCheck: (() => void) | undefined;

  constructor(time: Clock & Timers, prefix: string, isShared: boolean) {
    this.#isShared = isShared;
    this.#time = time;
    this.#prefix = prefix;
    this.items = new Items(prefix);
    this.#setAside = new SetAsideItems(prefix);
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
  showAccount(account: Replica): void {
    if (account !== this.account) this.#replace(account, 'connecting', account.userID);
  }

  /** Shows no account's data, but the guest's if that is given. A locked store shows who is signed in. */
  showNoAccount(
    status: 'connecting' | 'signed_out' | 'locked',
    userID: string | null,
    guest?: Replica,
  ): void {
    const isSame = this.account === guest && status === this.#status && userID === this.#userID;
    if (isSame) this.update();
    else this.#replace(guest, status, userID);
  }

  /** Shows how an attempt to sync has gone. `signed_out` and `locked` stay, whatever the network does. */
  reportSync(error: PassKeyValueError | null): void {
    if (this.#status !== 'signed_out' && !this.isLocked) this.#status = error ? 'offline' : 'live';
    // The same failure again keeps its error object, so that it makes no new snapshot.
    if (error?.message !== this.#syncError?.message) this.#syncError = error;
    // Whether an expired entry is shown depends on the status.
    this.update([], [...this.items.deadlines.keys()]);
  }

  /** Shows why some changes are held, until none is. */
  reportHeld(error: PassKeyValueError): void {
    this.#heldError = error;
    this.#heldIDs = this.account?.state.outbox.held ?? [];
    this.update();
  }

  /** Reads these rows and keys from the state again, and publishes a snapshot if anything has changed. */
  update(touched: Write[] = [], keys: string[] = []): void {
    const { account, items, snapshot: old } = this;
    if (account) this.#read(account, touched, keys);
    const { role = null, refusal } = account?.state.feed ?? {};
    const next: Snapshot = {
      status: refusal ? 'removed' : this.#status,
      userID: this.#userID,
      role,
      items: items.list,
      pending: items.pending.size,
      setAside: this.#setAside.list,
      unreadable: items.unreadable,
      error:
        account?.error ??
        this.#syncError ??
        this.#heldError ??
        (account?.state.overQuota.size ? this.#quotaError : null),
      endedSession: this.endedSession,
    };
    this.#scheduleExpiryCheck();
    const fields = Object.keys(next) as (keyof Snapshot)[];
    if (this.isLoading || this.isClosed || fields.every((field) => next[field] === old[field]))
      return;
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

  /** Publishes again, after a `close` that has failed. */
  reopen(): void {
    this.isClosed = false;
    this.update();
  }

  /** Stops publishing for good. */
  close(): void {
    this.isClosed = true;
    this.#cancelExpiryCheck?.();
    this.listeners.clear();
    this.#resolveReady();
  }

  #replace(account: Replica | undefined, status: Snapshot['status'], userID: string | null): void {
    if (account !== this.account) {
      this.items = new Items(this.#prefix, this.#isShared ? (userID ?? undefined) : undefined);
      this.#setAside = new SetAsideItems(this.#prefix);
    }
    this.account = account;
    this.#status = status;
    this.#userID = userID;
    this.#syncError = null;
    this.#heldError = null;
    this.update(account?.state.rows(['queue', 'setAside']), [
      ...(account?.state.entries.keys() ?? []),
    ]);
  }

  #read({ state }: Replica, touched: Write[], keys: string[]): void {
    const hasCopy = state.feed.revision !== undefined;
    const rows = hasCopy === this.#hadCopy ? touched : touched.concat(state.rows(['queue']));
    this.#hadCopy = hasCopy;
    const itemIDs: string[] = [];
    let hasQueueChanged = false;
    for (const [table, key, row] of rows) {
      if (table === 'entries') keys.push(key);
      if (table === 'setAside') itemIDs.push(key);
      if (table !== 'queue') continue;
      hasQueueChanged = true;
      for (const edit of (row ?? state.queue.get(key))?.edits ?? []) keys.push(edit.key);
    }
    this.items.update(state, keys, this.#time.now(), this.#status === 'live');
    this.#setAside.update(state, itemIDs.reverse(), hasQueueChanged);
    if (!this.#heldIDs.some((id) => state.queue.has(id))) this.#heldError = null;
  }

  #scheduleExpiryCheck(): void {
    if (this.isClosed || this.items.deadlines.size === 0 || this.#cancelExpiryCheck) return;
    this.#cancelExpiryCheck = this.#time.after(EXPIRY_CHECK_MS, () => {
      this.#cancelExpiryCheck = undefined;
      const now = this.#time.now();
      const expired = [...this.items.deadlines].filter(([, deadline]) => deadline <= now);
      this.update(
        [],
        expired.map(([key]) => key),
      );
    });
  }
}
