import { setImmediate as nextImmediate } from 'node:timers/promises';
import { Budget } from '../../base/fairness.js';
import type { Reader } from '../database.js';
import type { SqliteConnection } from './connection.js';

const MAX_CONNECTIONS = 8;
const MAX_BLOCK_MS = 5;

/** How long to leave the log alone after another process has kept it from being emptied. */
const RETRY_MS = 2000;

interface Log {
  isLong: () => boolean;
  /** Works only while nothing is reading. */
  empty: () => Promise<unknown>;
}

/** Lends out connections for read transactions, so that a long one holds up no short one. */
export class SnapshotPool {
  readonly #connect: () => SqliteConnection;
  readonly #log: Log;
  readonly #all: SqliteConnection[] = [];
  readonly #free: SqliteConnection[] = [];
  readonly #budget = new Budget('a connection to read from', MAX_CONNECTIONS);
  readonly #reading = new Set<Promise<unknown>>();
  #pause: Promise<void> | undefined;
  #retryAt = 0;

  constructor(connect: () => SqliteConnection, log: Log) {
    this.#connect = connect;
    this.#log = log;
  }

  /** See `Database.snapshot`. */
  run<Result>(work: (reader: Reader) => Promise<Result>, accountID: string): Promise<Result> {
    return this.#budget.use(accountID, 1, () => this.#read(work));
  }

  async #read<Result>(work: (reader: Reader) => Promise<Result>): Promise<Result> {
    const connection = this.#free.pop() ?? this.#open();
    let reading: Promise<Result> | undefined;
    try {
      if (this.#log.isLong() && performance.now() > this.#retryAt) this.#pause ??= this.#emptyLog();
      while (this.#pause) await this.#pause;
      connection.execute('begin deferred');
      reading = work(yieldingReader(connection));
      this.#reading.add(reading);
      return await reading;
    } finally {
      if (reading) this.#reading.delete(reading);
      this.#free.push(connection);
      connection.rollback();
    }
  }

  /** The log grows for as long as reads overlap without a gap, so this makes one. */
  async #emptyLog(): Promise<void> {
    await Promise.allSettled(this.#reading);
    // A failing disk is reported by the writes that meet it.
    await this.#log.empty().catch(() => undefined);
    if (this.#log.isLong()) this.#retryAt = performance.now() + RETRY_MS;
    this.#pause = undefined;
  }

  close(): void {
    for (const connection of this.#all) connection.close();
  }

  #open(): SqliteConnection {
    const connection = this.#connect();
    this.#all.push(connection);
    return connection;
  }
}

/** SQLite blocks the thread, so a long snapshot lets the event loop run every `MAX_BLOCK_MS`. */
function yieldingReader(connection: SqliteConnection): Reader {
  let yieldAt = performance.now() + MAX_BLOCK_MS;
  const read = async <Rows>(execute: () => Rows): Promise<Rows> => {
    if (performance.now() > yieldAt) {
      await nextImmediate();
      yieldAt = performance.now() + MAX_BLOCK_MS;
    }
    return execute();
  };
  return {
    dialect: 'sqlite',
    rows: (sql, parameters) => read(() => connection.execute(sql, parameters)),
    bulk: (sql, lists) => read(() => connection.executeEach(sql, lists)),
  };
}
