// Makes the vault's recovery code the account's too.

import { hasCode } from '../errors.js';
import type { ClientInternals } from '../internals.js';
import { accountSecret, CODE_PATH } from '../recovery-code.js';
import type { VaultEntry } from './keys.js';

const ATTEMPTS = 3;

/** Ends the account's code. */
export function removeAccountCode(
  { api, withProof }: ClientInternals,
  userID: string,
): Promise<void> {
  return withProof(() => api.remove(CODE_PATH, { userID }));
}

/**
 * Lets a new code open the account, beside the earlier one. Call it before the code's slot is written,
 * so that a failure leaves the earlier code with both its jobs. It resolves to the function that ends
 * the earlier code. If that fails, the next refresh reports `needsRecoveryCode`.
 */
export async function offerToAccount(
  { api, transport, withProof }: ClientInternals,
  userID: string,
  { recoveryCode, slot }: { recoveryCode: string; slot: VaultEntry },
): Promise<() => Promise<void>> {
  const code = { secret: await accountSecret(recoveryCode), vaultSlot: slot.key };
  const put = async (isPending: boolean): Promise<void> =>
    transport.expectNoContent(
      await withProof(() => api.send('PUT', CODE_PATH, { json: { ...code, isPending }, userID })),
    );
  await put(true);
  return async () => {
    for (let attempt = 1; ; attempt++) {
      try {
        return await put(false);
      } catch (error) {
        if (attempt === ATTEMPTS || !hasCode(error, 'network', 'unavailable')) return;
      }
    }
  };
}
