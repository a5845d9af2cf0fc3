import {
  chmodSync,
  copyFileSync,
  existsSync,
  mkdtempSync,
  realpathSync,
  rmSync,
  statSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { OperatorError, rootMessage } from '../../base/errors.js';

/** A log beside the file holds its latest commits, and a journal what must be undone. */
const PARTS = ['', '-wal', '-journal'];

/** SQLite writes beside a file even to read it, so only a copy leaves the original as it is. */
export async function withPrivateCopy<Result>(
  path: string,
  work: (copy: string) => Promise<Result>,
): Promise<Result> {
  if (!existsSync(path)) throw new OperatorError(`There is no file at ${path}.`);
  let folder: string | undefined;
  try {
    try {
      folder = mkdtempSync(join(tmpdir(), 'passkeyvalue-'));
      copyParts(realpathSync(path), join(folder, 'copy'));
    } catch (error) {
      throw new OperatorError(
        `Cannot copy ${path} into ${tmpdir()} to read it: ${rootMessage(error)}.`,
      );
    }
    return await work(join(folder, 'copy'));
  } finally {
    if (folder) rmSync(folder, { recursive: true, force: true });
  }
}

function copyParts(from: string, to: string): void {
  const before = fingerprint(from);
  for (const part of PARTS.filter((suffix) => existsSync(from + suffix))) {
    copyFileSync(from + part, to + part);
    chmodSync(to + part, 0o600);
  }
  if (fingerprint(from) !== before) throw new Error('it is changing. Stop the Swift server first');
}

function fingerprint(path: string): string {
  return PARTS.map((part) => statSync(path + part, { throwIfNoEntry: false }))
    .map((stats) => `${stats?.size} ${stats?.mtimeMs}`)
    .join();
}
