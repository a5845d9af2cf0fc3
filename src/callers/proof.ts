import { ApiError } from '../base/errors.js';
import { SECOND } from '../base/time.js';
import type { Transaction } from '../db/database.js';
import { command } from '../db/statements.js';
import { requireSignedIn, type SignedIn } from './caller.js';
import type { Services } from './services.js';
import { findSession } from './session.js';

const updateProof = command((db, p: { hash: string; now: number; passkeyID: string }) =>
  db
    .updateTable('sessions')
    .set({ proved_at: p.now, proved_by: p.passkeyID })
    .where('hash', '=', p.hash),
);

/** Guards whatever could take an account over, so that a stolen cookie is not enough. */
export function requireRecentProof({ settings, now }: Services, session: SignedIn): void {
  if (settings.REAUTH_SECONDS === 0) return;
  if (session.provedBy !== null && now() - session.provedAt <= settings.REAUTH_SECONDS * SECOND)
    return;
  throw new ApiError(
    'reauthentication_required',
    "Confirm it's you with one of this account's passkeys, then try again. If this app cannot ask for that, sign out and sign in again.",
  );
}

/**
 * Checks recent proof again under the account's lock, because the passkey that gave it may just
 * have been deleted. Returns the session as it is now.
 */
export async function confirmProof(
  services: Services,
  tx: Transaction,
  { hash }: SignedIn,
): Promise<SignedIn> {
  const session = requireSignedIn(await findSession(tx, { hash, now: services.now() }));
  requireRecentProof(services, session);
  return session;
}

/** Notes that the session has just shown this passkey. */
export async function recordProof(
  tx: Transaction,
  { hash }: SignedIn,
  passkeyID: string,
  now: number,
): Promise<void> {
  await updateProof(tx, { hash, now, passkeyID });
}
