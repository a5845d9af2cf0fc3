import type { Comparison } from '../backup/compare.js';
import { finishRestore, restore as restoreFile, type Findings } from '../backup/restore.js';
import { withReplacedFile, type Replaced } from '../backup/replaced-file.js';
import { OperatorError } from '../base/errors.js';
import { printable } from '../base/text.js';
import { parseSettings } from '../config/settings.js';
import { postgresUrl } from '../config/values.js';
import type { Reader } from '../db/database.js';
import { isBlank } from '../db/migrate.js';
import { databaseLabel, openDatabase } from '../db/open.js';
import type { Command } from './command.js';
import { parsePath, sqlitePath } from './input.js';
import { withServices } from './open.js';

const MAY_BE_BACK =
  'passkeys and tokens that were deleted since the backup are back, and so are older recovery codes. Newer ones do not work. Accounts that were blocked or deleted since the backup can sign in again. Members who were removed from a space since the backup are back in it.';

/** The `restore` command. */
export const restore: Command = {
  name: 'restore',
  argument: 'file',
  flags: { exact: '' },
  summary: "Bring back a backup's entries; with --exact, its passkeys and tokens too",
  async run({ raw, argument, flags }) {
    const database = sqlitePath(raw, 'Use pg_restore, and then passkeyvalue mark-restored.');
    const isExact = 'exact' in flags;
    const backup = parsePath(argument);
    const { keptAs, findings } = await restoreFile(parseSettings(raw), {
      backup,
      database,
      isExact,
    });
    console.log(
      `Restored ${database}.${keptAs ? ` The database that it replaces is kept as ${keptAs}.` : ''}`,
    );
    report(findings, isExact);
  },
};

/** The `mark-restored` command. */
export const markAsRestored: Command = {
  name: 'mark-restored',
  flags: { replaced: 'url|file' },
  summary: 'Finish a restore that pg_restore or another tool has done',
  run: ({ raw, flags }) =>
    withServices(raw, async (services) => {
      const finish = (replaced: Replaced): Promise<Findings> =>
        finishRestore(services, replaced, { isExact: false });
      const findings = await (flags.replaced === undefined
        ? finish({
            unreadable: 'The database that this one replaces was not named with --replaced.',
          })
        : withNamedDatabase(flags.replaced, databaseLabel(services.settings), finish));
      report(findings, false);
    }),
};

/** Opens the database that `--replaced` names. Unlike `restore`, it stops if that cannot be read. */
async function withNamedDatabase<Result>(
  name: string,
  ownLabel: string,
  work: (replaced: Reader) => Promise<Result>,
): Promise<Result> {
  const DATABASE_URL = postgresUrl.safeParse(name).data;
  const location = { DATABASE_URL, SQLITE_DATABASE_PATH: DATABASE_URL ? '' : parsePath(name) };
  const label = databaseLabel(location);
  if (label === ownLabel)
    throw new OperatorError(
      '--replaced names the restored database. Name the one that it replaces.',
    );
  if (DATABASE_URL) {
    const { db, migrated } = await openDatabase(location, { isCommand: true });
    try {
      if (isBlank(migrated)) throw new OperatorError(`${label} is empty.`);
      return await work(db);
    } finally {
      await db.close();
    }
  }
  return withReplacedFile(location.SQLITE_DATABASE_PATH, (replaced) => {
    if ('unreadable' in replaced) throw new OperatorError(replaced.unreadable);
    return work(replaced);
  });
}

function report(findings: Findings, isExact: boolean): void {
  const links = 'unreadable' in findings || isExact ? 'links' : 'enrollment links';
  console.log(
    `All sessions and ${links} are ended. Devices will sync afresh, and set their newer values aside.`,
  );
  if ('unreadable' in findings) console.log(`Warning: ${findings.unreadable} So ${MAY_BE_BACK}`);
  else if (isExact) reportExact(findings);
  else reportCarriedOver(findings);
}

function reportExact({ newer, absorbed, deleted, spaces }: Comparison): void {
  console.log(`Warning: this is exactly the backup, so ${MAY_BE_BACK}`);
  list('These accounts were deleted or merged away since the backup, and are back:', [
    ...deleted,
    ...absorbed,
  ]);
  list('These accounts were made since the backup, and are gone:', newer);
  list('These spaces were deleted since the backup, and are back:', spaces.deleted);
  list('These spaces were made since the backup, and are gone:', spaces.newer);
}

function reportCarriedOver({
  continued,
  newer,
  absorbed,
  deleted,
  inDoubt,
  spaces,
}: Comparison): void {
  if (continued.length > 0)
    console.log(
      "Passkeys, tokens, blocks, the spaces' members and the vaults' keys are as they were before the restore.",
    );
  list('These accounts were made since the backup, and keep their entries:', newer);
  list(
    'These accounts were merged into another since the backup, which gets their entries:',
    absorbed,
  );
  list('These accounts were deleted since the backup, and stay deleted:', deleted);
  list(
    `Warning: the replaced database lacks the accounts below, or changes that the backup has of them. Each has the access that was changed last, so ask their users to check it. For them, it may be that ${MAY_BE_BACK}`,
    inDoubt,
  );
  list('These spaces were made since the backup, and keep their entries:', spaces.newer);
  list('These spaces were deleted since the backup, and stay deleted:', spaces.deleted);
  list(
    'Warning: the replaced database lacks the spaces below, or changes that the backup has of their members. Their links are ended. For each, ask its owners to check who is in it:',
    spaces.inDoubt,
  );
}

function list(heading: string, rows: { id: string; name: string }[]): void {
  if (rows.length > 0) console.log(heading);
  for (const { id, name } of rows) console.log(`  ${id}  ${printable(name)}`);
}
