// What a person does with a vault. Each runs in the keeper's turn.

import { hasCode, on } from '../errors.js';
import { PassKeyValueError, type Batch, type User } from '../index.js';
import type { ClientInternals } from '../internals.js';
import type { PromptResult } from '../prompt.js';
import { locked } from '../store/errors.js';
import { randomBytes, randomName, SECRET_BYTES } from './format.js';
import type { KeyManager } from './key-manager.js';
import { hasPasskey, isClaim, unfinishedSlots, type ServerVault } from './rules.js';
import { codeSecret, newCode, passkeySecret } from './secrets.js';
import { EXISTS, newSlot, openSlots, toDataKey, type UnlockSecret } from './slots.js';

const refuse = (message: string): Error => new PassKeyValueError('vault_locked', message);

export class Actions {
  readonly #internals: ClientInternals;
  readonly #keyManager: KeyManager;
  /** The passkey that this page last used, if it gave no output. Some give it only when asked again. */
  #silent: { id: string; mayAnswer: boolean } | undefined;

  constructor(internals: ClientInternals, keyManager: KeyManager) {
    this.#internals = internals;
    this.#keyManager = keyManager;
  }

  async afterCeremony({ userID }: User, promptResult?: PromptResult): Promise<void> {
    if (promptResult) await this.#take(userID, promptResult);
    await this.#finishPasskey((await this.#keyManager.reconcileSlots())[1]);
  }

