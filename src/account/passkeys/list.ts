import { z } from 'zod';
import { unauthenticated } from '../../base/errors.js';
import { isoTime } from '../../base/time.js';
import { findAccount, mergedFrom } from '../../callers/account-row.js';
import type { SignedIn } from '../../callers/caller.js';
import type { Settings } from '../../config/settings.js';
import type { Reader } from '../../db/database.js';
import type { AccountRow, PasskeyRow } from '../../db/tables.js';
import { mergedFromField, timeField } from '../../http/fields.js';
import { providerName } from './names.js';
import { listPasskeys } from './rows.js';

const passkey = z
  .object({
    id: z.base64url(),
    name: z.string(),
    createdAt: timeField,
    lastUsedAt: timeField,
    backedUp: z.boolean(),
    current: z.boolean(),
    provider: z.string().nullable(),
    userHandle: z
      .base64url()
      .describe('Empty until an imported passkey is first used. Send no signal for an empty one.'),
  })
  .meta({ id: 'Passkey' });

/** Holds all that a page needs for WebAuthn's Signal API. */
export const passkeyList = z.object({
  userID: z.uuid(),
  accountName: z.string(),
  mergedFrom: mergedFromField,
  rpID: z.string(),
  passkeys: z.array(passkey),
});

/** A `passkeyList`. */
export type PasskeyList = z.output<typeof passkeyList>;

/** Reads an account with its passkeys, as the API gives them. */
export async function describePasskeys(
  settings: Settings,
  reader: Reader,
  { accountID, passkeyID }: Pick<SignedIn, 'accountID' | 'passkeyID'>,
): Promise<PasskeyList> {
  const account = await findAccount(reader, { id: accountID });
  if (!account) throw unauthenticated();
  return toPasskeyList(settings, account, await listPasskeys(reader, { accountID }), passkeyID);
}

/** Shapes rows that are already read. `passkeyID` is the one to mark as current. */
export function toPasskeyList(
  settings: Settings,
  account: AccountRow,
  rows: PasskeyRow[],
  passkeyID: string | null,
): PasskeyList {
  return {
    userID: account.id,
    accountName: account.name,
    mergedFrom: mergedFrom(account),
    rpID: settings.relyingParty.id,
    passkeys: rows.map((row) => ({
      id: row.id,
      name: row.name,
      createdAt: isoTime(row.created_at),
      lastUsedAt: isoTime(row.last_used_at),
      backedUp: row.backed_up === 1,
      current: row.id === passkeyID,
      provider: providerName(row.aaguid) ?? null,
      userHandle: row.user_handle,
    })),
  };
}
