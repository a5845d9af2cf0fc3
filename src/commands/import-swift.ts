import { resolve } from 'node:path';
import { withSwiftFile } from '../account/legacy-import/file.js';
import { importFile, type Report } from '../account/legacy-import/import-file.js';
import { OperatorError } from '../base/errors.js';
import { DEFINITIONS } from '../config/definitions.js';
import type { RawSettings, Settings } from '../config/settings.js';
import { databaseLabel } from '../db/open.js';
import type { Command } from './command.js';
import { withServices } from './open.js';

/** The `import-swift` command. */
export const importSwift: Command = {
  name: 'import-swift',
  argument: 'file',
  summary: "Bring over the users of the earlier Swift server's SQLite file",
  async run({ raw, argument }) {
    const configured = withRelyingParty(raw);
    // The file first, so that a wrong one leaves no new database behind.
    await withSwiftFile(resolve(argument), (file) =>
      withServices(configured, async (services) => {
        print(await importFile(services, file).catch(sayNothingChanged), services.settings);
      }),
    );
  },
};

/** The default of localhost would bind every passkey to a site that it was not made for. */
function withRelyingParty(raw: RawSettings): RawSettings {
  const [id, origin] = [raw.RP_ID, raw.RP_ORIGIN].map((value) => String(value ?? '').trim());
  if (origin) return raw;
  if (!id) {
    throw new OperatorError(
      'Set RP_ID or RP_ORIGIN as the Swift server had it. Passkeys are bound to it, and the file does not name it.',
    );
  }
  // Nothing is served here, so any origin that fits the id will do.
  return DEFINITIONS.RP_ID.parse(id) ? { ...raw, RP_ORIGIN: `https://${id}` } : raw;
}

function sayNothingChanged(error: unknown): never {
  throw error instanceof OperatorError
    ? new OperatorError(`${error.message} Nothing was imported.`)
    : error;
}

function print(
  { notes, accounts, passkeys, entries, skippedUsers }: Report,
  settings: Settings,
): void {
  for (const note of notes) console.log(note);
  console.log(
    `Accounts: ${accounts}. Passkeys: ${passkeys}. Entries: ${entries}. Users skipped: ${skippedUsers}.`,
  );
  console.log(
    `${databaseLabel(settings)} has them now, for the RP ID ${settings.relyingParty.id}. The Swift file is unchanged.`,
  );
}
