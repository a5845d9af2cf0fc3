// The interface of the device's storage. docs/device-storage.md lists the rows that it holds.

/**
 * A row's key. Used as a prefix, it stands for itself and for every longer key that it begins. No
 * row's key is a prefix of another row's.
 */
export type Key = string[];

/** Stores `row` under `key`. Without a row, it deletes every row under the prefix `key`. */
export interface RowChange {
  key: Key;
  row?: object;
}

/**
 * Lets a write go ahead only if the row under `key` still has this `tag`. A row with a `tag` gets a
 * new one each time it is written, as with an HTTP entity tag.
 */
export interface Precondition {
  key: Key;
  /** `NO_TAG` if the row is expected to be absent. */
  tag: number;
}

/**
 * How a write ended. After `conflict` nothing was written, because a precondition's row had another
 * tag. After `written_after_clear` all was written, but a precondition's row was missing, which
 * means that the browser has cleared the storage.
 */
export type WriteResult = 'written' | 'written_after_clear' | 'conflict';

/** Rows that all tabs share. Each call is one transaction, and rejects if the storage fails. */
export interface DeviceStorage {
  /** Resolves to one list of rows for each prefix, in key order. */
  read: <Lists extends unknown[][]>(...prefixes: Key[]) => Promise<Lists>;
  /** Resolves to the keys under a prefix. */
  keys: (prefix: Key) => Promise<Key[]>;
  /**
   * Makes the changes in order, and resolves once they are on disk. If it rejects with a
   * `TimeoutError` they may yet be made. After any other error they never will be.
   */
  write: (changes: RowChange[], preconditions?: Precondition[]) => Promise<WriteResult>;
  /** Asks the browser not to evict the storage. */
  keep?: () => void;
  /** Whether rows are stored as JSON, and so cannot hold a `CryptoKey`. */
  isJson?: boolean;
  /** Set by the session. It is called when the browser may have cleared the storage. */
  onCleared?: () => void;
}

/** The tag of a row that does not exist. */
export const NO_TAG = 0;

/** Makes a random tag of 32 bits, which is never `NO_TAG`. */
export function newTag(random: () => number): number {
  return 1 + Math.floor(random() * (2 ** 32 - 1));
}
