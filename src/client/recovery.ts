import { runCeremony } from './ceremonies.js';
import type { ClientInternals } from './internals.js';
import { accountSecret, CODE_PATH, randomCode, requireWebCrypto } from './recovery-code.js';
import { signalPasskeys } from './signals.js';
import type { User } from './types.js';

/**
 * The account's recovery code, with which its holder can add a passkey. It needs WebCrypto, and else
 * fails with `not_supported`. With a vault, use `setUp({recoversAccount: true})` for one code.
 */
export interface Recovery {
  /**
   * Makes a code in place of any earlier one. Show it now, because it is never given again. After a
   * `network` failure call it again, as the earlier code may have been replaced.
   */
  create: () => Promise<{ code: string }>;
  /** Removes the code. If it is the vault's too, it still opens that. */
  delete: () => Promise<void>;
  /**
   * Prompts for a new passkey, and signs in. With `revoke`, every way in but that passkey and this code
   * ends. If the code is the vault's too, that is unlocked. A wrong code fails with
   * `invalid_enrollment`, before any prompt.
   *
   * @example
   * recoverButton.onclick = () => client.recovery.accept(codeField.value);
   */
  accept: (code: string, options?: { revoke?: boolean }) => Promise<User>;
}

/** @internal */
export function recoveryMethods(internals: ClientInternals): Recovery {
  const { api, platform, transport, withProof } = internals;
  return {
    async create() {
      requireWebCrypto();
      const code = randomCode();
      const json = { secret: await accountSecret(code) };
      transport.expectNoContent(await withProof(() => api.send('PUT', CODE_PATH, { json })));
      return { code };
    },
    delete: () => withProof(() => api.remove(CODE_PATH)),
    async accept(code, { revoke } = {}) {
      requireWebCrypto();
      const user = await runCeremony(internals, {
        begin: { stage: 'registration', recoverySecret: await accountSecret(code), revoke },
        finish: { autoName: true },
        anyAccount: true,
        signsIn: true,
      });
      // The account is back even if the code is not the vault's, whose snapshot then says `locked`.
      await internals.vault?.instance.unlock({ recoveryCode: code }).catch(() => undefined);
      return signalPasskeys(platform, user);
    },
  };
}
