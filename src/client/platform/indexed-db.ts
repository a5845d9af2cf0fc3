// The device's storage in IndexedDB.
//
// Every transaction is committed in the task that makes it. It never waits for its tab, so it
// survives the tab's closing, and a frozen tab cannot block the others. The idb package is not used,
// because its promise for each request invites the opposite, and it would add a tenth to the client.

import type { Timers } from './platform.js';
import type { DeviceStorage, Key } from './storage.js';
import { TimeLimit } from './time-limit.js';

const DATABASE = 'passkeyvalue';
/** Each store's rows name their own format. A new version here would wait for every frozen tab. */
const VERSION = 1;
const ROWS = 'rows';
/** Some browsers never answer a request to open a database. */
const OPEN_TIMEOUT_MS = 4000;

type Work<Result> = (db: IDBDatabase | undefined) => Promise<Result>;

/** Makes the storage. The database is opened on first use, and created only to store a row. */
export function createIndexedDbStorage(timers: Timers): DeviceStorage {
  let connection: Promise<IDBDatabase | undefined> | undefined;
  let mayCreate = false;
  let keeping: Promise<unknown> | undefined;
  const limit = new TimeLimit(timers);

  const disconnect = (): void => {
    connection?.then((db) => db?.close()).catch(() => undefined);
    connection = undefined;
  };

  /** Resolves to `undefined` if there is no database, and none may be created. */
  const open = (): Promise<IDBDatabase | undefined> =>
    new Promise((resolve, reject) => {
      if (!isUsable()) throw new Error('IndexedDB is blocked, or BroadcastChannel is missing');
      const request = indexedDB.open(DATABASE, VERSION);
      request.onupgradeneeded = () => {
        if (!mayCreate) return request.transaction?.abort();
        const rows = request.result.createObjectStore(ROWS);
        rows.createIndex('bits', 'bits', { unique: true, multiEntry: true });
      };
      request.onerror = (event) => {
        // Firefox would otherwise report the failure as an error of the page.
        event.preventDefault();
        if (request.error?.name === 'AbortError' && !mayCreate) resolve(undefined);
        else reject(request.error);
      };
      request.onsuccess = () => {
        request.result.onversionchange = request.result.onclose = () => {
          request.result.close();
          disconnect();
          storage.onCleared?.();
        };
        resolve(request.result);
      };
    });

  const attempt = async <Result>(work: Work<Result>): Promise<Result> => {
    const db = await limit.run(() => (connection ??= open()), OPEN_TIMEOUT_MS);
    if (!db) connection = undefined;
    return limit.run(() => work(db));
  };

  /** Tries twice, because Safari closes the connections of a background tab without an event. */
  const withDatabase = <Result>(work: Work<Result>): Promise<Result> =>
    attempt(work).catch((error: unknown) => {
      if (limit.isOverdue) throw error;
      disconnect();
      return attempt(work);
    });

  const query = (method: 'getAll' | 'getAllKeys', prefixes: Key[]): Promise<unknown[][]> =>
    withDatabase(async (db) => {
      if (!db) return prefixes.map(() => []);
      const tx = db.transaction(ROWS);
      const requests = prefixes.map((prefix) => tx.objectStore(ROWS)[method](under(prefix)));
      if (!(await commit(tx))) throw tx.error;
      return requests.map(({ result }): unknown[] => result);
    });

  const storage: DeviceStorage = {
    read: (...prefixes) => query('getAll', prefixes) as Promise<never>,
    keys: async (prefix) => (await query('getAllKeys', [prefix])).flat() as Key[],
    keep() {
      keeping ??= globalThis.navigator?.storage?.persist?.().catch(() => undefined);
    },
    async write(changes, preconditions = []) {
      const onlyDeletes = changes.every(({ row }) => !row);
      if (onlyDeletes && !isUsable()) return 'written';
      mayCreate ||= !onlyDeletes;
      return withDatabase(async (db) => {
        if (!db && onlyDeletes) return 'written';
        if (!db) throw new Error('IndexedDB has no database');
        const tx = db.transaction(ROWS, 'readwrite', { durability: 'strict' });
        const rows = tx.objectStore(ROWS);
        const counts = preconditions.flatMap(({ key, tag }) => (tag ? rows.count(key) : []));
        const bits = preconditions.flatMap(({ key, tag }) => tagBits(key, tag));
        // No probe is put without need, so that deletions still work in a storage that is full.
        const probe = bits.length > 0 ? rows.put({ bits }, 'probe') : undefined;
        try {
          rows.delete('probe');
          for (const { key, row } of changes) {
            if (!row) rows.delete(under(key));
            else
              rows.put('tag' in row ? { ...row, bits: tagBits(key, ~Number(row.tag)) } : row, key);
          }
        } catch (error) {
          tx.abort();
          throw error;
        }
        if (await commit(tx))
          return counts.every(({ result }) => result > 0) ? 'written' : 'written_after_clear';
        const failure = (probe?.readyState === 'done' && probe.error) || tx.error;
        if (failure?.name === 'ConstraintError') return 'conflict';
        throw failure;
      });
    },
  };
  return storage;
}

/** Without a channel, tabs would share the rows but never hear of each other's changes. */
function isUsable(): boolean {
  try {
    return !!globalThis.indexedDB && !!globalThis.BroadcastChannel;
  } catch {
    return false;
  }
}

/** Commits a transaction, and resolves to whether that succeeded. */
function commit(tx: IDBTransaction): Promise<boolean> {
  return new Promise((resolve) => {
    tx.oncomplete = tx.onabort = ({ type }) => resolve(type === 'complete');
    tx.commit();
  });
}

function under(prefix: Key): IDBKeyRange {
  // IndexedDB sorts an array after every string.
  return IDBKeyRange.bound(prefix, [...prefix, []]);
}

/**
 * Returns one string for each bit of a tag. These let IndexedDB check a precondition by itself, so
 * that the transaction need not wait for its tab to compare anything.
 *
 * A tagged row lists the bits of its tag's inverse under a unique index. A write first puts a probe
 * row, which lists the bits of the tag that it expects. If the two tags are equal, the lists have no
 * string in common. Otherwise they share at least one, and the index aborts the transaction.
 */
function tagBits(key: Key, tag: number): string[] {
  return Array.from({ length: 32 }, (_, bit) => `${bit} ${(tag >>> bit) & 1} ${key.join('\n')}`);
}
