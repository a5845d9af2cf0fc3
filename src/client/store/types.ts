import type { ErrorCode, PassKeyValueError } from '../passkeyvalue-error.js';
import type { EndedSession, LiveSnapshot, Role } from '../types.js';
import type { Vault } from '../vault/types.js';

/** The three values of a value merge. `undefined` stands for no entry. */
export interface MergeVersions<Value> {
  /** The key, without the store's prefix. */
  key: string;
  /** The value that the edit was made on. */
  base: Value | undefined;
  /** The value that the edit wrote. */
  mine: Value | undefined;
  /** The value that the key has now. */
  theirs: Value | undefined;
}

/**
 * Gives the value to write when a key has changed since an edit was made. If it throws, the edit is
 * set aside. It may be called more than once for one edit, so it should only compute.
 */
export type MergeRule<Value> = (versions: MergeVersions<Value>) => Value | undefined;

/** The options of `createStore`. */
export interface StoreOptions<Value> {
  /** The store holds the entries whose keys start with this. Its own keys leave it out. */
  prefix?: string;
  /** The id of a space. The store then holds that space's entries, and not the account's own. */
  space?: string;
  /** Encrypts the values with this vault, on the server and on the device. It does not work in a space. */
  vault?: Vault;
  /** Keep nothing on the device. By default the copy is in the client's `storage`, or IndexedDB. */
  storage?: 'memory';
  /**
   * Take edits while nobody is signed in. They stay on the device, and go to the next account that
   * signs up or signs in on it. With a vault they are in plain text until that is unlocked.
   */
  guest?: boolean;
  /**
   * Replaces the default rule, which merges objects field by field. Pass `mergeText`, `mergeList`,
   * `mergeCounter`, `mergeFields(…)` or a function of your own.
   *
   * @example
   * merge: mergeFields({ text: mergeText, tags: mergeList })
   */
  merge?: MergeRule<Value>;
}

/** The reads and writes of one transaction. Each throws what the store's own method rejects with. */
export interface Transaction<Value> {
  /** The key's value, with this transaction's earlier writes. It throws for an unreadable one. */
  get: (key: string) => Value | undefined;
  /** Gives the key this value, and with `ttl` a lifetime in seconds. */
  set: (key: string, value: Value, options?: { ttl?: number }) => void;
  /** Sets what `change` makes of the value. `undefined` stands for no entry, both ways. */
  update: (
    key: string,
    change: (value: Value | undefined) => Value | undefined,
    options?: { ttl?: number | null },
  ) => void;
  /** Deletes the key. One that is absent is no error. */
  delete: (key: string) => void;
}

/** One entry of a store, with any unsent edit applied. */
export interface StoreItem<Value> {
  /** Its key, without the store's prefix. */
  readonly key: string;
  /** Its value. Changing this object saves nothing: call `set` or `update`. */
  readonly value: Value;
  /** It has an edit that the server has not answered. */
  readonly pending: boolean;
  /** When it expires, in ISO 8601, or `null` if it never does. */
  readonly expiresAt: string | null;
  /** In a space, the `userID` of the account that last changed it. */
  readonly updatedBy?: string;
}

/** An edit that could not be written. It stays, across reloads, until it is dismissed. */
export interface SetAsideItem<Value> {
  /** Pass it to `dismiss`. */
  readonly id: string;
  /** The key that was edited, without the store's prefix. */
  readonly key: string;
  /** The value that the edit wrote, or `undefined` for a deletion. */
  readonly value: Value | undefined;
  /** The value that the edit was made on, or `undefined` if there was none or it is not known. */
  readonly base: Value | undefined;
  /**
   * `conflict` if it clashed with another change, `restored` if the server was put back to a backup
   * from before it, `expired` if its `ttl` ran out before it was sent, or else the error that
   * refused it.
   */
  readonly reason: 'conflict' | 'restored' | 'expired' | ErrorCode;
  /** Present if it was set aside with a transaction. All of those items have the same one. */
  readonly transaction?: string;
}

/** A version: a value that an entry used to have. Its times are in ISO 8601. */
export interface EarlierValue<Value> {
  /** Pass it to `set` to bring it back. */
  readonly value: Value;
  /** The revision at which it was written. */
  readonly revision: number;
  /** When it was written. */
  readonly updatedAt: string;
  /** When it was overwritten or deleted. */
  readonly replacedAt: string;
  /** In a space, the `userID` of the account that wrote it. */
  readonly updatedBy?: string;
}

/** The last value of a key that has been deleted. Its times are in ISO 8601. */
export interface TrashItem<Value> {
  /** The key, without the store's prefix. */
  readonly key: string;
  /** Pass it to `set` to bring it back. */
  readonly value: Value;
  /** When it was deleted. */
  readonly deletedAt: string;
  /** When it would have expired, if it had an expiry. */
  readonly expiresAt?: string;
}

