import { ApiError } from '../base/errors.js';
import { mergedFrom, removeAccount, type LockedAccount } from '../callers/account-row.js';
import type { Services } from '../callers/services.js';
import type { Transaction } from '../db/database.js';
import { command } from '../db/statements.js';
import { mergeEntries, moveWriters, type Conflict } from '../kv/merge.js';
import { recordActivity } from './activity.js';
import { listPasskeys, MAX_PASSKEYS, movePasskeys } from './passkeys/rows.js';

const MERGES_REMEMBERED = 100;

const recordMerge = command((db, p: { id: string; ids: string }) =>
  db
    .updateTable('accounts')
    .set((eb) => ({ merged_from: p.ids, merge_revision: eb.ref('revision') }))
    .where('id', '=', p.id),
);

/** Gives `kept` every passkey and entry of `other`, and removes `other`. */
export async function mergeAccounts(
  services: Services,
  tx: Transaction,
  { kept, other }: { kept: LockedAccount; other: LockedAccount },
): Promise<Conflict[]> {
  await movePasskeys(tx, { from: other.id, to: kept.id });
  const { length } = await listPasskeys(tx, { accountID: kept.id });
  if (length > MAX_PASSKEYS) {
    throw new ApiError(
      'too_many_passkeys',
      `Together the accounts have ${length} passkeys, and the limit is ${MAX_PASSKEYS}. Delete some first.`,
    );
  }
  const conflicts = await mergeEntries(services, tx, { kept, other });
  await moveWriters(tx, { from: other.id, to: kept.id });
  const absorbed = [other.id, ...mergedFrom(other), ...mergedFrom(kept)];
  await recordMerge(tx, { id: kept.id, ids: absorbed.slice(0, MERGES_REMEMBERED).join() });
  await removeAccount(tx, other, kept);
  await recordActivity(tx, kept, services.now(), { type: 'accounts_merged', name: other.name });
  return conflicts;
}
