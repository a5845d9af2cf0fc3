import { requireSignedIn } from '../../callers/caller.js';
import type { Services } from '../../callers/services.js';
import type { Session } from '../../callers/session.js';
import type { ChallengeRow } from '../../db/tables.js';
import { DEFAULT_PASSKEY_NAME } from '../passkeys/names.js';
import { merge, reauthenticate, signIn } from './authenticate.js';
import { ceremonyNotFound, cookieMissing } from './challenges.js';
import type { CeremonyResult } from './result.js';
import { addPasskey, enroll, recover, signUp } from './register.js';
import type { ContinueRequest } from './schemas.js';

interface Presented {
  session: Session | undefined;
  challenge: ChallengeRow | undefined;
  userAgent: string;
}

/** Finishes the kind of ceremony that the challenge was issued for. */
export function continueCeremony(
  services: Services,
  { session, challenge, userAgent }: Presented,
  { credential, passkeyName, autoName, mergeMode }: ContinueRequest,
): Promise<CeremonyResult> {
  if (mergeMode && credential.kind === 'assertion') requireSignedIn(session);
  if (!session) throw cookieMissing();
  if (!challenge) throw ceremonyNotFound();
  const ceremony = { session, challenge, userAgent };
  const { purpose } = challenge;

  if (credential.kind === 'attestation') {
    const begunName = challenge.passkey_name ?? DEFAULT_PASSKEY_NAME;
    const passkey = { credential, name: passkeyName ?? (autoName ? undefined : begunName) };
    if (purpose === 'sign-up') return signUp(services, ceremony, passkey);
    if (purpose === 'add-passkey') return addPasskey(services, ceremony, passkey);
    if (purpose === 'enroll') return enroll(services, ceremony, passkey);
    if (purpose === 'recover' || purpose === 'recover-revoking')
      return recover(services, ceremony, passkey);
  } else if (purpose === 'reauthenticate') {
    return reauthenticate(services, ceremony, credential);
  } else if (purpose === 'sign-in') {
    return mergeMode
      ? merge(services, ceremony, credential, mergeMode)
      : signIn(services, ceremony, credential);
  }
  // The challenge was issued for another stage.
  throw ceremonyNotFound();
}
