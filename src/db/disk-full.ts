// What callers can learn from a write that failed because the database's disk is full.

import { systemCode } from '../base/errors.js';

/** Whether either kind of database refused a write for lack of room. Nothing was committed. */
export function isDiskFull(error: unknown): error is Error {
  return error instanceof Error && ['SQLITE_FULL', '53100'].includes(systemCode(error.cause));
}

/**
 * The bytes by which SQLite's file would have grown, if that is why the write was refused. Deleting
 * as much makes room for it. It is 0 where deleting would not help, as when the log has no room.
 */
export function refusedGrowth({ cause }: Error): number {
  return (cause as { growth?: number }).growth ?? 0;
}
