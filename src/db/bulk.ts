// A bulk statement does the same thing for each of many items. Its SQL is written out for both
// databases. SQLite's is about one item, and runs once for each. PostgreSQL's takes each parameter
// as an array and unnests them, so that all the items cost one round trip.
//
// SQLite's writer thread loads this module, so it must not import Kysely.

import type { Dialect, Reader, Transaction } from './database.js';

const SLICE_LISTS = 256;
const SLICE_BYTES = 512 * 1024;

interface BulkStatement<Item> extends Record<Dialect, string> {
  parameters: (item: Item, dialect: Dialect) => unknown[];
}

/**
 * Defines a bulk statement that returns each item's rows. On PostgreSQL every row must have the
 * column `ordinality`, which says which item it belongs to.
 */
export function bulkQuery<Item, Row>(
  statement: BulkStatement<Item>,
): (reader: Reader, items: readonly Item[]) => Promise<Row[][]> {
  return (reader, items) => {
    if (items.length === 0) return Promise.resolve([]);
    const lists = items.map((item) => statement.parameters(item, reader.dialect));
    return reader.bulk(statement[reader.dialect], lists) as Promise<Row[][]>;
  };
}

/** Defines a bulk insert, update or delete. No two of its items may touch the same row. */
export function bulkCommand<Item>(
  statement: BulkStatement<Item>,
): (tx: Transaction, items: readonly Item[]) => Promise<unknown> {
  return bulkQuery(statement);
}

/** Defines a read of at most one row. Concurrent requests' reads are sent as one bulk statement. */
export function lookUp<Args, Row>(
  statement: BulkStatement<Args>,
): (reader: Reader, args: Args) => Promise<Row | undefined> {
  return async (reader, args) => {
    const list = statement.parameters(args, reader.dialect);
    const [rows] = await reader.bulk(statement[reader.dialect], [list]);
    return rows?.[0] as Row | undefined;
  };
}

/** Cuts the lists into slices, each small enough to send without holding up the event loop. */
export function* slicesOf(lists: unknown[][]): Generator<unknown[][]> {
  let slice: unknown[][] = [];
  let bytes = 0;
  for (const list of lists) {
    slice.push(list);
    for (const parameter of list) if (parameter instanceof Uint8Array) bytes += parameter.length;
    if (slice.length < SLICE_LISTS && bytes < SLICE_BYTES) continue;
    yield slice;
    slice = [];
    bytes = 0;
  }
  if (slice.length > 0) yield slice;
}
