import { z } from 'zod';
import { unauthenticated } from '../base/errors.js';
import { isoTime } from '../base/time.js';
import { findAccount, mergedFrom } from '../callers/account-row.js';
import { writeAs, type SignedIn } from '../callers/caller.js';
import { confirmProof } from '../callers/proof.js';
import type { Services } from '../callers/services.js';
import { ownSpaceOf } from '../callers/space-row.js';
import type { Reader } from '../db/database.js';
import { command } from '../db/statements.js';
import { limitsField, mergedFromField, timeField, usageField } from '../http/fields.js';
import { describeUsage } from '../kv/usage.js';
import { noteRename, removeAccount } from '../spaces/of-account.js';
import { recordActivity } from '../callers/activity.js';
import { hasRecoveryCode } from './recovery/codes.js';

/** The answer to `GET /api/account`. */
export const accountInfo = z
  .object({
    userID: z.uuid(),
    name: z.string(),
    createdAt: timeField,
    mergedFrom: mergedFromField,
    hasRecoveryCode: z.boolean(),
    usage: usageField,
    limits: limitsField,
  })
  .meta({ id: 'Account' });

type AccountInfo = z.output<typeof accountInfo>;

const updateName = command((db, p: { id: string; name: string }) =>
  db.updateTable('accounts').set({ name: p.name }).where('id', '=', p.id),
);

/** Reads an account's name, usage and limits. */
export async function describeAccount(
  services: Services,
  reader: Reader,
  accountID: string,
): Promise<AccountInfo> {
  const account = await findAccount(reader, { id: accountID });
  if (!account) throw unauthenticated();
  return {
    userID: accountID,
    name: account.name,
    createdAt: isoTime(account.created_at),
    mergedFrom: mergedFrom(account),
    hasRecoveryCode: await hasRecoveryCode(reader, accountID),
    ...(await describeUsage(services, reader, await ownSpaceOf(reader, account))),
  };
}

/** Renames the caller's account. */
export function renameAccount(
  services: Services,
  caller: SignedIn,
  name: string,
): Promise<AccountInfo> {
  return writeAs(services, caller, async (tx, account) => {
    if (name !== account.name) {
      await updateName(tx, { id: account.id, name });
      await noteRename(tx, account, services.now());
      await recordActivity(tx, account, services.now(), { type: 'account_renamed', name });
    }
    return describeAccount(services, tx, account.id);
  });
}

/** Deletes the caller's account and all that it holds. It needs recent proof. */
export function deleteAccount(services: Services, caller: SignedIn): Promise<void> {
  return writeAs(services, caller, async (tx, account) => {
    await confirmProof(services, tx, caller);
    await removeAccount(tx, account, services.now());
  });
}