/** What a store shows at one moment. It never changes once it is made. */
export interface StoreSnapshot<Value> {
  /**
   * `loading` until `ready`, and `locked` while the store's vault is locked or not set up. Edits
   * work while it is `connecting`, `live` or `offline`, and with `guest` also `signed_out`. It is `removed` while the account is not in the store's space.
   */
  readonly status: 'loading' | 'locked' | LiveSnapshot['status'];
  /** Whose entries these are, or `null`. It is known offline too. */
  readonly userID: string | null;
  /** What the account may do in the store's space. It is `null` without one, and until the first sync. */
  readonly role: Role | null;
  /** Sorted by key. An item that has not changed stays the same object. */
  readonly items: readonly StoreItem<Value>[];
  /** How many keys have unsent edits. */
  readonly pending: number;
  /** The edits that could not be written, oldest first. */
  readonly setAside: readonly SetAsideItem<Value>[];
  /** The keys whose stored value is not JSON, or not the vault's. They can only be deleted. */
  readonly unreadable: readonly string[];
  /** What is wrong with the device's storage, or else with syncing or the quota. */
  readonly error: PassKeyValueError | null;
  /**
   * Set from when a session has ended without a sign-out until somebody signs in or out. The status is
   * then `signed_out`, and edits reject even with `guest`. Tell the user, and offer to sign in again.
   */
  readonly endedSession: EndedSession | null;
}

/**
 * A copy of some entries on the device.
 *
 * An edit shows in the snapshot before its call returns, and resolves once it is saved on the
 * device. It rejects with `not_ready`, `unauthenticated`, `vault_locked`, `invalid_key` or
 * `closed`, and in a space with `forbidden`, `removed_from_space` or `not_a_member`. It never rejects because of the network or the server: what the server refuses goes to
 * `setAside`.
 */
export interface Store<Value> {
  /**
   * Resolves when the device's copy is loaded or, with none, when the first attempt to sync has
   * ended. It never rejects. Until then, edits fail with `not_ready`.
   */
  readonly ready: Promise<void>;
  /** A copy of the key's value, or `undefined` if it has none or the store is not ready. */
  get: (key: string) => Value | undefined;
  /**
   * Gives the key this value. `ttl` is its lifetime in seconds, and without it any expiry is
   * cleared. Beside the errors of every edit, it fails with `invalid_request` for a value that JSON
   * cannot hold, and with `unreadable` if the key's present value is.
   *
   * `base` is the value that the edit was made on, such as what a dialog loaded. What has changed
   * since is then merged, and not overwritten. `base: undefined` says that there was no entry.
   *
   * @example
   * await notes.set('shopping', { text: 'Milk' });
   */
  set: (key: string, value: Value, options?: { ttl?: number; base?: Value }) => Promise<void>;
  /**
   * Sets what `change` makes of the value, and fails as `set` does. `change` runs once, at once.
   * `undefined` stands for no entry, both ways. The expiry stays, unless `ttl` sets one or is `null`.
   *
   * @example
   * await counters.update('visits', (visits = 0) => visits + 1);
   */
  update: (
    key: string,
    change: (value: Value | undefined) => Value | undefined,
    options?: { ttl?: number | null },
  ) => Promise<void>;
  /** Deletes the key. One that is absent is no error. */
  delete: (key: string) => Promise<void>;
  /**
   * Makes several edits that show, are saved and reach the server together or not at all. `run` is
   * called once, at once, and must not be async. If it throws, nothing changes and this rejects. It
   * also fails with `too_large` beyond 500 written keys.
   *
   * If another device changes a key that `run` read or wrote, the whole transaction is set aside.
   * The store's own `merge`, if it has one, decides the written keys instead.
   *
   * @example
   * await budgets.transaction((tx) => {
   *   tx.update('food', (amount = 0) => amount - 10);
   *   tx.update('fun', (amount = 0) => amount + 10);
   * });
   */
  transaction: (run: (tx: Transaction<Value>) => void) => Promise<void>;
  /**
   * Fetches a key's earlier values, newest first. It needs the network and a session, and leaves out
   * values that the store cannot read.
   */
  versions: (key: string) => Promise<EarlierValue<Value>[]>;
  /** Fetches the last value of each of the store's deleted keys, sorted by key, as `versions` does. */
  trash: () => Promise<TrashItem<Value>[]>;
  /** Calls the listener now and on every change. Returns the function that stops that. */
  subscribe: (listener: (snapshot: StoreSnapshot<Value>) => void) => () => void;
  /** The same object until something changes. */
  getSnapshot: () => StoreSnapshot<Value>;
  /** The first snapshot, always: what a server renders, and a page hydrates from. */
  getServerSnapshot: () => StoreSnapshot<Value>;
  /**
   * Resolves when every edit so far has been answered or set aside, and the copy has caught up
   * since. It waits through an outage. It rejects with `unauthenticated`, `account_mismatch`,
   * `vault_locked` or `closed`.
   */
  synced: () => Promise<void>;
  /** Forgets the item of `setAside` that has this id. */
  dismiss: (id: string) => Promise<void>;
  /** Forgets the unsent edits, so that their keys show the server's values again. */
  discard: () => Promise<void>;
  /**
   * Saves what is left to save, makes one last attempt to send it, and stops syncing, so that Node
   * can exit. Later edits fail with `closed`. If edits would be lost, because they are only in memory,
   * it rejects with `unsent_edits` and the store stays open. Call `discard` first to give them up.
   */
  close: () => Promise<void>;
}
