import { existsSync } from 'node:fs';
import { OperatorError, rootMessage } from '../base/errors.js';
import type { Reader } from '../db/database.js';
import { isBlank, pendingMigrations, requireOurs } from '../db/migrate.js';
import type { SqliteConnection } from '../db/sqlite/connection.js';
import {
  createPrivateFile,
  isSound,
  openAlone,
  readOnly,
  removeDatabase,
} from '../db/sqlite/file.js';
import { openSqlite } from '../db/sqlite/open.js';

/** The database that a backup replaces, or a sentence on why there is none to read. */
export type Replaced = Reader | { unreadable: string };

/**
 * Runs `work` on the SQLite file in today's format, without changing it, and keeps servers off it
 * meanwhile. It refuses a file that is in use or is another program's. Other faults go to `work`,
 * because a missing or damaged database is just what a restore is for.
 */
export async function withReplacedFile<Result>(
  path: string,
  work: (replaced: Replaced) => Promise<Result>,
): Promise<Result> {
  const unreadable = (fault: string): Replaced => ({
    unreadable: `${path} cannot be read: ${fault}.`,
  });
  const file = await lockIfPossible(path);
  if (typeof file === 'string') return work(unreadable(file));
  try {
    const pending = await inspect(file, path);
    if (typeof pending === 'string') return await work(unreadable(pending));
    return await (pending.length === 0
      ? work(file)
      : withMigratedCopy(file, `${path}.migrating`, work));
  } finally {
    file.close();
  }
}

/** Throws if a server has the file open. */
export async function requireUnused(path: string): Promise<void> {
  const file = await lockIfPossible(path);
  if (typeof file !== 'string') file.close();
}

/** Resolves to the locked file, or to the fault that keeps it from being opened. */
async function lockIfPossible(path: string): Promise<SqliteConnection | string> {
  if (!existsSync(path)) return 'it is missing';
  await readOnly(path, (reader) => requireOurs(reader, path)).catch((error: unknown) => {
    if (error instanceof OperatorError) throw error;
  });
  try {
    return openAlone(path, 'restore');
  } catch (error) {
    if (error instanceof OperatorError) throw error;
    return rootMessage(error);
  }
}

/** Resolves to the migrations that the file lacks, or to the fault that makes it of no use. */
async function inspect(file: SqliteConnection, path: string): Promise<string[] | string> {
  try {
    const pending = await pendingMigrations(file, path);
    if (isBlank(pending)) return 'it is empty';
    return isSound(file) ? pending : 'it is damaged';
  } catch (error) {
    return error instanceof OperatorError ? 'a newer release wrote it' : rootMessage(error);
  }
}

async function withMigratedCopy<Result>(
  file: SqliteConnection,
  copy: string,
  work: (replaced: Reader) => Promise<Result>,
): Promise<Result> {
  try {
    removeDatabase(copy);
    createPrivateFile(copy);
    file.execute('vacuum into ?', [copy]);
    const { db } = await openSqlite(copy);
    return await work(db).finally(() => db.close());
  } finally {
    removeDatabase(copy);
  }
}
