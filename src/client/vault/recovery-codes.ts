import { fallBackOn, hasCode } from '../errors.js';
import type { Batch } from '../index.js';
import type { ClientInternals } from '../internals.js';
import { PassKeyValueError } from '../passkeyvalue-error.js';
import { NOT_A_CODE } from '../recovery-code.js';
import { offerToAccount, removeAccountCode } from './account-code.js';
import { newRecord, recordName, toRecordEntry } from './code-record.js';
import { needsRecord, planConfirmation } from './confirmation.js';
import { locked, vaultExists } from './errors.js';
import { randomBytes, randomName, SECRET_BYTES } from './format.js';
import type { KeyManager } from './key-manager.js';
import type { Keyrings } from './keyrings.js';
import { toDataKey, usableKeys, type DataKey, type UnlockSecret, type VaultEntry } from './keys.js';
import type { PasskeySecrets } from './passkey-secrets.js';
import { unfinishedSlots } from './repair.js';
import { newCodeSlot } from './rules.js';
import { codeSecret, newCode } from './secrets.js';
import {
  codeSlotsOf,
  EXISTS_MARKER,
  hasEntry,
  hasPasskey,
  newListing,
  unchanged,
  type ServerVault,
} from './server-vault.js';
import { newSlot } from './slots.js';

/**
 * Makes a vault's first recovery code along with its key, replaces the code, and confirms it. The
 * methods must not overlap, so call them from one queue.
 */
export class RecoveryCodes {
  readonly #internals: ClientInternals;
  readonly #keyManager: KeyManager;
  readonly #keyrings: Keyrings;
  readonly #passkeySecrets: PasskeySecrets;

  constructor(
    internals: ClientInternals,
    keyManager: KeyManager,
    keyrings: Keyrings,
    passkeySecrets: PasskeySecrets,
  ) {
    this.#internals = internals;
    this.#keyManager = keyManager;
    this.#keyrings = keyrings;
    this.#passkeySecrets = passkeySecrets;
  }

