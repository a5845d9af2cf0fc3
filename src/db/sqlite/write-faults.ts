// The writer thread's answer to two faults that outlast a transaction: files that were replaced or
// overwritten under it, and a disk that fails.

import { closeSync, openSync, realpathSync, rmSync, statSync } from 'node:fs';
import { rootMessage, systemCode } from '../../base/errors.js';
import type { SqliteConnection } from './connection.js';
import { FileCheck, filesReplaced } from './file-check.js';
import { DISK_FAILS, WENT_BACK, type Notice, type WorkerData } from './writer-protocol.js';

/** Watches SQLite's writing connection, and tells the server of faults that no request would. */
export class WriteFaults {
  readonly #files: FileCheck;
  readonly #connection: SqliteConnection;
  readonly #path: string;
  readonly #logPath: string;
  readonly #faults: Int32Array;
  readonly #report: (notice: Notice) => void;
  #rescue: 'not tried' | 'failed' | 'saved' = 'not tried';
  /** What the latest commit left: the log's size, and an account with its revision. */
  #logBytes = 0;
  #written: { id: string; revision: number } | undefined;
  #dataVersion: unknown;

  constructor(
    connection: SqliteConnection,
    { path, descriptor, faults }: WorkerData,
    report: (notice: Notice) => void,
  ) {
    this.#files = new FileCheck(path, descriptor);
    this.#connection = connection;
    this.#path = path;
    this.#logPath = `${realpathSync(path)}-wal`;
    this.#faults = faults;
    this.#report = report;
  }

  /** Throws if what is written to the open files would be lost. */
  requireIntact(): void {
    this.#files.requireIntact();
    if (Atomics.load(this.#faults, WENT_BACK)) throw filesReplaced(this.#path);
  }

  /** Begins a transaction, unless what that writes would be lost. */
  begin(): void {
    this.requireIntact();
    this.#connection.execute('begin immediate');
    if (!this.#hasGoneBack()) return;
    Atomics.store(this.#faults, WENT_BACK, 1);
    throw filesReplaced(this.#path);
  }

  /** Call it after each commit or checkpoint, with a space whose entries changed, if there is one. */
  noteState(spaceID?: string): void {
    this.#logBytes = statSync(this.#logPath, { throwIfNoEntry: false })?.size ?? 0;
    if (spaceID) this.#written = { id: spaceID, revision: this.#revisionOf(spaceID) ?? 0 };
  }

  /** Call it with the error of each failed call. A full disk is not a failing one. */
  noteFailure(error: unknown): void {
    if (/^SQLITE_IOERR(?!_SHMSIZE)/.test(systemCode(error)))
      Atomics.store(this.#faults, DISK_FAILS, 1);
  }

  /** Call it often. It does nothing during a transaction. */
  maintain(): void {
    if (this.#connection.inTransaction) return;
    if (this.#files.replaced().length > 0) this.#saveRescueCopy();
    this.requireIntact();
    if (Atomics.load(this.#faults, DISK_FAILS)) this.#tryDisk();
  }

  /** Call it before closing the connection. */
  beforeClose(): void {
    if (this.#files.replaced().length > 0) this.#saveRescueCopy();
    // The next start would apply our log to the file that has taken the database's place, and ruin it.
    if (this.#rescue === 'saved' && this.#files.replaced().join() === this.#path)
      this.#connection.pragma('wal_checkpoint(truncate)');
  }

  /**
   * Whether an earlier state was written into the open files, by `cp` or by SQLite's own `.restore`.
   * If SQLite has seen no other writer, only a copy can have shortened the log. The caller holds the
   * write lock, so no other writer is halfway.
   */
  #hasGoneBack(): boolean {
    const before = this.#dataVersion;
    this.#dataVersion = this.#connection.pragma('data_version');
    const logBytes = this.#logBytes;
    this.noteState();
    if (this.#dataVersion === before) return this.#logBytes < logBytes;
    if (!this.#written) return false;
    return (this.#revisionOf(this.#written.id) ?? Infinity) < this.#written.revision;
  }

  #revisionOf(id: string): number | undefined {
    const rows = this.#connection.execute('select revision from spaces where id = ?', [id]);
    return (rows as { revision: number }[])[0]?.revision;
  }

  /** A server that is not ready gets no writes, so it must find out by itself that they work again. */
  #tryDisk(): void {
    this.#connection.pragma(`user_version = ${Number(this.#connection.pragma('user_version'))}`);
    this.noteState();
    Atomics.store(this.#faults, DISK_FAILS, 0);
  }

  /** The open files may be the only ones with the latest writes, and they go when the server stops. */
  #saveRescueCopy(): void {
    if (this.#rescue !== 'not tried') return;
    const copy = `${this.#path}.rescued-${Date.now()}`;
    const what = `${this.#files.replaced().join(' and ')} was replaced or deleted while the server had it open`;
    try {
      closeSync(openSync(copy, 'wx', 0o600));
      this.#connection.execute('vacuum into ?', [copy]);
      this.#rescue = 'saved';
      this.#report({ fault: `${what}. Every write that it has answered is in ${copy}` });
    } catch (error) {
      this.#rescue = 'failed';
      this.#report({ fault: `${what}, and no copy could be saved: ${rootMessage(error)}` });
      rmSync(copy, { force: true });
    }
  }
}
