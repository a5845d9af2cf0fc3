import { existsSync, renameSync } from 'node:fs';
import { dirname } from 'node:path';
import { OperatorError, rootMessage } from '../base/errors.js';
import {
  createPrivateFile,
  isSound,
  readOnly,
  removeDatabase,
  requireExisting,
  syncToDisk,
} from '../db/sqlite/file.js';

/** Writes a verified copy of a SQLite database, which may be in use, to a new file. */
export async function backUp(source: string, target: string): Promise<void> {
  if (existsSync(target))
    throw new OperatorError(`${target} already exists. Choose a new name for the backup.`);
  // The copy has another name until it is complete, so that half a backup is never taken for one.
  const partial = `${target}.partial`;
  await copyVerified(source, partial);
  renameSync(partial, target);
  syncToDisk(dirname(target));
}

/** Copies one moment of a database, which may be in use, and checks the copy. */
export async function copyVerified(source: string, target: string): Promise<void> {
  try {
    await requireExisting(source);
    removeDatabase(target);
    createPrivateFile(target);
    await readOnly(source, (connection) => connection.rows('vacuum into ?', [target]));
    await readOnly(target, async (copy) => {
      if (!isSound(copy)) throw new Error('it is damaged');
    });
    syncToDisk(target);
  } catch (error) {
    if (existsSync(target)) removeDatabase(target);
    if (error instanceof OperatorError) throw error;
    throw new OperatorError(`Cannot copy ${source} to ${target}: ${rootMessage(error)}.`);
  }
}
