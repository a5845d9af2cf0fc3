import { resolve } from 'node:path';
import type { z } from 'zod';
import { ApiError, OperatorError } from '../base/errors.js';
import { quote } from '../base/text.js';
import { lockAccount, type LockedAccount } from '../callers/account-row.js';
import type { Services } from '../callers/services.js';
import { lockSpace, type LockedSpace } from '../callers/space-row.js';
import { requireLiteralPath } from '../config/paths.js';
import { parseSettings, type RawSettings } from '../config/settings.js';
import type { Transaction } from '../db/database.js';
import { parseInput } from '../http/input.js';

/** Parses a command's flags, or throws an error that names the wrong one. */
export function parseFlags<Value>(schema: z.ZodType<Value>, flags: object): Value {
  try {
    return parseInput(schema, flags, (name) => `--${name}`);
  } catch (error) {
    throw error instanceof ApiError ? new OperatorError(error.message) : error;
  }
}

/** Leaves anything but digits as it is, for the schema to refuse. */
export function toNumber(text: unknown): unknown {
  return typeof text === 'string' && /^\d+$/.test(text) ? Number(text) : text;
}

/** Makes a file's name absolute, or refuses one that a shell has failed to expand. */
export function parsePath(text: string): string {
  requireLiteralPath("The file's name", text);
  return resolve(text);
}

/** The SQLite database's path. On PostgreSQL it throws an error that ends in `instead`. */
export function sqlitePath(raw: RawSettings, instead: string): string {
  const settings = parseSettings(raw);
  if (settings.DATABASE_URL)
    throw new OperatorError(`DATABASE_URL is set, and this command is for SQLite. ${instead}`);
  return resolve(settings.SQLITE_DATABASE_PATH);
}

/** Writes with the account locked that the operator has named. */
export function writeAccount<Result>(
  { db }: Services,
  userID: string,
  work: (tx: Transaction, account: LockedAccount) => Promise<Result>,
): Promise<Result> {
  return db.write(async (tx) => {
    const account = await lockAccount(tx, { id: userID.toLowerCase() });
    if (!account)
      throw new OperatorError(`No account has the id ${quote(userID)}. See passkeyvalue accounts.`);
    return work(tx, account);
  });
}

/** Writes with the space locked that the operator has named: a shared one, or an account's own. */
export function writeSpace<Result>(
  { db }: Services,
  id: string,
  work: (tx: Transaction, space: LockedSpace) => Promise<Result>,
): Promise<Result> {
  return db.write(async (tx) => {
    const space = await lockSpace(tx, { id: id.toLowerCase() });
    if (!space)
      throw new OperatorError(
        `No account or space has the id ${quote(id)}. See passkeyvalue accounts, or spaces.`,
      );
    return work(tx, space);
  });
}
