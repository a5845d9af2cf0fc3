import { existsSync, realpathSync, renameSync, rmSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { OperatorError, systemCode } from '../base/errors.js';
import { requireOurs } from '../db/migrate.js';
import {
  carryOverBlocks,
  markRestored,
  type Comparison,
  type ReplacedAccount,
} from './restored.js';
import { copyVerified } from './back-up.js';
import { isBusy, SqliteConnection } from '../db/sqlite/connection.js';
import { readOnly, removeDatabase, SUFFIXES, syncToDisk } from '../db/sqlite/file.js';
import { openSqlite } from '../db/sqlite/open.js';

/** What a restore has done. */
export interface Restored {
  /** Where the replaced database now is, if there was one. */
  keptAs: string | undefined;
  /** Absent if the replaced database could not be read. */
  comparison: Comparison | undefined;
}

/** Replaces the configured database with a backup. It refuses one that is in use. */
export async function restore(backup: string, configured: string, now: number): Promise<Restored> {
  const path = existsSync(configured) ? realpathSync(configured) : configured;
  await inspectOutgoing(path);
  const staged = `${path}.restoring`;
  try {
    await copyVerified(backup, staged);
    const replaced = await inspectOutgoing(path);
    const { db } = await openSqlite(staged);
    const comparison = await db
      .write(async (tx) => {
        const highestLost = (replaced ?? []).reduce(
          (most, { revision }) => Math.max(most, revision),
          0,
        );
        await markRestored(tx, now, highestLost);
        return replaced && carryOverBlocks(tx, replaced);
      })
      .finally(() => db.close());

    // Again, because a server may have started meanwhile.
    await inspectOutgoing(path);
    const kept = `${path}.replaced-${new Date(now).toISOString().replaceAll(/[-:.]/g, '')}`;
    const outgoing = SUFFIXES.filter((suffix) => existsSync(path + suffix));
    for (const suffix of outgoing) renameSync(path + suffix, kept + suffix);
    renameSync(staged, path);
    syncToDisk(dirname(path));
    return { keptAs: outgoing.includes('') ? kept : undefined, comparison };
  } finally {
    if (existsSync(staged)) removeDatabase(staged);
  }
}

/**
 * Refuses a database in use or another program's, and returns its accounts.
 * Other faults pass: a missing or damaged database is just what a restore is for.
 */
async function inspectOutgoing(path: string): Promise<ReplacedAccount[] | undefined> {
  await readOnly(path, (reader) => requireOurs(reader, path)).catch((error: unknown) => {
    if (error instanceof OperatorError) throw error;
  });

  let connection: SqliteConnection | undefined;
  try {
    connection = new SqliteConnection(path, { timeout: 0 });
    // Even an idle connection holds a shared lock, which this mode meets as it opens the log.
    connection.pragma('locking_mode = exclusive');
    connection.execute('begin immediate');
    rmSync(`${path}-shm`, { force: true });
    return connection.execute('select * from accounts') as ReplacedAccount[];
  } catch (error) {
    if (isBusy(error)) throw new OperatorError(`${path} is in use. Stop the server, then restore.`);
    // With a ruined header and an empty log SQLite gives up before it tries the lock.
    const isLogEmpty = !statSync(`${path}-wal`, { throwIfNoEntry: false })?.size;
    if (systemCode(error) === 'SQLITE_NOTADB' && isLogEmpty && existsSync(`${path}-shm`)) {
      throw new OperatorError(
        `${path} is damaged and may be in use. Stop the server, delete ${path}-shm if it is still there, then restore.`,
      );
    }
    return undefined;
  } finally {
    connection?.close();
  }
}
