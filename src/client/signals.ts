// WebAuthn's Signal API keeps a password manager's passkeys in step with the account.
//
// The password manager deletes a passkey that is signalled as unknown, or that a signalled list leaves
// out. The server's list is no proof: after a rollback it lacks the newest passkeys. So no list is
// ever signalled, and a passkey is signalled as unknown only when its user has just deleted it.

import type { Timers } from './platform/platform.js';
import { waitAtMost } from './platform/timing.js';
import type { User } from './types.js';

const SIGNAL_TIMEOUT_MS = 500;

interface SignalApi {
  signalUnknownCredential?: (signal: object) => Promise<void>;
  signalCurrentUserDetails?: (signal: object) => Promise<void>;
}

/** Signals the account's name and the passkeys that the user has just deleted, and returns `user`. */
export async function signalPasskeys<Answer extends User>(
  timers: Timers,
  user: Answer,
  deleted: { id: string }[] = [],
): Promise<Answer> {
  const api = (globalThis as { PublicKeyCredential?: SignalApi }).PublicKeyCredential;
  const { rpID: rpId, accountName: name, passkeys } = user;
  const send = async (): Promise<void> => {
    for (const { id } of deleted) await api?.signalUnknownCredential?.({ rpId, credentialId: id });
    // A merged account has several handles. An imported passkey's is empty until its first use.
    for (const userId of new Set(passkeys.map(({ userHandle }) => userHandle)))
      if (userId) await api?.signalCurrentUserDetails?.({ rpId, userId, name, displayName: name });
  };
  // Signals are optional, so one that fails or hangs must not fail or delay the user's action.
  await waitAtMost(timers, SIGNAL_TIMEOUT_MS, send());
  return user;
}
