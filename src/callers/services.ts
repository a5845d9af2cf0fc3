import type { Logger } from '../base/log.js';
import { Room } from '../base/room.js';
import type { Clock } from '../base/time.js';
import type { Settings } from '../config/settings.js';
import type { Database } from '../db/database.js';
import { Totals } from '../db/totals.js';
import { LastUseRecorder } from './last-use.js';

/** What one running server hands to the functions that do its work. */
export interface Services {
  readonly db: Database;
  readonly settings: Settings;
  readonly now: Clock;
  readonly log: Logger;
  readonly room: Room;
  readonly totals: Totals;
  readonly lastUse: LastUseRecorder;
}

export function createServices(given: Pick<Services, 'db' | 'settings' | 'now' | 'log'>): Services {
  return {
    ...given,
    room: new Room(),
    totals: new Totals(given.db, given.settings.MAX_TOTAL_BYTES),
    lastUse: new LastUseRecorder(given.db, given.log),
  };
}
