import { ApiError } from '../base/errors.js';
import type { LockedAccount } from '../callers/account-row.js';
import { writeAs, type SignedIn } from '../callers/caller.js';
import { confirmProof } from '../callers/proof.js';
import type { Services } from '../callers/services.js';
import type { Transaction } from '../db/database.js';
import { command } from '../db/statements.js';
import { endLinksOf } from '../spaces/of-account.js';
import { recordActivity } from '../callers/activity.js';
import { describePasskeys, type PasskeyList } from './passkeys/list.js';
import { deletePasskeyRow, listPasskeys } from './passkeys/rows.js';

const deletions = (['enrollments', 'recovery_codes', 'tokens', 'sessions'] as const).map((table) =>
  command((db, p: { id: string; except: string }) =>
    db.deleteFrom(table).where('account_id', '=', p.id).where('hash', '!=', p.except),
  ),
);

/** Removes every way into the account but these. With no passkey kept, the caller must add one. */
export async function revokeAllAccess(
  tx: Transaction,
  account: LockedAccount,
  now: number,
  kept: { passkeyIDs: string[]; sessionHash: string } = { passkeyIDs: [], sessionHash: '' },
): Promise<void> {
  const { id } = account;
  await endLinksOf(tx, account, now);
  for (const deleteRows of deletions) await deleteRows(tx, { id, except: kept.sessionHash });
  for (const passkey of await listPasskeys(tx, { accountID: id })) {
    if (!kept.passkeyIDs.includes(passkey.id)) await deletePasskeyRow(tx, { id: passkey.id });
  }
  tx.announce(id);
}

/** In one transaction, so that a lost device cannot make a new way in between two steps. */
export function revokeOthers(
  services: Services,
  caller: SignedIn,
  passkeyIDs: string[],
): Promise<PasskeyList> {
  return writeAs(services, caller, async (tx, account) => {
    await confirmProof(services, tx, caller);
    const passkeys = await listPasskeys(tx, { accountID: account.id });
    if (!passkeys.some(({ id }) => passkeyIDs.includes(id)))
      throw new ApiError(
        'last_passkey',
        "Keep at least one of this account's passkeys, or you could not sign in.",
      );
    await revokeAllAccess(tx, account, services.now(), { passkeyIDs, sessionHash: caller.hash });
    await recordActivity(tx, account, services.now(), { type: 'access_revoked' });
    return describePasskeys(services.settings, tx, caller);
  });
}
