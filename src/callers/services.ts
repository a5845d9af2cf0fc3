import { Budget } from '../base/fairness.js';
import { rareWarning, type Logger, type Warn } from '../base/log.js';
import { MINUTE, type Clock } from '../base/time.js';
import type { Settings } from '../config/settings.js';
import type { Database } from '../db/database.js';
import { Totals } from './totals.js';
import { LastUseRecorder } from './last-use.js';

/** Working on data takes about five times its size. */
const MEMORY_BYTES = 40 * 1024 * 1024;

const ROLLBACK_WARNING =
  'A device has seen changes that the database lacks, so the database seems to have gone back in time, as in a restore. Devices set their newer values aside. See docs/operating.md';
const PROXY_WARNING =
  'A request has X-Forwarded-For, but TRUST_PROXY is unset, so all visitors behind that proxy share one rate limit. Set TRUST_PROXY to the number of proxies in front';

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
  /** Logs that a device has seen a revision that the database lacks. */
  readonly warnOfRollback: Warn;
  /** Logs that a proxy forwards requests, and is not trusted. */
  readonly warnOfProxy: Warn;
}

/** Adds the state that one server's requests share. */
export function createServices(given: Pick<Services, 'db' | 'settings' | 'now' | 'log'>): Services {
  return {
    ...given,
    memory: new Budget('memory', MEMORY_BYTES),
    threads: new Budget('a thread to read the file in', 2),
    totals: new Totals(given.db, given.settings.MAX_TOTAL_BYTES),
    lastUse: new LastUseRecorder(given.db, given.log),
    warnOfRollback: rareWarning(given.log, ROLLBACK_WARNING, MINUTE),
    warnOfProxy: rareWarning(given.log, PROXY_WARNING, Infinity),
  };
}
