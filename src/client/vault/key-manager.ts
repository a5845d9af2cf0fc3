import { hasCode } from '../errors.js';
import type { Batch, Item, User } from '../index.js';
import type { ClientInternals, SendLast } from '../internals.js';
import { CODE_PATH } from '../recovery-code.js';
import { VAULT_PREFIX } from '../store/codec.js';
import { headerOf, looksEncrypted } from './format.js';
import type { Keyrings } from './keyrings.js';
import type { DataKey, Keyring, UnlockSecret } from './keys.js';
import { planRepair, rememberCodes, unfinishedSlots } from './repair.js';
import { countUnopenedKeys, describeCode, passkeysWithSlot } from './report.js';
import { reviewKeys } from './review.js';
import { writingKey } from './rules.js';
import {
  EXISTS_MARKER,
  toServerVault,
  type AccountCodes,
  type ServerVault,
} from './server-vault.js';
import type { VaultSnapshot } from './types.js';

/** What a refresh may be asked to do beside its usual work. */
export interface RefreshOptions {
  /** A recovery code to try on the slots. */
  code?: UnlockSecret;
  /** Whether to search for encrypted values again, although an earlier search found none. */
  searchAgain?: boolean;
}

/**
 * Keeps the signed-in account's keyring and its slots on the server in step, and works out the
 * vault's status from the two. Its async methods must not overlap, so call them from one queue.
 */
export class KeyManager {
  readonly #internals: ClientInternals;
  readonly #keyrings: Keyrings;
  /** The vault as it was last read. */
  #serverVault: ServerVault | undefined;
  /** The status that an account has while we hold no key of it. Without one, it is `loading`. */
  #statusIfNoKey: { userID: string; status: 'locked' | 'absent' } | undefined;

  constructor(internals: ClientInternals, keyrings: Keyrings) {
    this.#internals = internals;
    this.#keyrings = keyrings;
  }

