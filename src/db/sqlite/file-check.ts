// SQLite does not notice when another program replaces or deletes the files that it has open. It
// goes on committing to files that the next start will not see. This module notices.

import { closeSync, openSync, readSync, realpathSync, statSync } from 'node:fs';

/** Where the database's header says that it has a write-ahead log, by having 2 there. */
const WRITE_VERSION_AT = 18;
const CHANGE_COUNTER_AT = 24;

/** By inode. */
const descriptors = new Map<bigint | undefined, { descriptor: number; users: number }>();

/**
 * Opens the database's file for reading its header. Closing any descriptor of a file drops every
 * lock that this process holds on it, so all users share one, and release it after their connections.
 */
export function shareDescriptor(path: string): { descriptor: number; release: () => void } {
  const inode = inodeOf(path);
  const shared = descriptors.get(inode) ?? { descriptor: openSync(path, 'r'), users: 0 };
  descriptors.set(inode, shared);
  shared.users++;
  let isReleased = false;
  return {
    descriptor: shared.descriptor,
    release() {
      if (isReleased) return;
      isReleased = true;
      if (--shared.users > 0) return;
      descriptors.delete(inode);
      closeSync(shared.descriptor);
    },
  };
}

/** Compares a database's files with what they were when it was opened. */
export class FileCheck {
  /** The database's own file comes first, then its `-wal` and `-shm`. */
  readonly #files: { path: string; inode: bigint | undefined }[];
  readonly #descriptor: number;
  readonly #header = Buffer.alloc(CHANGE_COUNTER_AT + 4);
  #changeCounter = 0;

  /** Make it while a connection has the database open. */
  constructor(path: string, descriptor: number) {
    const realPath = realpathSync(path);
    const paths = [path, `${realPath}-wal`, `${realPath}-shm`];
    this.#files = paths.map((path) => ({ path, inode: inodeOf(path) }));
    this.#descriptor = descriptor;
  }

  /** The paths that no longer lead to the files that are open. */
  replaced(): string[] {
    return this.#files.filter(({ path, inode }) => inodeOf(path) !== inode).map(({ path }) => path);
  }

  /** Throws, with the cause, if a write to the open files would be lost. */
  requireIntact(): void {
    const [path = this.#isOverwritten() && this.#files[0]?.path] = this.replaced();
    if (path) throw filesReplaced(path);
  }

  /** A copy over the file keeps its inode. But a backup has no log, and an old copy a lower count. */
  #isOverwritten(): boolean {
    const header = this.#header.fill(0);
    readSync(this.#descriptor, header, 0, header.length, 0);
    const counter = header.readUInt32BE(CHANGE_COUNTER_AT);
    if (header[WRITE_VERSION_AT] !== 2 || counter < this.#changeCounter) return true;
    this.#changeCounter = counter;
    return false;
  }
}

/** The error of a write to a database whose file at `path` is no longer the one that was opened. */
export function filesReplaced(path: string): Error {
  const message = `${path} was replaced or deleted while the server had it open, so nothing more can be saved. Stop the server, and see docs/monitoring.md`;
  return Object.assign(new Error(message), { code: 'SQLITE_READONLY_DBMOVED' });
}

function inodeOf(path: string): bigint | undefined {
  return statSync(path, { bigint: true, throwIfNoEntry: false })?.ino;
}
