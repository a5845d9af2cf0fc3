// A commit goes to the write-ahead log, and a checkpoint later copies it into the database file.
// If the disk fills in between, the log can never be emptied, and then even a deletion has nowhere
// to go. This module keeps enough room for the checkpoint and for deletions.

import { randomBytes, randomUUID } from 'node:crypto';
import { closeSync, openSync, statSync, unlinkSync, writeSync } from 'node:fs';
import { dirname } from 'node:path';
import { freeBytesIn } from '../../base/disk.js';
import { SECOND } from '../../base/time.js';
import { translate, type SqliteConnection } from './connection.js';
import type { Demand } from './writer-protocol.js';

/** The size of a file that holds space, so that another program cannot fill the disk completely. */
export const RESERVE_BYTES = 4 * 1024 * 1024;
const BLOCK_BYTES = 256 * 1024;

/** Watches the room on the disk for SQLite's writing connection. */
export class DiskSpace {
  readonly #connection: SqliteConnection;
  readonly #path: string;
  readonly #pageBytes: number;
  /** The size that the database has as of the last commit, counting what is still in the log. */
  #committedBytes = 0;
  #isCheckpointDue = false;
  #reserveFile: number | undefined;
  #reserveAgainAt = 0;

  constructor(connection: SqliteConnection, path: string) {
    this.#connection = connection;
    this.#path = path;
    this.#pageBytes = Number(connection.pragma('page_size'));
  }

  /** Call it when a transaction begins. */
  noteSize(): void {
    this.#committedBytes = this.databaseBytes();
  }

  /**
   * Call it just before a commit. It throws if the database has grown, and the disk could not hold
   * the growth in both the log and the file. A transaction that stores values or versions must also
   * leave the reserve alone, which is for deletions and sign-ins.
   */
  requireRoom({ bytes, mayUseReserve }: Demand): void {
    const size = this.databaseBytes();
    const growth = size - this.#committedBytes;
    if (growth <= 0) return;
    const forFile = size - statSync(this.#path).size;
    const forLog = Math.max(growth, bytes);
    const forReserve = !mayUseReserve && this.#reserveFile === undefined ? RESERVE_BYTES : 0;
    if (freeBytesIn(dirname(this.#path)) < forFile + forLog + forReserve)
      throw translate(
        Object.assign(new Error('The disk is full'), { code: 'SQLITE_FULL', growth }),
      );
    // Later commits may fill the disk with the log, and only the reserve is then left for the file.
    this.#isCheckpointDue = forFile > (this.#reserveFile === undefined ? 0 : RESERVE_BYTES / 2);
  }

  /** Call it after a commit. It keeps what the file has yet to grow by well within the reserve. */
  checkpointIfDue(): void {
    if (this.#isCheckpointDue) this.#connection.pragma('wal_checkpoint(passive)');
    this.#isCheckpointDue = false;
  }

  /** Call it when a write has found the disk full. It frees the reserve and empties the log. */
  makeRoom(): void {
    this.releaseReserve();
    this.#reserveAgainAt = performance.now() + SECOND;
    this.#connection.pragma('wal_checkpoint(truncate)');
  }

  /** Takes the reserve, if there is room for it and the write that needed it has had its retry. */
  takeReserve(): void {
    if (this.#reserveFile !== undefined || performance.now() < this.#reserveAgainAt) return;
    if (freeBytesIn(dirname(this.#path)) < RESERVE_BYTES) return;
    const name = `${this.#path}-reserve-${randomUUID()}`;
    try {
      this.#reserveFile = openSync(name, 'wx', 0o600);
      // Without a name the file goes when the process does, which leaves room for the next start.
      unlinkSync(name);
      // Zeros would take no room on a file system that compresses.
      const block = randomBytes(BLOCK_BYTES);
      for (let size = 0; size < RESERVE_BYTES;) size += writeSync(this.#reserveFile, block);
    } catch {
      this.releaseReserve();
      this.#reserveAgainAt = performance.now() + 10 * SECOND;
    }
  }

  /** Gives the reserve's space back to the disk. */
  releaseReserve(): void {
    if (this.#reserveFile !== undefined) closeSync(this.#reserveFile);
    this.#reserveFile = undefined;
  }

  /** The size that the database has, counting what is still in the log. */
  databaseBytes(): number {
    return Number(this.#connection.pragma('page_count')) * this.#pageBytes;
  }
}
