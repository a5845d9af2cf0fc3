import { createLogger } from '../base/log.js';
import { createServices, type Services } from '../callers/services.js';
import { parseSettings, type RawSettings } from '../config/settings.js';
import { isBlank } from '../db/migrate.js';
import { databaseLabel, openDatabase } from '../db/open.js';

/** Opens the database beside any running server, for as long as `work` takes. */
export async function withServices(
  raw: RawSettings,
  work: (services: Services, migrated: string[]) => Promise<void>,
): Promise<void> {
  const settings = parseSettings(raw);
  const { db, migrated } = await openDatabase(settings, { isCommand: true });
  try {
    // Most often a sign that the command was run in the wrong folder.
    if (isBlank(migrated)) console.error(`${databaseLabel(settings)} is new and empty.`);
    await work(
      createServices({ db, settings, now: Date.now, log: createLogger('silent') }),
      migrated,
    );
  } finally {
    await db.close();
  }
}
