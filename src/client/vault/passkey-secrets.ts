import { fallBackOn } from '../errors.js';
import type { ClientInternals } from '../internals.js';
import type { PromptResult } from '../prompt.js';
import { randomName } from './format.js';
import type { Keyrings } from './keyrings.js';
import type { Keyring } from './keys.js';
import { passkeySecret } from './secrets.js';
import { hasPasskey, type ServerVault } from './server-vault.js';

/** Collects the secrets that passkeys give through the PRF extension, and prompts for them. */
export class PasskeySecrets {
  readonly #internals: ClientInternals;
  readonly #keyrings: Keyrings;
  /**
   * The passkey that this page last used, if it gave no secret. `supportsPrf` says that it will give
   * one when prompted again: some authenticators evaluate the PRF only when signing, not on creation.
   */
  #passkeyWithoutSecret: { id: string; supportsPrf: boolean } | undefined;

  constructor(internals: ClientInternals, keyrings: Keyrings) {
    this.#internals = internals;
    this.#keyrings = keyrings;
  }

  /** Adds a prompt's secret to the keyring. It resolves to whether there was one. */
  async collect(keyring: Keyring, result: PromptResult): Promise<boolean> {
    const { id } = result.credential;
    const secret = await passkeySecret(result);
    if (!secret) {
      this.#passkeyWithoutSecret = { id, supportsPrf: result.prf?.enabled === true };
      return false;
    }
    keyring.passkeySecrets.push({ secret, by: 'passkey', ref: id });
    if (this.#passkeyWithoutSecret?.id === id) this.#passkeyWithoutSecret = undefined;
    return true;
  }

  /**
   * Prompts for one of these passkeys, or any of the account's, and resolves to whether it gave a
   * secret. The server need not check the signature, because a wrong secret unwraps nothing.
   */
  async prompt({ userID, user }: ServerVault, passkeyIDs?: string[]): Promise<boolean> {
    if (!user) return false;
    // A lock or a sign-out during the prompt drops this keyring, and with it the prompt's secret.
    const keyring = this.#keyrings.of(userID);
    const ids = passkeyIDs ?? user.passkeys.map(({ id }) => id);
    const requestOptions = {
      challenge: randomName() + randomName(),
      rpId: user.rpID,
      allowCredentials: ids.map((id) => ({ id, type: 'public-key' as const })),
      // Only a prompt that verifies the user gives the secret, and some skip that unless required.
      userVerification: 'required' as const,
    };
    const result = await this.#internals
      .promptLocally({ mode: 'authentication', requestOptions })
      .catch(fallBackOn('not_supported', undefined));
    return result !== undefined && this.collect(keyring, result);
  }

  /** Whether the passkey that this page last used is the account's, and is known to lack PRF. */
  isPromptUseless(vault: ServerVault): boolean {
    const passkey = this.#passkeyWithoutSecret;
    return passkey?.supportsPrf === false && hasPasskey(vault, passkey.id);
  }

  /** Returns, only once, the id of a new passkey of the account that needs a second prompt. */
  takeSecondPrompt(vault: ServerVault): string | undefined {
    const passkey = this.#passkeyWithoutSecret;
    if (!passkey?.supportsPrf || !hasPasskey(vault, passkey.id)) return undefined;
    this.#passkeyWithoutSecret = undefined;
    return passkey.id;
  }
}
