import { sql } from 'kysely';
import type { Reader } from '../db/database.js';
import { queryOne } from '../db/statements.js';

const sumSpaces = queryOne((db) =>
  db
    .selectFrom('spaces')
    .select([
      sql<number>`count(*) filter (where is_shared = 0)`.as('accounts'),
      sql<number>`count(*) filter (where is_shared = 1)`.as('spaces'),
      sql<number>`cast(coalesce(sum(byte_count), 0) as bigint)`.as('bytes'),
    ]),
);

/** Counts the accounts and the shared spaces, and the bytes of keys and values in all of them. */
export async function readTotals(
  reader: Reader,
): Promise<Record<'accounts' | 'spaces' | 'bytes', number>> {
  return (await sumSpaces(reader, {})) ?? { accounts: 0, spaces: 0, bytes: 0 };
}

/**
 * Holds all spaces together to `MAX_TOTAL_BYTES`. It keeps an estimate in memory, because a
 * counter in the database would make every write wait for every other.
 */
export class Totals {
  readonly #reader: Reader;
  readonly #maxBytes: number | undefined;
  /** The sum as last read, and the growth that this server has committed since. */
  #stored = 0;
  /** The growth that the writes under way are allowed. */
  #reserved = 0;
  readonly #waiting: { bytes: number; allow: (allowed: number) => void }[] = [];

  constructor(reader: Reader, maxBytes: number | undefined) {
    this.#reader = reader;
    this.#maxBytes = maxBytes;
  }

  /** Reads the sum again, which takes in deletions and other servers' writes. */
  async refresh(): Promise<void> {
    if (this.#maxBytes === undefined) return;
    const before = this.#stored;
    const { bytes } = await readTotals(this.#reader);
    this.#stored += bytes - before;
  }

  /** How many more bytes all spaces together may store, if the writes under way add nothing. */
  get room(): number {
    return Math.max(0, (this.#maxBytes ?? Infinity) - this.#stored);
  }

  /**
   * Resolves to how far a write of this many bytes may grow its space. Call `settle` after it.
   * Near the limit it waits for the writes under way, which may turn out to need less than they got.
   */
  reserve(bytes: number): Promise<number> {
    if (bytes === 0) return Promise.resolve(0);
    return new Promise((allow) => {
      this.#waiting.push({ bytes, allow });
      this.#allowWaiting();
    });
  }

  /** Ends a reservation, and counts what the write really added. */
  settle(allowed: number, growth: number): void {
    this.#reserved -= allowed;
    this.#stored += Math.max(0, growth);
    this.#allowWaiting();
  }

  #allowWaiting(): void {
    for (let next = this.#waiting[0]; next; next = this.#waiting[0]) {
      if (this.#reserved > 0 && this.#reserved + next.bytes > this.room) return;
      const allowed = Math.min(next.bytes, this.room);
      this.#reserved += allowed;
      this.#waiting.shift();
      next.allow(allowed);
    }
  }
}
