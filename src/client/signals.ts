// WebAuthn's Signal API keeps a password manager's list of passkeys in step with the server's.
//
// The password manager deletes any passkey that a signal leaves out, so signal only a list that is
// fresh from the server. We never signal "unknown credential": that passkey may be another service's.

import type { Timers } from './platform/platform.js';
import { waitAtMost } from './platform/timing.js';
import type { User } from './types.js';

const SIGNAL_TIMEOUT_MS = 500;

interface SignalApi {
  signalAllAcceptedCredentials?: (signal: object) => Promise<void>;
  signalCurrentUserDetails?: (signal: object) => Promise<void>;
}

/**
 * Signals the account's name and passkeys, and returns `user`. A merged account has several user
 * handles, and each gets the full list. `before` adds the handles of passkeys that were just deleted.
 */
export async function signalPasskeys<Answer extends User>(
  timers: Timers,
  user: Answer,
  before?: User,
): Promise<Answer> {
  const api = (globalThis as { PublicKeyCredential?: SignalApi }).PublicKeyCredential;
  const { rpID: rpId, accountName: name, passkeys } = user;
  const allAcceptedCredentialIds = passkeys.map(({ id }) => id);
  const handles = new Set(
    [...passkeys, ...(before?.passkeys ?? [])].map(({ userHandle }) => userHandle),
  );
  // An imported passkey's handle is empty until its first use. Its id stays in every list.
  handles.delete('');

  const send = async (): Promise<void> => {
    for (const userId of handles) {
      await api?.signalAllAcceptedCredentials?.({ rpId, userId, allAcceptedCredentialIds });
      await api?.signalCurrentUserDetails?.({ rpId, userId, name, displayName: name });
    }
  };
  // Signals are optional, so one that fails or hangs must not fail or delay the user's action.
  await waitAtMost(timers, SIGNAL_TIMEOUT_MS, send());
  return user;
}
