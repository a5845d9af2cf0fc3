import { hasCode } from '../errors.js';
import { PassKeyValueError, type Batch } from '../index.js';
import type { PromptResult } from '../prompt.js';
import { locked } from '../store/errors.js';
import { randomBytes, randomName, SECRET_BYTES } from './format.js';
import type { KeyManager } from './key-manager.js';
import type { Keyrings } from './keyrings.js';
import type { PasskeySecrets } from './passkey-secrets.js';
import {
  claimsOwnKey,
  hasPasskey,
  unfinishedSlots,
  type Keyring,
  type ServerVault,
} from './rules.js';
import { codeSecret, newCode } from './secrets.js';
import { EXISTS_MARKER, newSlot, openSlots, toDataKey, type UnlockSecret } from './slots.js';

/** What a user does with a vault. The methods must not overlap, so call them from one queue. */
export class Actions {
  readonly #keyManager: KeyManager;
  readonly #keyrings: Keyrings;
  readonly #passkeySecrets: PasskeySecrets;

  constructor(keyManager: KeyManager, keyrings: Keyrings, passkeySecrets: PasskeySecrets) {
    this.#keyManager = keyManager;
    this.#keyrings = keyrings;
    this.#passkeySecrets = passkeySecrets;
  }

  /** Unlocks with the secret of a ceremony's passkey, and adds or deletes slots to fit the passkeys. */
  async onPasskeysChanged(keyring: Keyring, result?: PromptResult): Promise<void> {
    if (result) await this.#passkeySecrets.collect(keyring, result);
    await this.#promptAgainIfNeeded(await this.#keyManager.reconcileSlots());
  }

