import { setImmediate as nextImmediate } from 'node:timers/promises';
import type { BulkRows, Reader } from '../database.js';

/** Kept low because each look-up may return a value of a megabyte. */
const MAX_LOOK_UPS = 32;

interface PendingRead {
  lists: unknown[][];
  rows: Promise<BulkRows>;
}

/**
 * Look-ups that arrive together share a bulk statement. It is sent after they have all arrived, so
 * no look-up is staler than it would have been alone.
 */
export class SharedReads {
  readonly #send: Reader['bulk'];
  /** By their SQL. */
  readonly #pending = new Map<string, PendingRead>();

  constructor(send: Reader['bulk']) {
    this.#send = send;
  }

  /** See `Reader.bulk`. */
  async bulk(sql: string, lists: unknown[][]): Promise<BulkRows> {
    const pending = this.#pending.get(sql);
    const read = pending && pending.lists.length < MAX_LOOK_UPS ? pending : this.#start(sql);
    const start = read.lists.length;
    read.lists.push(...lists);
    return (await read.rows).slice(start, start + lists.length);
  }

  #start(sql: string): PendingRead {
    const lists: unknown[][] = [];
    const rows = nextImmediate().then(() => {
      this.#pending.delete(sql);
      return this.#send(sql, lists);
    });
    const read = { lists, rows };
    this.#pending.set(sql, read);
    return read;
  }
}