  /** Makes a data key, with a slot for a new recovery code and one for each passkey that has a secret. */
  async setUp({
    startOver,
    recoversAccount,
  }: {
    startOver?: boolean;
    recoversAccount?: boolean;
  }): Promise<{ recoveryCode: string }> {
    const vault = await this.#keyManager.refresh({ searchAgain: true });
    const { status, needsRecoveryCode } = this.#keyManager.describe();
    // An earlier call reached the server but lost its answer, so only the code is still missing.
    if (needsRecoveryCode && !startOver) return this.replace(recoversAccount);
    if (status !== 'absent' && !startOver) throw vaultExists();

    const keyring = this.#keyrings.of(vault.userID);
    const secretsOfPasskeys = (): UnlockSecret[] =>
      keyring.passkeySecrets.filter(({ ref }) => hasPasskey(vault, ref));
    if (secretsOfPasskeys().length === 0 && !this.#passkeySecrets.isPromptUseless(vault))
      await this.#passkeySecrets.prompt(vault);

    const key = { ...(await toDataKey(randomName(), randomBytes(SECRET_BYTES))), isOwn: true };
    const { recoveryCode, secret } = await newCode();
    const codeSlot = await newCodeSlot(key, vault, secret);
    const passkeySlots = await Promise.all(secretsOfPasskeys().map((each) => newSlot(key, each)));
    const code = await newRecord(key, vault, codeSlot);
    const offered = { recoveryCode, slot: codeSlot };
    const endOlder =
      recoversAccount && (await offerToAccount(this.#internals, vault.userID, offered));
    // The key is saved first, so that a lost answer cannot leave a vault whose key nobody holds.
    keyring.keys.set(key.id, { ...key, code, isUnconfirmed: true, isCodeLost: true });
    await this.#keyrings.save(vault.userID);

    // The batch replaces what an unfinished set-up left. With nothing left, it checks that the marker
    // is absent, so that of two devices that set up at once only one succeeds.
    const unfinished = unfinishedSlots(keyring, vault);
    const leftOver = [
      ...unfinished,
      ...vault.listings.filter(({ id }) => unfinished.some(({ keyID }) => keyID === id)),
    ].map((entry) => entry.key);
    const checks = leftOver.map((name) => unchanged(vault, name));
    if (!startOver && leftOver.length === 0)
      checks.push({ key: EXISTS_MARKER.key, revision: null });
    const set = [codeSlot, ...passkeySlots, newListing(vault, key), EXISTS_MARKER];
    await this.#writeCodeSlots(vault, { checks, set, delete: leftOver }).catch((error: unknown) => {
      throw hasCode(error, 'revision_mismatch') ? vaultExists() : error;
    });
    if (endOlder) await endOlder();
    await this.#keyManager.saveNewCodes(vault, [{ ...key, code }]);
    await this.#refreshQuietly();
    return { recoveryCode };
  }

  /** Gives every key that this device holds a slot for a new code, and deletes their old code slots. */
  async replace(recoversAccount: boolean | undefined): Promise<{ recoveryCode: string }> {
    const { vault, keys } = await this.#requireKeys();
    const { recoveryCode, secret } = await newCode();
    const slots: VaultEntry[] = [];
    const changed: DataKey[] = [];
    for (const key of keys) {
      const slot = await newCodeSlot(key, vault, secret);
      slots.push(slot);
      const hasOlderCode = codeSlotsOf(vault, key).length > 0;
      changed.push({ ...key, code: await newRecord(key, vault, slot), hasOlderCode });
    }
    const recorded = changed.filter((key) => needsRecord(key, vault));
    const old = keys.flatMap((key) => codeSlotsOf(vault, key)).map(({ key }) => key);

    const [internals, [slot]] = [this.#internals, slots];
    // After a rollback, or a replacement with a token, the account's code is one whose slot has gone.
    const earlier = changed.flatMap(({ code }) => code?.replaces ?? []);
    const hadBothJobs = [...old, ...earlier].some((name) =>
      vault.accountCodes.vaultSlots.includes(name),
    );
    const endOlder =
      slot &&
      (recoversAccount ?? hadBothJobs) &&
      (await offerToAccount(internals, vault.userID, { recoveryCode, slot }));
    if (hadBothJobs && !endOlder) await removeAccountCode(internals, vault.userID);

    // Two batches are used. With one, a lost answer would delete the old code and hide the new one.
    await this.#writeCodeSlots(vault, { set: slots });
    if (endOlder) await endOlder();
    await this.#keyManager.saveNewCodes(vault, changed);
    // If this fails, the next refresh finishes the job from the saved records.
    const batch = { set: await recordEntries(recorded), delete: old };
    await this.#keyManager.write(vault, batch).catch(() => undefined);
    await this.#refreshQuietly();
    return { recoveryCode };
  }

  /** Records that the user has the newest code, or rejects if this is not it. */
  async confirm(typed: string): Promise<void> {
    const { vault, keys } = await this.#requireKeys();
    const secret = await codeSecret(typed);
    if (!secret) throw new PassKeyValueError('invalid_request', NOT_A_CODE);
    const plan = await planConfirmation(keys, vault, secret);
    if (!plan)
      throw new PassKeyValueError(
        'invalid_request',
        'This is not the newest recovery code of this account. Check it, or make a new one.',
      );
    const { confirmed, duplicates } = plan;
    const checks = confirmed.map((key) => unchanged(vault, recordName(key)));
    const isRecorded = await this.#keyManager
      .write(vault, { checks, set: await recordEntries(confirmed), delete: duplicates })
      .then(() => true, fallBackOn('revision_mismatch', false));
    // Another device has written a record meanwhile, perhaps of a newer code.
    if (!isRecorded) return this.confirm(typed);
    await this.#keyManager.saveNewCodes(vault, confirmed);
    await this.#refreshQuietly();
  }

  async #requireKeys(): Promise<{ vault: ServerVault; keys: DataKey[] }> {
    const vault = await this.#keyManager.refresh();
    const { status } = this.#keyManager;
    if (status !== 'unlocked') throw locked(status);
    return { vault, keys: usableKeys(this.#keyrings.of(vault.userID)) };
  }

  /** Writes a new code's slots. After a failure it reads them back, as only the answer may be lost. */
  async #writeCodeSlots(vault: ServerVault, batch: Batch & { set: VaultEntry[] }): Promise<void> {
    await this.#keyManager.write(vault, batch).catch(async (error: unknown) => {
      const afterwards = await this.#keyManager.refresh();
      if (!batch.set.every((entry) => hasEntry(afterwards, entry))) throw error;
    });
  }

  /** For after a new code is in force. The app must then get that code, whatever else fails. */
  async #refreshQuietly(): Promise<void> {
    await this.#keyManager.refresh().catch(() => undefined);
  }
}

function recordEntries(keys: DataKey[]): Promise<VaultEntry[]> {
  return Promise.all(keys.flatMap((key) => (key.code ? toRecordEntry(key, key.code) : [])));
}