  /** Makes a data key, with a slot for a new recovery code and one for each passkey that has a secret. */
  async setUp(startOver: boolean): Promise<{ recoveryCode: string }> {
    const vault = await this.#keyManager.refresh({ searchAgain: true });
    const { status, needsRecoveryCode } = this.#keyManager.describe();
    // An earlier call reached the server but lost its answer, so only the code is still missing.
    if (needsRecoveryCode && !startOver) return this.newRecoveryCode();
    if (status !== 'absent' && !startOver) throw vaultExists();

    const { userID } = vault;
    const keyring = this.#keyrings.of(userID);
    const secretsOfPasskeys = (): UnlockSecret[] =>
      keyring.passkeySecrets.filter(({ ref }) => hasPasskey(vault, ref));
    if (secretsOfPasskeys().length === 0 && !this.#passkeySecrets.isPromptUseless(vault))
      await this.#passkeySecrets.prompt(vault);

    const key = {
      ...(await toDataKey(randomName(), randomBytes(SECRET_BYTES))),
      isOwn: true,
      isUnconfirmed: true,
      isCodeLost: true,
    };
    const { recoveryCode, secret } = await newCode();
    const secrets: UnlockSecret[] = [{ secret, by: 'code', owner: userID }, ...secretsOfPasskeys()];
    const slots = await Promise.all(secrets.map((unlockSecret) => newSlot(key, unlockSecret)));
    // The key is saved first, so that a lost answer cannot leave a vault whose key nobody holds.
    keyring.keys.set(key.id, key);
    await this.#keyrings.save(userID);

    // The batch replaces what an unfinished set-up left. With nothing left, it checks that the marker
    // is absent, so that of two devices that set up at once only one succeeds.
    const leftOver = unfinishedSlots(keyring, vault);
    const checks: Batch['checks'] = leftOver.map((slot) => ({
      key: slot.key,
      revision: slot.revision,
    }));
    if (!startOver && leftOver.length === 0)
      checks.push({ key: EXISTS_MARKER.key, revision: null });
    const batch = {
      checks,
      set: [...slots, EXISTS_MARKER],
      delete: leftOver.map((slot) => slot.key),
    };
    await this.#writeCodeSlots(vault, batch, [key.id]).catch((error: unknown) => {
      throw hasCode(error, 'revision_mismatch') ? vaultExists() : error;
    });
    await this.#reconcileQuietly();
    return { recoveryCode };
  }

  /** Prompts for a passkey, and rejects unless the vault is then unlocked. */
  async unlockWithPasskey(): Promise<void> {
    const vault = await this.#keyManager.refresh();
    if (this.#keyManager.status === 'absent')
      throw cannotUnlock('Encryption has not been set up for this account.');
    const hasSecret = await this.#passkeySecrets.prompt(vault);
    await this.#keyManager.reconcileSlots();
    if (this.#isUnlocked()) return this.#promptAgainIfNeeded(vault);
    const cause = hasSecret
      ? 'This passkey does not open your data here'
      : 'This passkey or browser cannot unlock encrypted data';
    throw cannotUnlock(`${cause}. Try another passkey, or your recovery code.`);
  }

  /** Tries a recovery code, and rejects unless it opens a slot and the vault is then unlocked. */
  async unlockWithCode(typed: string): Promise<void> {
    const secret = await codeSecret(typed);
    if (!secret)
      throw cannotUnlock('A recovery code has 26 letters and digits. Check it, and try again.');
    const code: UnlockSecret = { secret, by: 'code' };
    const vault = await this.#keyManager.reconcileSlots(code);
    const opened = await openSlots(vault.slots, code);
    if (opened.size === 0)
      throw cannotUnlock(
        'This is not the newest recovery code of this account. Check it, or try a passkey.',
      );
    if (!this.#isUnlocked())
      throw cannotUnlock(
        "This code opens only imported data. Unlock with this account's own passkey or code too.",
      );

    // If the account has taken over an imported key, that key's code slot still names the exporter.
    // Add one that names this account, so that its other devices treat the key as their own too.
    const isClaimed = (id: string): boolean =>
      vault.slots.some(
        (slot) => slot.keyID === id && slot.by === 'code' && claimsOwnKey(vault, slot),
      );
    const takenOver = [...this.#keyrings.of(vault.userID).keys.values()].filter(
      ({ id, isOwn }) => isOwn && opened.has(id) && !isClaimed(id),
    );
    const set = await Promise.all(
      takenOver.map((key) => newSlot(key, { ...code, owner: vault.userID })),
    );
    if (set.length > 0) await this.#keyManager.write(vault, { set }).catch(() => undefined);
    await this.#promptAgainIfNeeded(vault);
  }

  /** Gives every key that this device holds a slot for a new code, and deletes their old code slots. */
  async newRecoveryCode(): Promise<{ recoveryCode: string }> {
    const vault = await this.#keyManager.reconcileSlots();
    if (!this.#isUnlocked()) throw locked();
    const { userID } = vault;
    const keys = this.#keyrings.usableKeys(userID);
    const { recoveryCode, secret } = await newCode();
    const set = await Promise.all(
      keys.map((key) =>
        newSlot(key, { secret, by: 'code', owner: key.isOwn ? userID : undefined }),
      ),
    );
    const held = this.#keyrings.of(userID).keys;
    const old = vault.slots.filter(({ by, keyID }) => by === 'code' && held.has(keyID));
    const keyIDs = keys.map(({ id }) => id);

    // Two batches are used. With one, a lost answer would delete the old code and hide the new one.
    await this.#writeCodeSlots(vault, { set }, keyIDs);
    if (old.length > 0) {
      const deletion = { delete: old.map(({ key }) => key) };
      await this.#keyManager.write(vault, deletion).catch(() => undefined);
    }
    await this.#reconcileQuietly();
    return { recoveryCode };
  }

  #isUnlocked(): boolean {
    return this.#keyManager.status === 'unlocked';
  }

  /** Writes a new code's slots. After a failure it reads them back, as only the answer may be lost. */
  async #writeCodeSlots(vault: ServerVault, batch: Batch, keyIDs: string[]): Promise<void> {
    await this.#keyManager.write(vault, batch).catch(async (error: unknown) => {
      const { slots } = await this.#keyManager.refresh();
      if (!slots.some(({ key }) => key === batch.set?.[0]?.key)) throw error;
    });
    await this.#keyManager.noteNewCode(vault, keyIDs);
  }

  /** For after a new code is in force. The app must then get that code, whatever else fails. */
  async #reconcileQuietly(): Promise<void> {
    await this.#keyManager.reconcileSlots().catch(() => undefined);
  }

  /** Prompts once more for a new passkey that gave no secret on creation, so that it gets a slot. */
  async #promptAgainIfNeeded(vault: ServerVault): Promise<void> {
    const passkeyID = this.#isUnlocked() && this.#passkeySecrets.takeSecondPrompt(vault);
    if (!passkeyID) return;
    // If the user declines, the passkey gets its slot when it next signs in on an unlocked device.
    await this.#passkeySecrets
      .prompt(vault, [passkeyID])
      .then(() => this.#keyManager.reconcileSlots())
      .catch(() => undefined);
  }
}

function cannotUnlock(message: string): Error {
  return new PassKeyValueError('vault_locked', message);
}

function vaultExists(): Error {
  return new PassKeyValueError(
    'vault_exists',
    'Encryption is already set up for this account. Unlock it instead.',
  );
}
