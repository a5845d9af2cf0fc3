import { setImmediate as nextImmediate } from 'node:timers/promises';
import type { BulkRows, Reader } from '../database.js';
import type { SqliteConnection } from './connection.js';

/**
 * Single reads that arrive together share one read transaction, which saves locking the file for
 * each. It begins after they have all arrived and ends before another request can arrive, so no
 * read is staler than it would have been alone.
 */
export class SharedReads implements Reader {
  readonly dialect = 'sqlite';
  readonly #connection: SqliteConnection;
  #opening: Promise<void> | undefined;
  #isOpen = false;

  constructor(connection: SqliteConnection) {
    this.#connection = connection;
  }

  async rows(sql: string, parameters: readonly unknown[]): Promise<unknown[]> {
    if (!this.#isOpen) await this.#whenOpen();
    return this.#connection.execute(sql, parameters);
  }

  async bulk(sql: string, lists: unknown[][]): Promise<BulkRows> {
    if (!this.#isOpen) await this.#whenOpen();
    return this.#connection.executeEach(sql, lists);
  }

  /** Lets the waiting reads finish, and closes the connection. */
  async close(): Promise<void> {
    await this.#opening;
    await nextImmediate();
    this.#connection.close();
  }

  #whenOpen(): Promise<void> {
    this.#opening ??= this.#open();
    return this.#opening;
  }

  /** Between two adjacent immediates Node handles no I/O. It runs only the first one's promises. */
  async #open(): Promise<void> {
    const opens = nextImmediate();
    setImmediate(() => this.#endTransaction());
    await opens;
    this.#connection.execute('begin deferred');
    this.#isOpen = true;
  }

  #endTransaction(): void {
    this.#isOpen = false;
    this.#opening = undefined;
    try {
      this.#connection.rollback();
    } catch {
      // The next `begin` fails too, and its readers get the error.
    }
  }
}
