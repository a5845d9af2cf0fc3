// A database can go back in time with nobody telling the server: a backup is copied over it, or a
// standby that lags takes over. Devices then hold revisions that the database would give out again.
//
// So a server takes a new floor for revisions whenever that may have happened. Each space's next
// write jumps to the floor, and records the revisions that it skipped as a gap.

import type { Reader } from './database.js';

const FIND_HIGHEST = 'select max(revision) as revision, max(revision_floor) as floor from spaces';
/** Far more than a space's writes between two floors, and only minutes of the clock. */
const MAX_STEP = 2 ** 30;

/**
 * Returns a revision that no space has had, in this database or in a later state of it that was
 * lost. It is the time in microseconds, since no space makes a million changes a second.
 */
export async function newRevisionFloor(reader: Reader, now = Date.now()): Promise<number> {
  const [row] = (await reader.rows(FIND_HIGHEST, [])) as Record<string, number | null>[];
  const highest = Math.max(row?.revision ?? 0, row?.floor ?? 0);
  const fromClock = now * 1000;
  // The clock is behind. A fixed step would give the same floor again after a rollback.
  return fromClock > highest ? fromClock : highest + 1 + (fromClock % MAX_STEP);
}
