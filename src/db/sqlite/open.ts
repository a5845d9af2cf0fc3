import { statSync } from 'node:fs';
import { access, constants } from 'node:fs/promises';
import type { Logger } from '../../base/log.js';
import type { ChangeListener, Database, Opened } from '../database.js';
import { migrate } from '../migrate.js';
import { WriteQueue } from '../write-queue.js';
import { SqliteConnection } from './connection.js';
import { cannotOpen, createPrivateFile, inspectFile } from './file.js';
import { sqliteGroupRunner } from './group-commit.js';
import { SharedReads } from './shared-reads.js';
import { SnapshotPool } from './snapshots.js';
import { LONG_LOG_BYTES } from './writer-protocol.js';
import { WriterThread } from './writer-thread.js';

/** Opens the file, making and migrating it as needed. */
export async function openSqlite(path: string, log?: Logger): Promise<Opened> {
  let db: Database | undefined;
  try {
    createPrivateFile(path);
    const pending = await inspectFile(path);
    db = await connect(path, log);
    const migrated = pending.length > 0 ? await db.write((tx) => migrate(tx, path)) : [];
    return { db, migrated };
  } catch (error) {
    // The error is worded first, because closing frees the reserve and so hides a full disk.
    const explained = cannotOpen(path, error);
    await db?.close();
    throw explained;
  }
}

async function connect(path: string, log: Logger | undefined): Promise<Database> {
  const listeners: ChangeListener[] = [];
  const notify: ChangeListener = (accountID) => listeners.forEach((listen) => listen(accountID));
  const writer = await WriterThread.start(path, { log, onAnotherProcessWrote: () => notify(null) });
  const writes = new WriteQueue(sqliteGroupRunner(writer, notify));

  // The readers' caches are small, because every commit empties them.
  const connectReader = (cacheKiB: number): SqliteConnection => {
    const connection = new SqliteConnection(path, { readonly: true, timeout: 250 });
    connection.pragma(`cache_size = -${cacheKiB}`);
    return connection;
  };
  const reads = new SharedReads(connectReader(8192));
  const snapshots = new SnapshotPool(() => connectReader(1024), {
    isLong: () => (statSync(`${path}-wal`, { throwIfNoEntry: false })?.size ?? 0) > LONG_LOG_BYTES,
    // A transaction begins with its first statement, so none is open while this body runs.
    empty: () => writes.addTransaction(() => writer.call({ type: 'emptyLog' }), '', 'alone'),
  });

  return {
    dialect: 'sqlite',
    rows: (sql, parameters) => reads.rows(sql, parameters),
    bulk: (sql, lists) => reads.bulk(sql, lists),
    snapshot: (work, accountID) => snapshots.run(work, accountID),
    write: (body, accountID = '') => writes.addTransaction(body, accountID, 'grouped'),
    writeInGroup: (handler, request) => writes.addRequest(handler, request),
    async requireWritable() {
      await access(path, constants.W_OK);
      if (writer.isStuck()) throw new Error('A write has been waiting for the disk for seconds');
    },
    onChange: (listener) => listeners.push(listener),
    async close() {
      await writes.idle();
      await reads.close();
      snapshots.close();
      // The writer closes last, so that it can checkpoint the log and remove it.
      await writer.close();
    },
  };
}
