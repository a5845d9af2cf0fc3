import { ApiError } from '../base/errors.js';
import { mergedFrom, type LockedAccount } from '../callers/account-row.js';
import { findSpacesOf } from '../callers/member.js';
import type { Services } from '../callers/services.js';
import type { Transaction } from '../db/database.js';
import { command } from '../db/statements.js';
import { mergeEntries, type Conflict } from '../kv/merge.js';
import { MAX_SPACES_JOINED } from '../spaces/members.js';
import { absorbAccount } from '../spaces/of-account.js';
import { recordActivity } from '../callers/activity.js';
import { listPasskeys, MAX_PASSKEYS, movePasskeys } from './passkeys/rows.js';
import { moveCodes } from './recovery/codes.js';

const MERGES_REMEMBERED = 100;

const recordMerge = command((db, p: { id: string; ids: string }) =>
  db.updateTable('accounts').set({ merged_from: p.ids }).where('id', '=', p.id),
);

const recordMergeRevision = command((db, p: { id: string }) =>
  db
    .updateTable('spaces')
    .set((eb) => ({ merge_revision: eb.ref('revision') }))
    .where('id', '=', p.id),
);

/** Gives `kept` every passkey, entry and membership of `other`, and removes `other`. */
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
  await moveCodes(tx, { from: other.id, to: kept.id });
  await recordMergeRevision(tx, { id: kept.id });
  const absorbed = [other.id, ...mergedFrom(other), ...mergedFrom(kept)];
  await recordMerge(tx, { id: kept.id, ids: absorbed.slice(0, MERGES_REMEMBERED).join() });
  await absorbAccount(tx, { kept, other }, services.now());
  const spaces = await findSpacesOf(tx, { accountID: kept.id });
  if (spaces.length > MAX_SPACES_JOINED) {
    throw new ApiError(
      'too_many_spaces',
      `Together the accounts are in ${spaces.length} spaces, and the limit is ${MAX_SPACES_JOINED}. Leave some first.`,
    );
  }
  await recordActivity(tx, kept, services.now(), { type: 'accounts_merged', name: other.name });
  return conflicts;
}
