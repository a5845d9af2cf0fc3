import { hasCode } from '../errors.js';
import type { ClientInternals } from '../internals.js';
import type { PromptResult } from '../prompt.js';
import { NOT_A_CODE } from '../recovery-code.js';
import { cannotUnlock, locked } from './errors.js';
import type { KeyManager } from './key-manager.js';
import type { Keyring } from './keys.js';
import type { PasskeySecrets } from './passkey-secrets.js';
import { codeSecret } from './secrets.js';
import { EXISTS_MARKER, isThisAccount, type ServerVault } from './server-vault.js';
import { openSlots } from './slots.js';

/** The ways to unlock a vault. The methods must not overlap, so call them from one queue. */
export class Unlocking {
  readonly #internals: ClientInternals;
  readonly #keyManager: KeyManager;
  readonly #passkeySecrets: PasskeySecrets;

  constructor(internals: ClientInternals, keyManager: KeyManager, passkeySecrets: PasskeySecrets) {
    this.#internals = internals;
    this.#keyManager = keyManager;
    this.#passkeySecrets = passkeySecrets;
  }

  /** Unlocks with the secret of a ceremony's passkey, and adds or deletes slots to fit the passkeys. */
  async onPasskeysChanged(keyring: Keyring, result?: PromptResult): Promise<void> {
    if (result) await this.#passkeySecrets.collect(keyring, result);
    await this.#promptAgainIfNeeded(await this.#keyManager.refresh());
  }

  /** Prompts for a passkey, and rejects unless the vault is then unlocked. */
  async withPasskey(): Promise<void> {
    const vault = await this.#keyManager.refresh();
    if (this.#keyManager.status === 'absent') throw locked('absent');
    const hasSecret = await this.#passkeySecrets.prompt(vault);
    await this.#keyManager.refresh();
    if (this.#isUnlocked()) return this.#promptAgainIfNeeded(vault);
    const cause = hasSecret
      ? 'This passkey does not open your data here'
      : 'This passkey or browser cannot unlock encrypted data';
    throw cannotUnlock(`${cause}. Try another passkey, or your recovery code.`);
  }

  /** Tries a recovery code, and rejects unless the vault is then unlocked, or one more of its keys is open. */
  async withCode(typed: string): Promise<void> {
    const code = await codeSecret(typed);
    if (!code) throw cannotUnlock(NOT_A_CODE);
    const heldBefore = this.#keyManager.heldKeyCount;
    const vault = await this.#keyManager.refresh({ code });
    const opened = await openSlots(vault.slots, code);
    if (opened.length === 0) {
      throw cannotUnlock(
        (await this.#isOutOfReach(vault))
          ? 'This token cannot read the vault, because its prefix leaves out .vault/. Use a token without a prefix.'
          : 'This is not the newest recovery code of this account. Check it, or try a passkey.',
      );
    }
    if (!this.#isUnlocked()) {
      // Without a listing, nothing tells which of several keys is the user's. Each code opens its own.
      const isOneOfSeveral =
        vault.listings.length === 0 && opened.some(({ slot }) => isThisAccount(vault, slot.owner));
      if (isOneOfSeveral && this.#keyManager.heldKeyCount > heldBefore) return;
      throw cannotUnlock(
        isOneOfSeveral
          ? 'This code has opened its part of your data already. Try a passkey or another code, or start over, which keeps that part.'
          : "This code opens only imported data, as far as this device can tell. Unlock with this account's own passkey or code too.",
      );
    }
    await this.#promptAgainIfNeeded(vault);
  }

  #isUnlocked(): boolean {
    return this.#keyManager.status === 'unlocked';
  }

  /** The feed leaves out what a token may not reach. Only a request for one entry says so. */
  async #isOutOfReach({ userID }: ServerVault): Promise<boolean> {
    const { api, transport } = this.#internals;
    if (!transport.tokenEnd) return false;
    return api.send('GET', `/api/kv/${encodeURIComponent(EXISTS_MARKER.key)}`, { userID }).then(
      () => false,
      (error: unknown) => hasCode(error, 'forbidden'),
    );
  }

  /** Prompts once more for a new passkey that gave no secret on creation, so that it gets a slot. */
  async #promptAgainIfNeeded(vault: ServerVault): Promise<void> {
    const passkeyID = this.#isUnlocked() && this.#passkeySecrets.takeSecondPrompt(vault);
    if (!passkeyID) return;
    // If the user declines, the passkey gets its slot when it next signs in on an unlocked device.
    await this.#passkeySecrets
      .prompt(vault, [passkeyID])
      .then(() => this.#keyManager.refresh())
      .catch(() => undefined);
  }
}
