import { OperatorError } from '../../base/errors.js';
import type { Services } from '../../callers/services.js';
import { queryOne } from '../../db/statements.js';
import { bindForImport } from '../passkeys/binding.js';
import type { SwiftFile } from './file.js';
import { importUser } from './import-user.js';

/** What an import has done. */
export interface Report {
  /** Each change and each thing skipped, safe to print. */
  notes: string[];
  accounts: number;
  passkeys: number;
  entries: number;
  skippedUsers: number;
}

/** A second run would bring back the accounts that were deleted or merged since the first. */
const markImported = queryOne((db) =>
  db
    .insertInto('facts')
    .values({ name: 'swift_import', value: 'done' })
    .onConflict((conflict) => conflict.doNothing())
    .returning('name'),
);

/** All or nothing, and once for each database. */
export function importFile(services: Services, file: SwiftFile): Promise<Report> {
  return services.db.write(async (tx) => {
    if (!(await markImported(tx, {})))
      throw new OperatorError("A Swift server's file was already imported into this database.");
    await bindForImport(tx, services.settings.relyingParty);

    const report = {
      notes: [...file.skipped],
      accounts: 0,
      passkeys: 0,
      entries: 0,
      skippedUsers: 0,
    };
    for (const user of file.users) {
      const note = (line: string): void => void report.notes.push(`${user.id}: ${line}`);
      const [passkeys, entries] = [file.passkeysOf(user.id), file.entriesOf(user.id)];
      if (passkeys.length + entries.length === 0) {
        note('skipped, with no passkey and no entries.');
        report.skippedUsers++;
        continue;
      }
      await importUser(services, tx, { user, passkeys, entries }, note);
      report.accounts++;
      report.passkeys += passkeys.length;
      report.entries += entries.length;
    }
    return report;
  });
}
