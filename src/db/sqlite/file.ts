import { closeSync, existsSync, fsyncSync, mkdirSync, openSync, rmSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { freeBytesIn } from '../../base/disk.js';
import { OperatorError, rootMessage, systemCode } from '../../base/errors.js';
import { isBlank, pendingMigrations } from '../migrate.js';
import { isBusy, SqliteConnection } from './connection.js';
import { RESERVE_BYTES } from './disk-space.js';

/** What SQLite appends to a database's name for the files that belong to it. */
export const SUFFIXES = ['', '-wal', '-shm', '-journal'];

/** Makes the file and its folder if missing, readable by the owner alone. */
export function createPrivateFile(path: string): void {
  // Closing any descriptor of a file drops every lock that this process holds on it.
  if (existsSync(path)) return;
  mkdirSync(dirname(path), { recursive: true });
  closeSync(openSync(path, 'a', 0o600));
}

/** Deletes a database with the files that belong to it. */
export function removeDatabase(path: string): void {
  for (const suffix of SUFFIXES) rmSync(path + suffix, { force: true });
}

/** Waits until a file, or a folder's list of names, is on disk. */
export function syncToDisk(fileOrFolder: string): void {
  // Windows cannot open a folder, or flush what is open for reading.
  if (process.platform === 'win32') return;
  const descriptor = openSync(fileOrFolder, 'r');
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/** Opens the file for reading, for as long as `work` takes. */
export async function readOnly<Result>(
  path: string,
  work: (connection: SqliteConnection) => Promise<Result>,
): Promise<Result> {
  const connection = new SqliteConnection(path, { readonly: true });
  try {
    return await work(connection);
  } finally {
    connection.close();
  }
}

/**
 * Opens the file and locks it, so that no server can start on it until the connection is closed. It
 * refuses a file that is in use, with an error that ends in `then`.
 */
export function openAlone(path: string, then: string): SqliteConnection {
  const connection = new SqliteConnection(path, { timeout: 0 });
  try {
    // Even an idle connection holds a shared lock, which this mode meets as it opens the log.
    connection.pragma('locking_mode = exclusive');
    connection.execute('begin immediate');
    connection.rollback();
    // In this mode SQLite neither uses this file nor removes it.
    rmSync(`${path}-shm`, { force: true });
    return connection;
  } catch (error) {
    connection.close();
    if (isBusy(error)) throw new OperatorError(`${path} is in use. Stop the server, then ${then}.`);
    // With a ruined header and an empty log SQLite gives up before it tries the lock.
    const isLogEmpty = !statSync(`${path}-wal`, { throwIfNoEntry: false })?.size;
    if (systemCode(error) !== 'SQLITE_NOTADB' || !isLogEmpty || !existsSync(`${path}-shm`))
      throw error;
    throw new OperatorError(
      `${path} is damaged and may be in use. Stop the server, delete ${path}-shm if it is still there, then ${then}.`,
    );
  }
}

/** Whether SQLite's own checks find nothing wrong in the whole database. */
export function isSound(connection: SqliteConnection): boolean {
  return (
    connection.pragma('integrity_check') === 'ok' &&
    connection.pragma('foreign_key_check') === undefined
  );
}

/** Returns the pending migrations, having only read, so that a file we must refuse stays as it is. */
export async function inspectFile(path: string): Promise<string[]> {
  try {
    return await readOnly(path, (connection) => pendingMigrations(connection, path));
  } catch (error) {
    if (systemCode(error) !== 'SQLITE_NOTADB') throw error;
    throw new OperatorError(`${path} is not a SQLite database. It is untouched; name another.`);
  }
}

/**
 * As `inspectFile`, but refuses a file that is missing or empty, as a source to copy must not be.
 */
export async function requireExisting(path: string): Promise<string[]> {
  if (!existsSync(path)) throw new OperatorError(`There is no database at ${path}.`);
  const pending = await inspectFile(path);
  if (isBlank(pending))
    throw new OperatorError(`${path} is empty, and not a PassKeyValue database.`);
  return pending;
}

/** Words a failure to open the database, with its likely cure. */
export function cannotOpen(path: string, error: unknown): OperatorError {
  if (error instanceof OperatorError) return error;
  return new OperatorError(
    `Cannot open the database ${path}: ${rootMessage(error)}. ${adviceOn(path, error)}`,
  );
}

function adviceOn(path: string, error: unknown): string {
  if (systemCode(error).startsWith('SQLITE_CORRUPT'))
    return 'It is damaged, as happens when a file is copied over one that is in use. Run passkeyvalue restore with a backup.';
  return freeBytesIn(dirname(path)) < RESERVE_BYTES
    ? 'Its disk is full. Free some space there, but never delete the -wal file, which holds the newest writes.'
    : 'SQLITE_DATABASE_PATH must name a file in a folder that this user can write to.';
}
