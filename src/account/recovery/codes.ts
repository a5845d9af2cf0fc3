// A recovery code lets its holder add a passkey to an account. The code stays on the device, which
// sends a secret that is derived from it. Only that secret's hash is stored.

import { ApiError } from '../../base/errors.js';
import { hashSecret } from '../../base/secrets.js';
import { findAccount } from '../../callers/account-row.js';
import { recordActivity } from '../../callers/activity.js';
import { writeAs, type SignedIn } from '../../callers/caller.js';
import { confirmProof } from '../../callers/proof.js';
import type { Services } from '../../callers/services.js';
import type { Session } from '../../callers/session.js';
import type { Reader } from '../../db/database.js';
import { command, query, queryOne } from '../../db/statements.js';
import type { RecoveryCodeRow } from '../../db/tables.js';

/** Each is left by a replacement of the vault's code that was not finished. */
const MAX_PENDING = 10;

/** An account's codes, oldest first. It has several only after an account merge, or with a pending one. */
export const findCodes = query((db, p: { accountID: string }) =>
  db
    .selectFrom('recovery_codes')
    .selectAll()
    .where('account_id', '=', p.accountID)
    .orderBy('created_at'),
);

const findCode = queryOne((db, p: { hash: string }) =>
  db.selectFrom('recovery_codes').selectAll().where('hash', '=', p.hash),
);

/** Stores a code. */
export const insertCode = command((db, row: RecoveryCodeRow) =>
  db.insertInto('recovery_codes').values(row),
);

const deleteCode = command((db, p: { hash: string }) =>
  db.deleteFrom('recovery_codes').where('hash', '=', p.hash),
);

const noteVaultSlot = command((db, p: { id: string; slot: string | null }) =>
  db.updateTable('accounts').set({ code_vault_slot: p.slot }).where('id', '=', p.id),
);

/** Gives one account's codes to another. */
export const moveCodes = command((db, p: { from: string; to: string }) =>
  db.updateTable('recovery_codes').set({ account_id: p.to }).where('account_id', '=', p.from),
);

/** Whether an account has a code that its user was given. */
export async function hasRecoveryCode(reader: Reader, accountID: string): Promise<boolean> {
  return (await findCodes(reader, { accountID })).some(({ is_pending }) => !is_pending);
}

/**
 * Names the vault's slots whose codes the user has made the account's. One is unsettled while it is
 * pending, and once it has ended with its passkey or a shut-out. The vault then asks for a new code.
 */
export async function describeVaultSlots(
  reader: Reader,
  { accountID }: { accountID: string },
): Promise<{ vaultSlots: string[]; unsettledSlots: string[] }> {
  const codes = await findCodes(reader, { accountID });
  const chosen = (await findAccount(reader, { id: accountID }))?.code_vault_slot;
  const ended = chosen && codes.every(({ is_pending }) => is_pending) ? [chosen] : [];
  const slotsOf = (some: RecoveryCodeRow[]): string[] => [
    ...some.flatMap(({ vault_slot }) => vault_slot ?? []),
    ...ended,
  ];
  return {
    vaultSlots: slotsOf(codes),
    unsettledSlots: slotsOf(codes.filter(({ is_pending }) => is_pending)),
  };
}

/** Stores a code in place of the account's others, or beside them if it is pending. It needs recent proof. */
export function saveRecoveryCode(
  services: Services,
  caller: SignedIn,
  {
    secret,
    vaultSlot,
    isPending,
  }: { secret: string; vaultSlot?: string | null; isPending?: boolean | null },
): Promise<void> {
  return writeAs(services, caller, async (tx, account) => {
    const session = await confirmProof(services, tx, caller);
    const [hash, now] = [hashSecret(secret), services.now()];
    const same = await findCode(tx, { hash });
    if (same && same.account_id !== account.id)
      throw new ApiError('invalid_request', 'This code cannot be used. Make a new, random one.');
    const codes = await findCodes(tx, { accountID: account.id });
    const going = isPending
      ? codes.filter(({ is_pending }) => is_pending).slice(0, 1 - MAX_PENDING)
      : codes;
    for (const code of [...going, { hash }]) await deleteCode(tx, { hash: code.hash });
    await insertCode(tx, {
      hash,
      account_id: account.id,
      passkey_id: session.passkeyID ?? session.provedBy,
      vault_slot: vaultSlot ?? null,
      is_pending: Number(!!isPending),
      created_at: now,
    });
    if (!isPending) await noteVaultSlot(tx, { id: account.id, slot: vaultSlot ?? null });
    // A repeat is recorded too if it ends other codes, because a restore goes by the latest event.
    if (!same || going.length > 1)
      await recordActivity(tx, account, now, { type: 'recovery_code_created' });
  });
}

/** Removes the account's codes. It needs recent proof. */
export function deleteRecoveryCodes(services: Services, caller: SignedIn): Promise<void> {
  return writeAs(services, caller, async (tx, account) => {
    await confirmProof(services, tx, caller);
    const codes = await findCodes(tx, { accountID: account.id });
    for (const { hash } of codes) await deleteCode(tx, { hash });
    await noteVaultSlot(tx, { id: account.id, slot: null });
    if (codes.length > 0)
      await recordActivity(tx, account, services.now(), { type: 'recovery_code_deleted' });
  });
}

/** Finds the code whose secret has this hash, if this session may use it. */
export async function requireCode(
  reader: Reader,
  hash: string,
  session: Session | undefined,
): Promise<RecoveryCodeRow> {
  const code = await findCode(reader, { hash });
  if (!code) throw invalidCode();
  if (!session?.accountID || session.accountID === code.account_id) return code;
  throw new ApiError(
    'account_mismatch',
    'You are signed in to a different account. Sign out, then use the code.',
  );
}

/** The error for a code that opens no account. */
export function invalidCode(): ApiError {
  return new ApiError(
    'invalid_enrollment',
    'This recovery code opens no account. Check it, and that it is your newest.',
  );
}
