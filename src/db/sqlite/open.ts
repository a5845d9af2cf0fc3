import { statSync } from 'node:fs';
import { access, constants } from 'node:fs/promises';
import { rootMessage } from '../../base/errors.js';
import type { Logger } from '../../base/log.js';
import type { ChangeListener, Database, Opened, OpenOptions } from '../database.js';
import { isBlank, migrate } from '../migrate.js';
import { newRevisionFloor } from '../revision-floor.js';
import { WriteQueue } from '../write-queue.js';
import { SqliteConnection } from './connection.js';
import { FileCheck, shareDescriptor } from './file-check.js';
import { cannotOpen, createPrivateFile, inspectFile } from './file.js';
import { sqliteGroupRunner } from './group-commit.js';
import { SharedReads } from './shared-reads.js';
import { SnapshotPool } from './snapshots.js';
import { LONG_LOG_BYTES } from './writer-protocol.js';
import { WriterThread } from './writer-thread.js';

/** A file that lacks this migration was written by a release that left deleted values in it. */
const FIRST_WITH_SECURE_DELETE = '0008_safe_defaults';

/** Opens the file, making and migrating it as needed. */
export async function openSqlite(
  path: string,
  { log, now }: Partial<OpenOptions> = {},
): Promise<Opened> {
  let close: (() => unknown) | undefined;
  try {
    createPrivateFile(path);
    const pending = await inspectFile(path);
    if (!isBlank(pending) && pending.includes(FIRST_WITH_SECURE_DELETE)) eraseFreeSpace(path, log);
    const file = shareDescriptor(path);
    close = file.release;
    const { db, writer } = await connect(path, file, log);
    close = () => db.close();
    const migrated = pending.length > 0 ? await db.write((tx) => migrate(tx, path)) : [];
    writer.revisionFloor = await newRevisionFloor(db, now?.());
    return { db, migrated };
  } catch (error) {
    // The error is worded first, because closing frees the reserve and so hides a full disk.
    const explained = cannotOpen(path, error);
    await close?.();
    throw explained;
  }
}

/** Rewrites the file, so that no copy of a value is left outside its row. */
function eraseFreeSpace(path: string, log: Logger | undefined): void {
  const connection = new SqliteConnection(path, {});
  try {
    connection.pragma('synchronous = FULL');
    connection.execute('vacuum');
  } catch (error) {
    log?.warn(
      { cause: rootMessage(error) },
      'Values that were deleted before this upgrade may still be in the file',
    );
  } finally {
    connection.close();
  }
}

async function connect(
  path: string,
  { descriptor, release }: ReturnType<typeof shareDescriptor>,
  log: Logger | undefined,
): Promise<{ db: Database; writer: WriterThread }> {
  const listeners: ChangeListener[] = [];
  const notify: ChangeListener = (id) => listeners.forEach((listen) => listen(id));
  const writer = await WriterThread.start(path, {
    descriptor,
    log,
    onAnotherProcessWrote: () => notify(null),
  });
  const files = new FileCheck(path, descriptor);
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

  const db: Database = {
    dialect: 'sqlite',
    rows: (sql, parameters) => reads.rows(sql, parameters),
    bulk: (sql, lists) => reads.bulk(sql, lists),
    snapshot: (work, accountID) => snapshots.run(work, accountID),
    write: (body, accountID = '') => writes.addTransaction(body, accountID, 'grouped'),
    writeInGroup: (handler, request) => writes.addRequest(handler, request),
    async requireWritable() {
      files.requireIntact();
      writer.requireWorkingDisk();
      await access(path, constants.W_OK);
    },
    onChange: (listener) => listeners.push(listener),
    async close() {
      await writes.idle();
      await reads.close();
      snapshots.close();
      // The writer closes last, so that it can checkpoint the log and remove it.
      await writer.close();
      release();
    },
  };
  return { db, writer };
}
