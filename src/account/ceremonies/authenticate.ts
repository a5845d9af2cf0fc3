import { ApiError, unauthenticated } from '../../base/errors.js';
import { lockAccount } from '../../callers/account-row.js';
import { requireSignedIn, writeAs } from '../../callers/caller.js';
import { confirmProof, recordProof, requireRecentProof } from '../../callers/proof.js';
import type { Services } from '../../callers/services.js';
import { bytesHeldBy } from '../../callers/space-row.js';
import { recordActivity } from '../../callers/activity.js';
import { mergeAccounts } from '../merge.js';
import { describePasskeys } from '../passkeys/list.js';
import { replaceSession } from '../sessions/sign-in.js';
import { concludeWithSignIn, type Ceremony, type CeremonyResult } from './result.js';
import type { Assertion, MergeMode } from './schemas.js';
import { countsAsProof, provePasskey, requireProof, usePasskey } from './use-passkey.js';

/** Verifies the passkey, and signs the browser in to its account. */
export async function signIn(
  services: Services,
  ceremony: Ceremony,
  assertion: Assertion,
): Promise<CeremonyResult> {
  const proof = await provePasskey(services, assertion);
  return services.db.write(async (tx) => {
    const account = await usePasskey(services, tx, proof);
    await recordActivity(tx, account, services.now(), {
      type: 'signed_in',
      name: proof.passkey.name,
    });
    return concludeWithSignIn(services, tx, ceremony, {
      status: 'authenticated',
      account,
      passkeyID: assertion.id,
      isProof: countsAsProof(proof),
    });
  }, proof.passkey.account_id);
}

/** Verifies a passkey of the signed-in account, and records that as the session's recent proof. */
export async function reauthenticate(
  services: Services,
  ceremony: Ceremony,
  assertion: Assertion,
): Promise<CeremonyResult> {
  const caller = requireSignedIn(ceremony.session);
  const proof = await provePasskey(services, assertion);
  if (proof.passkey.account_id !== caller.accountID) {
    throw new ApiError(
      'verification_failed',
      "That passkey is another account's. Use one of this account's.",
    );
  }
  requireProof(proof);
  return writeAs(services, caller, async (tx, account) => {
    await usePasskey(services, tx, proof);
    await recordProof(tx, caller, assertion.id, services.now());
    await recordActivity(tx, account, services.now(), {
      type: 'reauthenticated',
      name: proof.passkey.name,
    });
    return {
      answer: { status: 'verified', ...(await describePasskeys(services.settings, tx, caller)) },
    };
  });
}

/**
 * Merges the signed-in account with the passkey's. It checks the session and its recent proof
 * itself, because `/begin` may have been told that this is a plain sign-in.
 */
export async function merge(
  services: Services,
  ceremony: Ceremony,
  assertion: Assertion,
  mode: MergeMode,
): Promise<CeremonyResult> {
  const caller = requireSignedIn(ceremony.session);
  requireRecentProof(services, caller);
  const proof = await provePasskey(services, assertion);
  // A merge hands over the passkey's account for good, so that account must give proof too.
  if (services.settings.REAUTH_SECONDS > 0) requireProof(proof);

  // In id order, so that two accounts merging into each other do not deadlock.
  const ids = [caller.accountID, proof.passkey.account_id].sort();
  const release = await services.memory.acquire(
    caller.accountID,
    await bytesHeldBy(services.db, ids),
  );
  const merging = services.db.write(async (tx): Promise<CeremonyResult> => {
    for (const id of ids) await lockAccount(tx, { id });
    const current = await lockAccount(tx, { id: caller.accountID });
    if (!current) throw unauthenticated();
    await confirmProof(services, tx, caller);
    const provided = await usePasskey(services, tx, proof);
    if (provided.id === current.id) {
      throw new ApiError(
        'same_account',
        "That passkey is already this account's. Choose the other account's.",
      );
    }

    const [kept, other] = mode === 'keepCurrentUser' ? [current, provided] : [provided, current];
    const who = { accountID: kept.id, passkeyID: assertion.id };
    // This comes before the merge, which may delete the old session and its other tabs' challenges.
    const issued = await replaceSession(services, tx, caller, {
      ...who,
      isProof: true,
      userAgent: ceremony.userAgent,
    });
    const conflicts = await mergeAccounts(services, tx, { kept, other });
    const list = await describePasskeys(services.settings, tx, who);
    return { answer: { status: 'merged', ...list, conflicts }, issued };
  }, caller.accountID);
  return merging.finally(release);
}
