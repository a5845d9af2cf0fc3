import { isUint8Array } from 'node:util/types';
import type { BulkRows, Transaction, TransactionBody } from '../database.js';
import type { Demand, Statement } from './writer-protocol.js';
import type { WriterThread } from './writer-thread.js';

/**
 * An ordinary transaction, whose code runs on this thread and whose statements run on the writer's.
 * A round trip costs more than most statements do, so those that return no rows wait for the next.
 */
export class RemoteTransaction implements Transaction {
  readonly dialect = 'sqlite';
  readonly announced = new Set<string>();
  readonly #writer: WriterThread;
  readonly #unsent: Statement[] = [];
  /** The first statement that failed. The worker has rolled back, so nothing more may be sent. */
  #failure: { error: unknown } | undefined;

  constructor(writer: WriterThread) {
    this.#writer = writer;
  }

  /** Runs one body in a savepoint, so that a body that throws undoes only its own writes. */
  async runBody(body: TransactionBody): Promise<PromiseSettledResult<unknown>> {
    this.#queue('savepoint body');
    try {
      return { status: 'fulfilled', value: await body(this) };
    } catch (reason) {
      this.#queue('rollback to body');
      return { status: 'rejected', reason };
    } finally {
      this.#queue('release body');
    }
  }

  async rows(sql: string, parameters: readonly unknown[]): Promise<unknown[]> {
    const [rows = []] = await this.#execute({ sql, lists: [parameters] });
    return rows;
  }

  bulk(sql: string, lists: unknown[][]): Promise<BulkRows> {
    return this.#execute({ sql, lists: lists.map((list) => list.map(copyIfView)) });
  }

  async run(sql: string, parameters: readonly unknown[]): Promise<void> {
    this.#queue(sql, parameters);
  }

  announce(spaceID: string): void {
    this.announced.add(spaceID);
  }

  async revisionFloor(): Promise<number> {
    return this.#writer.revisionFloor;
  }

  /** Resolves once everything is on disk. Throws if any statement has failed. */
  async commit(demand: Demand): Promise<void> {
    if (this.#failure) throw this.#failure.error;
    await this.#writer.call({ type: 'commit', statements: this.#unsent.splice(0), demand });
  }

  #queue(sql: string, parameters: readonly unknown[] = []): void {
    this.#unsent.push({ sql, lists: [parameters] });
  }

  async #execute(statement: Statement): Promise<unknown[][]> {
    if (this.#failure) throw this.#failure.error;
    const statements = [...this.#unsent.splice(0), statement];
    try {
      const rows = (await this.#writer.callQuickly({ type: 'execute', statements })) as Row[][];
      for (const rowsOfList of rows) rowsOfList.forEach(restoreBuffers);
      return rows;
    } catch (error) {
      this.#failure = { error };
      throw error;
    }
  }
}

type Row = Record<string, unknown>;

/** A view crosses threads with all the memory that it is a part of, which may be a whole import. */
function copyIfView(value: unknown): unknown {
  const isPart = isUint8Array(value) && value.buffer.byteLength > value.length + Buffer.poolSize;
  return isPart ? Buffer.from(value) : value;
}

/**
 * A `Buffer` arrives from another thread as a plain `Uint8Array`. `instanceof` would miss it in an
 * app's tests under jsdom, which replaces the global class.
 */
function restoreBuffers(row: Row): void {
  for (const column in row) {
    const value = row[column];
    if (isUint8Array(value))
      row[column] = Buffer.from(value.buffer, value.byteOffset, value.length);
  }
}
