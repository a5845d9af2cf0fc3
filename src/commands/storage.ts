import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { ownKeyPath } from '../account/identity/keys.js';
import { OperatorError } from '../base/errors.js';
import { printable } from '../base/text.js';
import { SECOND } from '../base/time.js';
import { parseSettings, type RawSettings } from '../config/settings.js';
import { postgresUrl } from '../config/values.js';
import { databaseLabel } from '../db/open.js';
import { markRestored, type Comparison, type RestoredAccount } from '../backup/restored.js';
import { backUp } from '../backup/back-up.js';
import { restore as restoreFile } from '../backup/restore.js';
import type { Command } from './command.js';
import { withServices } from './open.js';

const AFTER_RESTORE = [
  'All sessions and links are ended, and devices will sync afresh.',
  'Warning: passkeys and tokens that were deleted since the backup are back, and work again.',
].join('\n');

const BLOCKS_UNKNOWN =
  'Warning: accounts that were blocked or deleted since the backup can sign in again. There is no later copy of this database to tell which they are. See passkeyvalue accounts.';

/** The `migrate` command. */
export const migrate: Command = {
  name: 'migrate',
  summary: 'Bring the database up to date',
  run: ({ raw }) =>
    withServices(raw, async ({ settings }, migrated) => {
      for (const name of migrated) console.log(`Applied ${name}.`);
      console.log(`${databaseLabel(settings)} is up to date.`);
    }),
};

/** The `backup` command. */
export const backup: Command = {
  name: 'backup',
  argument: 'file',
  summary: 'Write a verified copy of the SQLite database, even while it is in use',
  async run({ raw, argument }) {
    const target = resolve(argument);
    await backUp(sqlitePath(raw, 'Back PostgreSQL up with pg_dump.'), target);
    console.log(`Wrote and verified ${target}.`);
  },
};

/** The `restore` command. */
export const restore: Command = {
  name: 'restore',
  argument: 'file',
  summary: 'Replace the SQLite database with a backup',
  async run({ raw, argument }) {
    const path = sqlitePath(raw, 'Use pg_restore, and then passkeyvalue mark-restored.');
    const { keptAs, comparison } = await restoreFile(resolve(argument), path, Date.now());
    console.log(
      `Restored ${path}.${keptAs ? ` The database that it replaces is kept as ${keptAs}.` : ''}`,
    );
    console.log(AFTER_RESTORE);
    if (comparison) printComparison(comparison);
    if (!comparison?.hasAccountsInCommon) console.log(BLOCKS_UNKNOWN);
  },
};

function printComparison({ blocked, returned, hasAccountsInCommon }: Comparison): void {
  const print = (heading: string, accounts: RestoredAccount[]): void => {
    if (accounts.length > 0) console.log(heading);
    for (const { id, name } of accounts) console.log(`  ${id}  ${printable(name)}`);
  };
  print('These accounts were blocked since the backup, and stay blocked:', blocked);
  print(
    hasAccountsInCommon
      ? 'Warning: these accounts were deleted or merged away since the backup, and are back. To remove one, run passkeyvalue delete-account <userID> --yes:'
      : 'These accounts were not in the replaced database, and are back:',
    returned,
  );
}

/** The `mark-restored` command. */
export const markAsRestored: Command = {
  name: 'mark-restored',
  summary: 'End sessions and cursors after restoring with pg_restore or another tool',
  run: ({ raw }) =>
    withServices(raw, async ({ db, now }) => {
      await db.write((tx) => markRestored(tx, now()));
      console.log(AFTER_RESTORE);
      console.log(BLOCKS_UNKNOWN);
    }),
};

/** The `copy-to-postgres` command. */
export const copyToPostgres: Command = {
  name: 'copy-to-postgres',
  argument: 'url',
  summary: 'Copy the SQLite database into an empty PostgreSQL one',
  async run({ raw, argument: url }) {
    if (!postgresUrl.safeParse(url).success) {
      throw new OperatorError('The URL must look like postgres://user:password@host/database.');
    }
    const settings = parseSettings(raw);
    const path = resolve(settings.SQLITE_DATABASE_PATH);
    const copy = await import('../backup/copy-to-postgres.js');
    let shownAt = Date.now();
    await copy.copyToPostgres(path, url, (table, copied, total) => {
      if (copied < total && Date.now() - shownAt < SECOND) return;
      shownAt = Date.now();
      console.log(`${table}: ${copied} of ${total} rows`);
    });
    console.log(
      `Copied and verified ${path}, which is unchanged. Set DATABASE_URL to use the copy.`,
    );
    console.log(
      'If a server was still running on it, whatever it has taken since the copy began is missing.',
    );
    if (!settings.IDENTITY_KEY_PATH) console.log(identityAdvice(ownKeyPath(path)));
  },
};

/** On PostgreSQL the server makes no identity key of its own, because all servers must share one. */
function identityAdvice(keyPath: string): string {
  return existsSync(keyPath)
    ? `Warning: identity tokens will stop working unless you also set IDENTITY_KEY_PATH=${keyPath}. Give every server a copy of that file.`
    : 'To use identity tokens on PostgreSQL, make a key and set IDENTITY_KEY_PATH on every server. See docs/identity.md.';
}

function sqlitePath(raw: RawSettings, instead: string): string {
  const settings = parseSettings(raw);
  if (settings.DATABASE_URL)
    throw new OperatorError(`DATABASE_URL is set, and this command is for SQLite. ${instead}`);
  return resolve(settings.SQLITE_DATABASE_PATH);
}
