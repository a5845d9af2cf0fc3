import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { ownKeyPath } from '../account/identity/keys.js';
import { OperatorError } from '../base/errors.js';
import { SECOND } from '../base/time.js';
import { parseSettings } from '../config/settings.js';
import { postgresUrl } from '../config/values.js';
import { databaseLabel } from '../db/open.js';
import { backUp } from '../backup/back-up.js';
import type { Command } from './command.js';
import { parsePath, sqlitePath } from './input.js';
import { withServices } from './open.js';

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
    const target = parsePath(argument);
    await backUp(sqlitePath(raw, 'Back PostgreSQL up with pg_dump.'), target);
    console.log(`Wrote and verified ${target}.`);
  },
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
    if (!settings.IDENTITY_KEY_PATH) console.log(identityAdvice(ownKeyPath(path)));
  },
};

/** On PostgreSQL the server makes no identity key of its own, because all servers must share one. */
function identityAdvice(keyPath: string): string {
  return existsSync(keyPath)
    ? `Warning: identity tokens will stop working unless you also set IDENTITY_KEY_PATH=${keyPath}. Give every server a copy of that file.`
    : 'To use identity tokens on PostgreSQL, make a key and set IDENTITY_KEY_PATH on every server. See docs/identity.md.';
}
