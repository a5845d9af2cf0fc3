import { OperatorError } from '../../base/errors.js';
import type { Database, Opened, OpenOptions, Reader } from '../database.js';
import { migrate, pendingMigrations } from '../migrate.js';
import { explain } from './advice.js';
import { Connector } from './connector.js';
import { PostgresDatabase } from './database.js';
import { requireOwnSessions } from './pooler.js';
import { parsePostgresUrl, type PostgresUrl } from './url.js';

/** Checks that the database can be used, migrates it, and opens it. */
export async function openPostgres(text: string, options: OpenOptions): Promise<Opened> {
  const url = parsePostgresUrl(text);
  // The warnings come first, because an option that is ignored may be why connecting fails.
  for (const warning of url.warnings) options.log?.warn(warning);
  const migrated = await withCommandDatabase(url, async (db, label) =>
    (await pendingMigrations(db, label)).length > 0 ? db.write((tx) => migrate(tx, label)) : [],
  );
  const db = new PostgresDatabase(url, options);
  // The floor is taken now, so that it is below that of any account which another server creates later.
  // Such an account then records no needless gap. If this fails, the first write takes the floor.
  await db.write((tx) => tx.revisionFloor()).catch(() => undefined);
  return { db, migrated };
}

/**
 * Opens the database with no time limits, for setting it up. Any failure becomes one line for the
 * operator.
 */
export async function withCommandDatabase<Result>(
  url: PostgresUrl,
  work: (db: Database, label: string) => Promise<Result>,
): Promise<Result> {
  const { label } = url;
  const db = new PostgresDatabase(url, { isCommand: true });
  try {
    await requireOwnSessions(new Connector(url, { isCommand: false }), label);
    await requireUnicode(db, label);
    return await work(db, label);
  } catch (error) {
    if (error instanceof OperatorError) throw error;
    throw new OperatorError(`${label} cannot be used: ${explain(error)}`);
  } finally {
    await db.close();
  }
}

async function requireUnicode(reader: Reader, label: string): Promise<void> {
  const [row] = (await reader.rows('show server_encoding', [])) as { server_encoding: string }[];
  // SQL_ASCII stores bytes as they come, which serves as well.
  if (row?.server_encoding === 'UTF8' || row?.server_encoding === 'SQL_ASCII') return;
  throw new OperatorError(`${label} cannot hold every key. Create it with the encoding UTF8.`);
}
