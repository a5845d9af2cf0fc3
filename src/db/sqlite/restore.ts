import { existsSync, realpathSync, renameSync, rmSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { OperatorError, systemCode } from '../../base/errors.js';
import { requireOurs } from '../migrate.js';
import { highestRevision, markRestored } from '../restored.js';
import { copyVerified } from './backup.js';
import { isBusy, SqliteConnection } from './connection.js';
import { readOnly, removeDatabase, SUFFIXES, syncToDisk } from './file.js';
import { openSqlite } from './open.js';

/** Returns where the replaced database now is, if there was one. */
export async function restore(
  backup: string,
  configured: string,
  now: number,
): Promise<string | undefined> {
  const path = existsSync(configured) ? realpathSync(configured) : configured;
  const highestLost = await inspectOutgoing(path);
  const staged = `${path}.restoring`;
  try {
    await copyVerified(backup, staged);
    const { db } = await openSqlite(staged);
    await db.write((tx) => markRestored(tx, now, highestLost)).finally(() => db.close());

    // Again, because a server may have started while a large backup was being copied.
    await inspectOutgoing(path);
    const kept = `${path}.replaced-${new Date(now).toISOString().replaceAll(/[-:.]/g, '')}`;
    const outgoing = SUFFIXES.filter((suffix) => existsSync(path + suffix));
    for (const suffix of outgoing) renameSync(path + suffix, kept + suffix);
    renameSync(staged, path);
    syncToDisk(dirname(path));
    return outgoing.includes('') ? kept : undefined;
  } finally {
    if (existsSync(staged)) removeDatabase(staged);
  }
}

/**
 * Refuses a database in use or another program's, and returns its highest revision.
 * Other faults pass: a missing or damaged database is just what a restore is for.
 */
async function inspectOutgoing(path: string): Promise<number> {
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
    return await highestRevision(connection);
  } catch (error) {
    if (isBusy(error)) throw new OperatorError(`${path} is in use. Stop the server, then restore.`);
    // With a ruined header and an empty log SQLite gives up before it tries the lock.
    const isLogEmpty = !statSync(`${path}-wal`, { throwIfNoEntry: false })?.size;
    if (systemCode(error) === 'SQLITE_NOTADB' && isLogEmpty && existsSync(`${path}-shm`)) {
      throw new OperatorError(
        `${path} is damaged and may be in use. Stop the server, delete ${path}-shm if it is still there, then restore.`,
      );
    }
    return 0;
  } finally {
    connection?.close();
  }
}
