// The writer thread's answer to two faults that outlast a transaction: files that were replaced
// under it, and a disk that fails.

import { closeSync, openSync, rmSync } from 'node:fs';
import { rootMessage, systemCode } from '../../base/errors.js';
import type { SqliteConnection } from './connection.js';
import { FileCheck } from './file-check.js';
import type { Notice, WorkerData } from './writer-protocol.js';

/** Watches SQLite's writing connection, and tells the server of faults that no request would. */
export class WriteFaults {
  readonly files: FileCheck;
  readonly #connection: SqliteConnection;
  readonly #path: string;
  readonly #isDiskFailing: Int32Array;
  readonly #report: (notice: Notice) => void;
  #rescue: 'not tried' | 'failed' | 'saved' = 'not tried';

  constructor(
    connection: SqliteConnection,
    { path, descriptor, isDiskFailing }: WorkerData,
    report: (notice: Notice) => void,
  ) {
    this.files = new FileCheck(path, descriptor);
    this.#connection = connection;
    this.#path = path;
    this.#isDiskFailing = isDiskFailing;
    this.#report = report;
  }

  /** Call it with the error of each failed call. A full disk is not a failing one. */
  noteFailure(error: unknown): void {
    if (/^SQLITE_IOERR(?!_SHMSIZE)/.test(systemCode(error)))
      Atomics.store(this.#isDiskFailing, 0, 1);
  }

  /** Call it often. It does nothing during a transaction. */
  maintain(): void {
    if (this.#connection.inTransaction) return;
    if (this.files.replaced().length > 0) this.#saveRescueCopy();
    else if (Atomics.load(this.#isDiskFailing, 0)) this.#tryDisk();
  }

  /** Call it before closing the connection. */
  beforeClose(): void {
    this.maintain();
    // The next start would apply our log to the file that has taken the database's place, and ruin it.
    if (this.#rescue === 'saved' && this.files.replaced().join() === this.#path)
      this.#connection.pragma('wal_checkpoint(truncate)');
  }

  /** A server that is not ready gets no writes, so it must find out by itself that they work again. */
  #tryDisk(): void {
    this.files.requireIntact();
    this.#connection.pragma(`user_version = ${Number(this.#connection.pragma('user_version'))}`);
    Atomics.store(this.#isDiskFailing, 0, 0);
  }

  /** The open files may be the only ones with the latest writes, and they go when the server stops. */
  #saveRescueCopy(): void {
    if (this.#rescue !== 'not tried') return;
    const copy = `${this.#path}.rescued-${Date.now()}`;
    const what = `${this.files.replaced().join(' and ')} was replaced or deleted while the server had it open`;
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