  /** The vault's status for the account that is signed in now. */
  get status(): VaultSnapshot['status'] {
    const { userID, hasNoAccountToShow } = this.#internals.session;
    if (!userID) return hasNoAccountToShow ? 'signed_out' : 'loading';
    if (this.#keyrings.codecFor(userID)) return 'unlocked';
    return this.#statusIfNoKey?.userID === userID ? this.#statusIfNoKey.status : 'loading';
  }

  /** How many keys the device holds for the account that is signed in now. */
  get heldKeyCount(): number {
    return this.#keyrings.of(`${this.#internals.session.userID}`).keys.size;
  }

  /** Makes a snapshot. */
  describe(): VaultSnapshot {
    const { userID } = this.#internals.session;
    const keyring = userID ? this.#keyrings.of(userID) : undefined;
    const vault = this.#serverVault?.userID === userID ? this.#serverVault : undefined;
    return {
      status: this.status,
      passkeyIDs: vault ? passkeysWithSlot(vault) : [],
      unopenedKeys: vault && keyring ? countUnopenedKeys(keyring, vault) : 0,
      ...describeCode(keyring),
      error: this.#keyrings.storage.error,
    };
  }

  /** Reads the device's keys. It needs no network, so that a reload offline finds the vault unlocked. */
  async load(): Promise<void> {
    const { session } = this.#internals;
    await session.loaded;
    const { userID, state } = session;
    if (userID) await this.#keyrings.load(userID);
    // The server may be out of reach, so an account that the device knows does not wait for it.
    const isKnown = userID && (state.status === 'remembered' || this.#keyrings.codecFor(userID));
    if (!isKnown || this.#statusIfNoKey?.userID === userID) return;
    const wasAbsent = await this.#keyrings.storage.wasAbsent(userID);
    this.#statusIfNoKey = { userID, status: wasAbsent ? 'absent' : 'locked' };
  }

  /** Forgets the keys and the status of an account whose session has ended. */
  unload(userID: string): void {
    if (this.#keyrings.unload(userID)) this.#statusIfNoKey = undefined;
  }

  /** Reads the server's vault, opens every key that can be reached, and repairs the vault with them. */
  async refresh(options: RefreshOptions = {}): Promise<ServerVault> {
    const vault = await this.#readAndOpen(options);
    const batch = await planRepair(this.#keyrings.of(vault.userID), vault);
    const isSound = batch.set.length + batch.delete.length === 0;
    // A failed write, as with a read-only token, shows in the snapshot. The next call plans it again.
    if (
      !isSound &&
      !(await this.write(vault, batch).then(
        () => true,
        () => false,
      ))
    )
      return vault;
    if (this.#keyrings.codecFor(vault.userID))
      await this.#internals.session.noteChecked(vault.userID, 'vault');
    return isSound ? vault : this.#readAndOpen({});
  }

  /** Sends a batch of the vault's entries. The server refuses it if another account is signed in by now. */
  async write({ userID }: ServerVault, json: Batch): Promise<void> {
    await this.#internals.api.json('POST', '/api/batch', { json, userID });
  }

  /** Saves keys whose newest code has changed, unless the user has locked or signed out meanwhile. */
  async saveNewCodes({ userID }: ServerVault, changed: DataKey[]): Promise<void> {
    const { keys } = this.#keyrings.of(userID);
    for (const key of changed)
      if (keys.has(key.id)) keys.set(key.id, { ...key, isCodeLost: false, hasCodeFault: false });
    await this.#keyrings.save(userID);
  }

  /**
   * Returns the function that repairs the codes' slots with the keys that a lock or a sign-out is about
   * to erase, which may be the only copies.
   */
  lastRepair(): SendLast | undefined {
    const { userID } = this.#internals.session;
    if (!userID || !this.#keyrings.codecFor(userID)) return undefined;
    const keyring: Keyring = { keys: new Map(this.#keyrings.of(userID).keys), passkeySecrets: [] };
    return async ({ api }, signal) => {
      const call = { userID, signal };
      const { items } = await api.json<{ items: Item[] }>(
        'GET',
        `/api/kv?prefix=${VAULT_PREFIX}`,
        call,
      );
      const vault = toServerVault(userID, items);
      keyring.keys = await rememberCodes(keyring.keys, vault);
      const json = await planRepair(keyring, vault);
      if (json.set.length + json.delete.length > 0)
        await api.json('POST', '/api/batch', { ...call, json });
    };
  }

  async #readAndOpen({ code, searchAgain }: RefreshOptions): Promise<ServerVault> {
    const keyrings = this.#keyrings;
    await this.load();
    const { timesForgotten } = keyrings;
    const vault = await this.#read().catch((error: unknown) => {
      // The first answer has shown that another account is signed in now, so read that one's vault.
      if (hasCode(error, 'account_mismatch')) return this.#read();
      throw error;
    });
    const { userID } = vault;
    const absorbedIDs = vault.user?.mergedFrom ?? [];
    for (const absorbedID of absorbedIDs)
      await this.#internals.keyFetcher.fetchIfSealed(absorbedID);
    // The server may only just have named the account.
    if (timesForgotten === keyrings.timesForgotten) await keyrings.load(userID);
    if (timesForgotten === keyrings.timesForgotten) await keyrings.absorb(userID, absorbedIDs);
    const keyring = { ...keyrings.of(userID) };
    // With no listing, only its values show that an account whose slots are gone has a key of its own.
    if (code && !writingKey(keyring) && !vault.listings.some(({ owner }) => owner === userID)) {
      const keyIDs = new Set<unknown>(vault.slots.map(({ keyID }) => keyID));
      const values = await this.#encryptedValues(userID);
      vault.hasValueWithoutSlots = values.some((value) => !keyIDs.has(headerOf(value).kid));
    }
    keyring.keys = await reviewKeys(keyring, vault, code);
    const isAbsent = await this.#isAbsent(keyring, vault, searchAgain);
    this.#serverVault = vault;
    this.#statusIfNoKey = { userID, status: isAbsent ? 'absent' : 'locked' };
    // If the user has locked or signed out while we were waiting, we must keep nothing that we opened.
    if (timesForgotten !== keyrings.timesForgotten) return vault;
    keyrings.of(userID).keys = keyring.keys;
    await Promise.all([keyrings.save(userID), keyrings.storage.saveAbsence(userID, isAbsent)]);
    return vault;
  }

  async #read(): Promise<ServerVault> {
    const { api, transport, feedReader } = this.#internals;
    const userID = await api.identify();
    const { changes } = await feedReader(VAULT_PREFIX)(userID, '');
    const items = [...changes.values()].filter((item) => 'value' in item);
    if (transport.tokenEnd) return toServerVault(userID, items);
    // The passkeys are read after the slots. So if a slot's passkey is not listed, it was deleted,
    // and is not one that another device has just added.
    const [user, codes] = await Promise.all([
      api.json<User>('GET', '/passkeys', { userID }),
      api.json<AccountCodes>('GET', CODE_PATH, { userID }),
    ]);
    return toServerVault(userID, items, user, codes);
  }

  /**
   * Whether the account has no vault. Missing slots do not prove that, because they may have been
   * deleted. A new key would then hide the loss, so any encrypted value counts as a vault.
   */
  async #isAbsent(keyring: Keyring, vault: ServerVault, searchAgain = false): Promise<boolean> {
    const { userID, slots, entries } = vault;
    const hasNoFinishedSetUp =
      slots.length === 0
        ? !entries.has(EXISTS_MARKER.key)
        : unfinishedSlots(keyring, vault).length === slots.length;
    if (!hasNoFinishedSetUp) return false;
    const hasSearched =
      this.#serverVault?.userID === userID && this.#statusIfNoKey?.status === 'absent';
    if (hasSearched && !searchAgain) return true;
    return (await this.#encryptedValues(userID)).length === 0;
  }

  async #encryptedValues(userID: string): Promise<string[]> {
    const { changes } = await this.#internals.feedReader('')(userID, '');
    return [...changes.values()]
      .flatMap((item) => ('value' in item ? item.value : []))
      .filter(looksEncrypted);
  }
}
