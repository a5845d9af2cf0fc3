import type { PassKeyValueError } from '../index.js';
import { after } from '../timing.js';
import type { LocalAccount } from './local-account.js';
import { parseText } from './core/state.js';
import { Items } from './items.js';
import type { SetAsideItem, StoreSnapshot } from './types.js';

type Snapshot = StoreSnapshot<unknown>;

export const LOADING: Snapshot = {
  status: 'loading',
  userID: null,
  items: [],
  pending: 0,
  setAside: [],
  unreadable: [],
  error: null,
};

/** What the app sees: the snapshot, and the listeners that are told of each new one at once. */
export class View {
  snapshot = LOADING;
  account: LocalAccount | undefined;
  /** Who is signed in, while the vault is locked and so no account is shown. */
  lockedFor: string | undefined;
  items: Items;
  isLoading = true;
  isClosed = false;
  readonly ready: Promise<void>;
  readonly listeners = new Set<(snapshot: Snapshot) => void>();
  readonly #prefix: string;
  #status: Snapshot['status'] = 'connecting';
  #error: PassKeyValueError | null = null;
  #heldError: PassKeyValueError | null = null;
  #resolveReady = (): void => undefined;
  #expiry: ReturnType<typeof after> | undefined;

  constructor(prefix: string) {
    this.#prefix = prefix;
    this.items = new Items(prefix);
    this.ready = new Promise((resolve) => (this.#resolveReady = resolve));
  }

  get userID(): string | null {
    return this.account?.userID ?? this.lockedFor ?? null;
  }

  markReady(): void {
    this.isLoading = false;
    this.update();
    this.#resolveReady();
  }

  show(
    account: LocalAccount | undefined,
    status: Snapshot['status'],
    error: PassKeyValueError | null = null,
  ): void {
    if (account !== this.account) [this.items, this.#heldError] = [new Items(this.#prefix), null];
    [this.account, this.#status, this.lockedFor] = [account, status, undefined];
    this.#setError(error);
    this.update(account?.keys());
  }

  showLocked(userID: string): void {
    [this.account, this.items, this.#status, this.lockedFor] = [
      undefined,
      new Items(this.#prefix),
      'locked',
      userID,
    ];
    this.#error = this.#heldError = null;
    this.update();
  }

  /** How the last attempt to sync has ended. No failure of the network signs anybody in. */
  report(error: PassKeyValueError | null): void {
    if (this.#status !== 'signed_out' && !this.lockedFor) this.#status = error ? 'offline' : 'live';
    this.#setError(error);
    this.update([...this.items.deadlines.keys()]);
  }

  reportHeld(error: PassKeyValueError | null): void {
    this.#heldError = error;
    this.update();
  }

  /** Looks at these keys again, and at all that is not an item. */
  update(keys: Iterable<string> = []): void {
    if (this.isClosed) return;
    const { account, items, snapshot: old } = this;
    if (account) items.update(account, keys, this.#status === 'live');
    const next: Snapshot = {
      status: this.#status,
      userID: this.userID,
      items: items.list,
      pending: items.pending.size,
      setAside: this.#setAside(),
      unreadable: items.unreadable,
      error: account?.replica.error ?? this.#error ?? this.#heldError,
    };
    this.#watchExpiry();
    const names = Object.keys(next) as (keyof Snapshot)[];
    if (this.isLoading || names.every((name) => next[name] === old[name])) return;
    this.snapshot = next;
    for (const listener of this.listeners) {
      try {
        listener(this.snapshot);
      } catch (error) {
        // Reported, without harm to the edit or to the other listeners.
        queueMicrotask(() => {
          throw error;
        });
      }
    }
  }

  close(): void {
    this.isClosed = true;
    clearTimeout(this.#expiry);
    this.listeners.clear();
    this.#resolveReady();
  }

  /** The same failure again is no change. */
  #setError(error: PassKeyValueError | null): void {
    if (error?.message !== this.#error?.message) this.#error = error;
  }

  #setAside(): readonly SetAsideItem<unknown>[] {
    const { setAside: old, userID } = this.snapshot;
    const rows = this.account?.state.setAside;
    const isSame = old.length === (rows?.size ?? 0) && old.every(({ id }) => rows?.has(id));
    if (isSame && (old.length === 0 || userID === this.account?.userID)) return old;
    return [...(rows ?? [])]
      .sort(([, a], [, b]) => a.at - b.at)
      .map(([id, { key, text, reason }]) => ({
        id,
        key: key.slice(this.#prefix.length),
        value: parseText(text),
        reason: reason as SetAsideItem<unknown>['reason'],
      }));
  }

  #watchExpiry(): void {
    const { deadlines } = this.items;
    if (deadlines.size === 0 || this.#expiry !== undefined) return;
    this.#expiry = after(1000, () => {
      this.#expiry = undefined;
      this.update([...deadlines].flatMap(([key, deadline]) => (deadline <= Date.now() ? key : [])));
    });
  }
}
