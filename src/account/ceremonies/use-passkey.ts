import { ApiError } from '../../base/errors.js';
import { lockAccount, requireNotBlocked, type LockedAccount } from '../../callers/account-row.js';
import type { Services } from '../../callers/services.js';
import type { Transaction } from '../../db/database.js';
import { command } from '../../db/statements.js';
import type { PasskeyRow } from '../../db/tables.js';
import { findPasskey } from '../passkeys/rows.js';
import type { Assertion } from './schemas.js';
import { handleToKeep, matchHandle } from './user-handle.js';
import { verifyAssertion, type PasskeyState } from './verify.js';

/** A verified signature. The passkey may have moved or gone since; `usePasskey` finds out. */
export interface Proof {
  passkey: PasskeyRow;
  state: PasskeyState;
  /** The user handle that came with it, if any. */
  handle: string | undefined;
}

type Use = PasskeyState & Pick<PasskeyRow, 'user_handle' | 'last_used_at'>;

const updateState = command((db, p: { id: string; set: Use }) =>
  db.updateTable('passkeys').set(p.set).where('id', '=', p.id),
);

/** Finds the passkey and verifies its signature. It writes nothing. */
export async function provePasskey(
  { db, settings }: Services,
  assertion: Assertion,
): Promise<Proof> {
  const passkey = await findPasskey(db, { id: assertion.id });
  if (!passkey) throw unknownCredential();
  const handle = matchHandle(passkey, assertion.userHandle);
  return { passkey, handle, state: await verifyAssertion(settings, assertion, passkey) };
}

/**
 * Whether this use counts as recent proof. Anyone who finds a security key can touch it, so a passkey
 * that has verified its user before must do so again. One that never has may be unable to.
 */
export function countsAsProof({ passkey, state }: Proof): boolean {
  return state.verifies_user >= passkey.verifies_user;
}

/** Refuses a use that does not count as recent proof. */
export function requireProof(proof: Proof): void {
  if (countsAsProof(proof)) return;
  throw new ApiError(
    'verification_failed',
    "A touch is not enough for this. Try again, with this passkey's PIN, fingerprint or face check.",
  );
}

/** Locks the account that owns the passkey now, and records the use. */
export async function usePasskey(
  services: Services,
  tx: Transaction,
  { passkey: verified, state, handle }: Proof,
): Promise<LockedAccount> {
  const owner = await lockAccount(tx, { id: verified.account_id });
  const passkey = await findPasskey(tx, { id: verified.id });
  // An id that was deleted can be registered again, with another key.
  if (!passkey?.public_key.equals(verified.public_key)) throw unknownCredential();
  if (passkey.account_id !== owner?.id) return usePasskey(services, tx, { passkey, state, handle });

  requireNotBlocked(owner);
  checkCounter(services, passkey, state);
  const user_handle = await handleToKeep(tx, passkey, handle);
  await updateState(tx, {
    id: passkey.id,
    set: {
      ...state,
      verifies_user: passkey.verifies_user || state.verifies_user,
      user_handle,
      last_used_at: services.now(),
    },
  });
  return owner;
}

/** A counter that does not advance means a copied key, which is just what a synced passkey is. */
function checkCounter({ log }: Services, stored: PasskeyRow, presented: PasskeyState): void {
  if (presented.counter > stored.counter || stored.counter === 0) return;
  const details = {
    userID: stored.account_id,
    stored: stored.counter,
    presented: presented.counter,
  };
  log.warn(details, "A passkey's signature counter went backwards");
  // An imported passkey has no stored flags before its first use, so the signed ones count too.
  if (stored.backup_eligible || presented.backup_eligible) return;
  throw new ApiError(
    'verification_failed',
    "This passkey's signature counter went backwards, so it may have been copied. Use another passkey.",
  );
}

function unknownCredential(): ApiError {
  return new ApiError(
    'unknown_credential',
    'This passkey does not belong to any account here. Choose another, or create an account.',
  );
}
