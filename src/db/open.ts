import { resolve } from 'node:path';
import type { Opened, OpenOptions } from './database.js';
import { parsePostgresUrl } from './postgres/url.js';
import { openSqlite } from './sqlite/open.js';

interface Location {
  SQLITE_DATABASE_PATH: string;
  DATABASE_URL: string | undefined;
}

/** Opens the configured database and brings it up to date. */
export async function openDatabase(
  settings: Location,
  options: OpenOptions = { isCommand: false },
): Promise<Opened> {
  if (!settings.DATABASE_URL) return openSqlite(resolve(settings.SQLITE_DATABASE_PATH), options);
  // Loaded only when used, to keep the default start quick and small.
  const { openPostgres } = await import('./postgres/open.js');
  return openPostgres(settings.DATABASE_URL, options);
}

/** Names the database for the operator, at the start of a sentence. */
export function databaseLabel({ DATABASE_URL, SQLITE_DATABASE_PATH }: Location): string {
  return DATABASE_URL ? parsePostgresUrl(DATABASE_URL).label : resolve(SQLITE_DATABASE_PATH);
}
