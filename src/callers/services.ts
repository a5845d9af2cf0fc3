import { Budget } from '../base/fairness.js';
import type { Logger } from '../base/log.js';
import type { Clock } from '../base/time.js';
import type { Settings } from '../config/settings.js';
import type { Database } from '../db/database.js';
import { Totals } from './totals.js';
import { LastUseRecorder } from './last-use.js';

/** Working on data takes about five times its size. */
const MEMORY_BYTES = 40 * 1024 * 1024;

/** What one running server hands to the functions that do its work. */
export interface Services {
  readonly db: Database;
  readonly settings: Settings;
  readonly now: Clock;
  readonly log: Logger;
  /** Bounds the bytes of the large bodies and answers that are being worked on. */
  readonly memory: Budget;
  /** Bounds the threads that read import files. */
  readonly threads: Budget;
  readonly totals: Totals;
  readonly lastUse: LastUseRecorder;
}

/** Adds the state that one server's requests share. */
export function createServices(given: Pick<Services, 'db' | 'settings' | 'now' | 'log'>): Services {
  return {
    ...given,
    memory: new Budget('memory', MEMORY_BYTES),
    threads: new Budget('a thread to read the file in', 2),
    totals: new Totals(given.db, given.settings.MAX_TOTAL_BYTES),
    lastUse: new LastUseRecorder(given.db, given.log),
  };
}
