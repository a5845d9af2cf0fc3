// A bulk statement does the same thing for each of many items. Its SQL is written out for both
// databases. SQLite's is about one item, and runs once for each. PostgreSQL's takes each parameter
// as an array and unnests them, so that all the items cost one round trip.
//
// SQLite's writer thread loads this module, so it must not import Kysely.

import { isUint8Array } from 'node:util/types';
import type { BulkRows, Dialect, Reader, Transaction } from './database.js';

const SLICE_LENGTH = 256;
const STATEMENT_BYTES = 512 * 1024;

interface BulkStatement<Item> extends Record<Dialect, string> {
  parameters: (item: Item, dialect: Dialect) => unknown[];
  /** How many items go in one statement, if more than usual are cheap enough. */
  sliceLength?: number;
}

/**
 * Defines a bulk statement that returns each item's rows, if it has any. On PostgreSQL every row
 * must have the column `ordinality`, which says which item it belongs to.
 */
export function bulkQuery<Item, Row>(
  statement: BulkStatement<Item>,
): (reader: Reader, items: readonly Item[]) => Promise<(Row[] | undefined)[]> {
  return async (reader, items) => {
    const { dialect } = reader;
    const rows: BulkRows = [];
    for (const lists of slicesOf(statement, items, dialect)) {
      const found = await reader.bulk(statement[dialect], lists);
      for (let index = 0; index < lists.length; index++) rows.push(found[index]);
    }
    return rows as (Row[] | undefined)[];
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

/** The items' parameters, in slices that are each small enough not to hold up the event loop. */
function* slicesOf<Item>(
  { parameters, sliceLength = SLICE_LENGTH }: BulkStatement<Item>,
  items: readonly Item[],
  dialect: Dialect,
): Generator<unknown[][]> {
  let slice: unknown[][] = [];
  let bytes = 0;
  for (const item of items) {
    const list = parameters(item, dialect);
    slice.push(list);
    for (const parameter of list) if (isUint8Array(parameter)) bytes += parameter.length;
    if (slice.length < sliceLength && bytes < STATEMENT_BYTES) continue;
    yield slice;
    slice = [];
    bytes = 0;
  }
  if (slice.length > 0) yield slice;
}
