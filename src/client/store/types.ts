import type { ErrorCode, PassKeyValueError } from '../errors.js';
import type { LiveSnapshot } from '../types.js';
import type { Vault } from '../vault/types.js';

/** The options of `createStore`. */
export interface StoreOptions<Value> {
  /** The store holds the entries whose keys start with this. Its own keys leave it out. */
  prefix?: string;
  /** Encrypts the values with this vault, on the server and on the device. */
  vault?: Vault;
  /** Keep nothing on the device. By default the copy is in IndexedDB, where there is one. */
  storage?: 'memory';
  /**
   * Gives the value to write when the key has changed since an edit was made. It replaces the
   * default rule, which merges objects field by field. If it throws, the edit is set aside. It may
   * be called more than once for one edit, so it should only compute. `undefined` stands for no
   * entry.
   *
   * @example
   * merge: ({ base = 0, mine = 0, theirs = 0 }) => theirs + mine - base
   */
  merge?: (versions: {
    /** The key, without the store's prefix. */
    key: string;
    /** The value that the edit was made on. */
    base: Value | undefined;
    /** The value that the edit wrote. */
    mine: Value | undefined;
    /** The value that the key has now. */
    theirs: Value | undefined;
  }) => Value | undefined;
}

/** One entry of a store, with any unsent edit applied. */
export interface StoreItem<Value> {
  /** Its key, without the store's prefix. */
  readonly key: string;
  /** Its value. Changing this object saves nothing: call `set` or `update`. */
  readonly value: Value;
  /** It has an edit that the server has not answered. */
  readonly pending: boolean;
}

/** An edit that could not be written. It stays, across reloads, until it is dismissed. */
export interface SetAsideItem<Value> {
  /** Pass it to `dismiss`. */
  readonly id: string;
  /** The key that was edited, without the store's prefix. */
  readonly key: string;
  /** The value that the edit wrote, or `undefined` for a deletion. */
  readonly value: Value | undefined;
  /** `conflict` if it clashed with another change, or else the error that refused it. */
  readonly reason: 'conflict' | ErrorCode;
}

/** What a store shows at one moment. It never changes once it is made. */
export interface StoreSnapshot<Value> {
  /**
   * `loading` until `ready`, and `locked` while the store's vault is locked or not set up. Edits
   * work while it is `connecting`, `live` or `offline`.
   */
  readonly status: 'loading' | 'locked' | LiveSnapshot['status'];
  /** Whose entries these are, or `null`. It is known offline too. */
  readonly userID: string | null;
  /** Sorted by key. An item that has not changed stays the same object. */
  readonly items: readonly StoreItem<Value>[];
  /** How many keys have unsent edits. */
  readonly pending: number;
  /** The edits that could not be written, oldest first. */
  readonly setAside: readonly SetAsideItem<Value>[];
  /** The keys whose stored value is not JSON, or not the vault's. They can only be deleted. */
  readonly unreadable: readonly string[];
  /** What is wrong with the device's storage, or else with syncing. */
  readonly error: PassKeyValueError | null;
}

/**
 * A copy of some entries on the device.
 *
 * An edit shows in the snapshot before its call returns, and resolves once it is saved on the
 * device. It rejects with `not_ready`, `unauthenticated`, `vault_locked`, `invalid_key` or
 * `closed`. It never rejects because of the network or the server: what the server refuses goes to
 * `setAside`.
 */
export interface Store<Value> {
  /**
   * Resolves when the device's copy is loaded or, with none, when the first attempt to sync has
   * ended. It never rejects. Until then, edits fail with `not_ready`.
   */
  readonly ready: Promise<void>;
  /** The key's value, or `undefined` if it has none or the store is not ready. */
  get: (key: string) => Value | undefined;
  /**
   * Gives the key this value. `ttl` is its lifetime in seconds, and without it any expiry is
   * cleared. Beside the errors of every edit, it fails with `invalid_request` for a value that JSON
   * cannot hold, and with `unreadable` if the key's present value is.
   *
   * @example
   * await notes.set('shopping', { text: 'Milk' });
   */
  set: (key: string, value: Value, options?: { ttl?: number }) => Promise<void>;
  /**
   * Sets what `change` makes of the value, and fails as `set` does. `change` runs once, at once.
   * `undefined` stands for no entry, both ways.
   *
   * @example
   * await counters.update('visits', (visits = 0) => visits + 1);
   */
  update: (
    key: string,
    change: (value: Value | undefined) => Value | undefined,
    options?: { ttl?: number },
  ) => Promise<void>;
  /** Deletes the key. One that is absent is no error. */
  delete: (key: string) => Promise<void>;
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
   * Saves what is left to save and stops syncing, so that Node can exit. Later edits fail with
   * `closed`.
   */
  close: () => Promise<void>;
}