  async setUp(startOver: boolean): Promise<{ recoveryCode: string }> {
    const keyManager = this.#keyManager;
    const [keyring, stored] = await keyManager.refresh({ rescan: true });
    const { status, needsRecoveryCode } = keyManager.describe();
    // An earlier attempt got through, and its answer did not.
    if (needsRecoveryCode && !startOver) return this.newRecoveryCode();
    if (status !== 'absent' && !startOver) throw exists();

    const { userID } = stored;
    const passkeys = (): UnlockSecret[] =>
      keyring.passkeys.filter(({ ref }) => hasPasskey(stored, ref));
    const isKnownSilent = this.#silent?.mayAnswer === false && hasPasskey(stored, this.#silent.id);
    if (passkeys().length === 0 && !isKnownSilent)
      await this.#prompt(stored).catch(on('not_supported', false));

    const key = {
      ...(await toDataKey(randomName(), randomBytes(SECRET_BYTES))),
      isOwn: true,
      isUnconfirmed: true,
      isCodeLost: true,
    };
    const { shown, secret } = await newCode();
    const unlockSecrets: UnlockSecret[] = [{ secret, by: 'code', owner: userID }, ...passkeys()];
    const set = await Promise.all(unlockSecrets.map((unlockSecret) => newSlot(key, unlockSecret)));
    // On the device first, so that a lost answer cannot leave a vault that nobody holds the key of.
    keyring.keys.set(key.id, key);
    await keyManager.save(userID);
    const left = unfinishedSlots(keyring, stored);
    const checks: Batch['checks'] = left.map(({ key: name, revision }) => ({
      key: name,
      revision,
    }));
    if (!startOver && left.length === 0) checks.push({ key: EXISTS.key, revision: null });
    const batch = { checks, set: [...set, EXISTS], delete: left.map(({ key: name }) => name) };
    await this.#commitCode(stored, batch, [key.id]).catch((error: unknown) => {
      throw hasCode(error, 'revision_mismatch') ? exists() : error;
    });
    return this.#show(shown);
  }

  async unlockWithPasskey(): Promise<void> {
    const [, stored] = await this.#keyManager.refresh();
    if (this.#keyManager.describe().status === 'absent')
      throw refuse('Encryption has not been set up for this account.');
    const hasAnswered = await this.#prompt(stored).catch(on('not_supported', false));
    await this.#keyManager.reconcileSlots();
    if (this.#keyManager.describe().status === 'unlocked') return this.#finishPasskey(stored);
    const cause = hasAnswered
      ? 'This passkey does not open your data here'
      : 'This passkey or browser cannot unlock encrypted data';
    throw refuse(`${cause}. Try another passkey, or your recovery code.`);
  }

  async unlockWithCode(typed: string): Promise<void> {
    const secret = await codeSecret(typed);
    if (!secret)
      throw refuse('A recovery code has 26 letters and digits. Check it, and try again.');
    const code: UnlockSecret = { secret, by: 'code' };
    const [{ keys }, stored] = await this.#keyManager.reconcileSlots(code);
    const opened = await openSlots(stored.slots, code);
    if (opened.size === 0)
      throw refuse(
        'This is not the newest recovery code of this account. Check it, or try a passkey.',
      );
    if (this.#keyManager.describe().status !== 'unlocked')
      throw refuse(
        "This code opens only imported data. Unlock with this account's own passkey or code too.",
      );

    // A key that came with an import and has become the account's own says so, for its other devices.
    const unclaimed = [...keys.values()].filter(
      ({ id, isOwn }) =>
        isOwn &&
        opened.has(id) &&
        !stored.slots.some(
          (slot) => slot.keyID === id && slot.by === 'code' && isClaim(stored, slot),
        ),
    );
    const set = await Promise.all(
      unclaimed.map((key) => newSlot(key, { ...code, owner: stored.userID })),
    );
    if (set.length > 0) await this.#keyManager.write(stored, { set }).catch(() => undefined);
    await this.#finishPasskey(stored);
  }

  async newRecoveryCode(): Promise<{ recoveryCode: string }> {
    const [keyring, stored] = await this.#keyManager.reconcileSlots();
    if (this.#keyManager.describe().status !== 'unlocked') throw locked();
    const keys = [...keyring.keys.values()].filter(({ isUnconfirmed }) => !isUnconfirmed);
    const { shown, secret } = await newCode();
    const set = await Promise.all(
      keys.map((key) =>
        newSlot(key, { secret, by: 'code', owner: key.isOwn ? stored.userID : undefined }),
      ),
    );
    const old = stored.slots.filter(({ by, keyID }) => by === 'code' && keyring.keys.has(keyID));
    // The old code goes only once the new one is sure to be shown.
    await this.#commitCode(
      stored,
      { set },
      keys.map(({ id }) => id),
    );
    if (old.length > 0)
      await this.#keyManager
        .write(stored, { delete: old.map(({ key }) => key) })
        .catch(() => undefined);
    return this.#show(shown);
  }

  /** Whatever the answer was, the slots on the server say whether the batch got there. */
  async #commitCode(stored: ServerVault, batch: Batch, keyIDs: string[]): Promise<void> {
    const keyManager = this.#keyManager;
    await keyManager.write(stored, batch).catch(async (error: unknown) => {
      const [, { slots }] = await keyManager.refresh();
      if (!slots.some(({ key }) => key === batch.set?.[0]?.key)) throw error;
    });
    const { keys } = keyManager.keyring(stored.userID);
    for (const id of keyIDs)
      Object.assign(keys.get(id) ?? {}, { isUnconfirmed: false, isCodeLost: false });
    // Until the slots are read again, the old ones must not pass for all there are.
    keyManager.stored = undefined;
    await keyManager.save(stored.userID);
  }

  /** The code is in force by now, and must be shown whatever else fails. */
  async #show(recoveryCode: string): Promise<{ recoveryCode: string }> {
    await this.#keyManager.reconcileSlots().catch(() => undefined);
    return { recoveryCode };
  }

  /** One more prompt, for a new passkey that gives its output only on `get`. */
  async #finishPasskey(stored: ServerVault): Promise<void> {
    const silent = this.#silent;
    if (
      !silent?.mayAnswer ||
      !hasPasskey(stored, silent.id) ||
      this.#keyManager.describe().status !== 'unlocked'
    )
      return;
    this.#silent = undefined;
    // If it is refused, the passkey gets its slot when it next signs in on an unlocked device.
    await this.#prompt(stored, [silent.id])
      .then(() => this.#keyManager.reconcileSlots())
      .catch(() => undefined);
  }

  /** The server has no part in it: the output is proved by the slot that it opens. */
  async #prompt(
    { userID, user }: ServerVault,
    ids = user?.passkeys.map(({ id }) => id),
  ): Promise<boolean> {
    if (!user || !ids) return false;
    const allowCredentials = ids.map((id) => ({ id, type: 'public-key' as const }));
    const requestOptions = {
      challenge: randomName() + randomName(),
      rpId: user.rpID,
      allowCredentials,
      userVerification: 'preferred' as const,
    };
    return this.#take(
      userID,
      await this.#internals.ask({ mode: 'authentication', requestOptions }),
    );
  }

  async #take(userID: string, promptResult: PromptResult): Promise<boolean> {
    const { id } = promptResult.credential;
    const secret = await passkeySecret(promptResult);
    if (secret) this.#keyManager.keyring(userID).passkeys.push({ secret, by: 'passkey', ref: id });
    if (!secret) this.#silent = { id, mayAnswer: promptResult.prf?.enabled === true };
    else if (this.#silent?.id === id) this.#silent = undefined;
    return secret !== undefined;
  }
}

function exists(): Error {
  return new PassKeyValueError(
    'vault_exists',
    'Encryption is already set up for this account. Unlock it instead.',
  );
}
