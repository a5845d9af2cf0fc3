import { hasCode } from '../errors.js';
import type { Batch, User } from '../index.js';
import type { ClientInternals } from '../internals.js';
import { VAULT_PREFIX } from '../store/codec.js';
import { looksEncrypted } from './format.js';
import type { Keyrings } from './keyrings.js';
import {
  hasPasskey,
  needsRecoveryCode,
  planSlotChanges,
  unfinishedSlots,
  unwrapKeys,
  type ServerVault,
} from './rules.js';
import { EXISTS_MARKER, slotsAmong, type UnlockSecret } from './slots.js';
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
  /** The vault as it was last read, unless this tab has changed its recovery code since. */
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

  /** Makes a snapshot. */
  describe(): VaultSnapshot {
    const { userID } = this.#internals.session;
    const vault = this.#serverVault?.userID === userID ? this.#serverVault : undefined;
    const ownKeys = userID ? this.#keyrings.usableKeys(userID).filter(({ isOwn }) => isOwn) : [];
    const passkeyIDs = vault?.slots.flatMap(({ by, ref }) =>
      by === 'passkey' && hasPasskey(vault, ref) ? String(ref) : [],
    );
    return {
      status: this.status,
      passkeyIDs: [...new Set(passkeyIDs)].sort(),
      needsRecoveryCode: ownKeys.some((key) => needsRecoveryCode(key, vault)),
      error: this.#keyrings.storage.error,
    };
  }

  /** Reads the device's keys. It needs no network, so that a reload offline finds the vault unlocked. */
  async load(): Promise<void> {
    const { session } = this.#internals;
    await Promise.all([session.loaded, this.#keyrings.load()]);
    const { userID, state } = session;
    // The server may be out of reach, so an account that the device knows does not wait for it.
    const isKnown = userID && (state.status === 'remembered' || this.#keyrings.codecFor(userID));
    if (isKnown && this.#statusIfNoKey?.userID !== userID)
      this.#statusIfNoKey = { userID, status: 'locked' };
  }

  /** Reads the server's slots, unwraps every key that can be reached, and saves those keys. */
  async refresh({ code, searchAgain }: RefreshOptions = {}): Promise<ServerVault> {
    const keyrings = this.#keyrings;
    await this.load();
    const { timesForgotten } = keyrings;
    const wereKeysForgotten = (): boolean => timesForgotten !== keyrings.timesForgotten;
    const vault = await this.#read().catch((error: unknown) => {
      // The first answer has shown that another account is signed in now, so read that one's vault.
      if (hasCode(error, 'account_mismatch')) return this.#read();
      throw error;
    });
    const { userID } = vault;
    const status = (await this.#isAbsent(vault, searchAgain)) ? 'absent' : 'locked';
    if (!wereKeysForgotten()) {
      for (const absorbedID of vault.user?.mergedFrom ?? []) keyrings.absorb(userID, absorbedID);
      await unwrapKeys(keyrings.of(userID), vault, code);
    }
    // The user locked or signed out while we were waiting, so discard whatever we have unwrapped.
    if (wereKeysForgotten()) keyrings.forget();
    this.#serverVault = vault;
    this.#statusIfNoKey = { userID, status };
    await keyrings.save(userID);
    return vault;
  }

  /** Refreshes, and then adds the slots that are missing and deletes those of deleted passkeys. */
  async reconcileSlots(code?: UnlockSecret): Promise<ServerVault> {
    const vault = await this.refresh({ code });
    const batch = await planSlotChanges(this.#keyrings.of(vault.userID), vault);
    if (batch.set.length + batch.delete.length === 0) return vault;
    // A failed write, as with a read-only token, is not reported. The next call plans it again.
    return this.write(vault, batch).then(
      () => this.refresh(),
      () => vault,
    );
  }

  /** Sends a batch of slots. The server refuses it if another account is signed in by now. */
  async write({ userID }: ServerVault, json: Batch): Promise<void> {
    await this.#internals.api.json('POST', '/api/batch', { json, userID });
  }

  /** Records that the server has a new recovery code's slots for these keys. */
  async noteNewCode({ userID }: ServerVault, keyIDs: string[]): Promise<void> {
    const { keys } = this.#keyrings.of(userID);
    for (const id of keyIDs)
      Object.assign(keys.get(id) ?? {}, { isUnconfirmed: false, isCodeLost: false });
    // The slots that we last read lack the new code, and would set `needsRecoveryCode`.
    this.#serverVault = undefined;
    await this.#keyrings.save(userID);
  }

  async #read(): Promise<ServerVault> {
    const { api, transport, feedReader } = this.#internals;
    const userID = await api.identify();
    const { changes } = await feedReader(VAULT_PREFIX)(userID, '');
    // The passkeys are read after the slots. So if a slot's passkey is not listed, it was deleted,
    // and is not one that another device has just added. A token may not list passkeys.
    const user = transport.tokenEnd
      ? undefined
      : await api.json<User>('GET', '/passkeys', { userID });
    const slots = slotsAmong([...changes.values()].filter((item) => item !== undefined));
    return { userID, slots, hasMarker: !!changes.get(EXISTS_MARKER.key), user };
  }

  /**
   * Whether the account has no vault. Missing slots do not prove that, because they may have been
   * deleted. A new key would then hide the loss, so any encrypted value counts as a vault.
   */
  async #isAbsent(vault: ServerVault, searchAgain = false): Promise<boolean> {
    const { userID, slots, hasMarker } = vault;
    const unfinished = unfinishedSlots(this.#keyrings.of(userID), vault);
    const hasNoFinishedSetUp = slots.length === 0 ? !hasMarker : unfinished.length === slots.length;
    if (!hasNoFinishedSetUp) return false;
    const wasAbsent =
      this.#statusIfNoKey?.userID === userID && this.#statusIfNoKey.status === 'absent';
    if (wasAbsent && !searchAgain) return true;
    const { changes } = await this.#internals.feedReader('')(userID, '');
    return ![...changes.values()].some((item) => item && looksEncrypted(item.value));
  }
}
