import { openDB, unwrap, type IDBPDatabase } from 'idb';
import { DATABASE, OPEN_MS, ROWS, tagBits } from '../device.js';
import { pause } from '../timing.js';

const FORMAT = 1;

export type Key = string[];

/** A row that a write can be made on condition of. Its tag is new each time it is written. */
export interface Guard {
  key: Key;
  tag: number;
}

/**
 * The device's IndexedDB. Each transaction is handed over whole and committed at once. It never
 * waits for this tab, so it outlives the tab's closing and holds up nobody if the tab freezes.
 */
export class IndexedDbStorage {
  readonly #onCut: () => void;
  #opening: Promise<IDBPDatabase> | undefined;
  #isClosed = false;

  constructor(onCut: () => void) {
    this.#onCut = onCut;
  }

  /** One moment of the database: the rows at each key or in each range. */
  read<Found extends unknown[][]>(...queries: (Key | IDBKeyRange)[]): Promise<Found> {
    return this.#use(async (db) => {
      const tx = db.transaction(ROWS);
      const found = Promise.all(queries.map((query) => tx.store.getAll(query)));
      tx.commit();
      return (await Promise.all([found, tx.done]))[0] as Found;
    });
  }

  keys(range: IDBKeyRange): Promise<Key[]> {
    return this.#use(async (db) => {
      const tx = db.transaction(ROWS);
      const found = tx.store.getAllKeys(range);
      tx.commit();
      return (await Promise.all([found, tx.done]))[0] as Key[];
    });
  }

  /**
   * Puts the rows, and deletes where there is none, unless a guard has another tag.
   * A guard that is missing passes, so it is told apart afterwards.
   */
  write(
    rows: ([Key, unknown?] | [IDBKeyRange])[],
    guards: Guard[] = [],
  ): Promise<'done' | 'overtaken' | 'guard_missing'> {
    return this.#use(async (db) => {
      const tx = db.transaction(ROWS, 'readwrite', { durability: 'strict' });
      const ended = tx.done.then(
        () => true,
        () => false,
      );
      // Unwrapped, since a promise for each of thousands of rows would cost more than the row.
      const store = unwrap(tx.store);
      const counts = guards.flatMap(({ key, tag }) => (tag ? store.count(key) : []));
      const probe = store.put(
        { bits: guards.flatMap(({ key, tag }) => tagBits(key, tag)) },
        'probe',
      );
      try {
        store.delete('probe');
        for (const [key, row] of rows) {
          if (row === undefined) store.delete(key);
          else store.put(row, key as Key);
        }
      } catch (error) {
        tx.abort();
        throw error;
      }
      tx.commit();
      if (await ended) return counts.every(({ result }) => result > 0) ? 'done' : 'guard_missing';
      const failure = (probe.readyState === 'done' && probe.error) || tx.error;
      if (failure?.name === 'ConstraintError') return 'overtaken';
      throw failure;
    });
  }

  close(): void {
    this.#isClosed = true;
    this.#disconnect();
  }

  /** Tries twice, because Safari cuts connections in the background without a word. */
  async #use<Result>(work: (db: IDBPDatabase) => Promise<Result>): Promise<Result> {
    const db = await (this.#opening ??= this.#open());
    try {
      return await work(db);
    } catch {
      this.#disconnect();
      return work(await (this.#opening ??= this.#open()));
    }
  }

  async #open(): Promise<IDBPDatabase> {
    if (this.#isClosed) throw new Error('The store is closed');
    const cut = (): void => {
      this.#disconnect();
      this.#onCut();
    };
    let db: IDBPDatabase | undefined;
    const opening = (async () =>
      (db = await openDB(DATABASE, FORMAT, {
        upgrade: (fresh) =>
          fresh
            .createObjectStore(ROWS)
            .createIndex('bits', 'bits', { unique: true, multiEntry: true }),
        blocking: cut,
        terminated: cut,
      })))();
    await pause(OPEN_MS, undefined, opening);
    if (db) return db;
    // Every use fails at once from here on, until this attempt has ended.
    const retry = (): unknown => (this.#opening = undefined);
    opening.then((late) => late.close()).then(retry, retry);
    throw new Error('IndexedDB did not open');
  }

  #disconnect(): void {
    this.#opening?.then(
      (db) => db.close(),
      () => undefined,
    );
    this.#opening = undefined;
  }
}
