import { hasCode } from '../errors.js';
import type { Batch, User } from '../index.js';
import type { ClientInternals } from '../internals.js';
import { VAULT_PREFIX, type Codec } from '../store/codec.js';
import { signedOut } from '../store/errors.js';
import { looksEncrypted, openValue, sealValue } from './format.js';
import { KeyStorage } from './key-storage.js';
import {
  unwrapKeys,
  hasPasskey,
  isClaim,
  planSlotChanges,
  unfinishedSlots,
  type Keyring,
  type ServerVault,
} from './rules.js';
import { EXISTS, slotsAmong, type DataKey, type UnlockSecret } from './slots.js';
import type { VaultSnapshot } from './types.js';

/** Holds each account's keys, and keeps them, the device and the server's slots in step. */
export class KeyManager {
  /** `undefined` until it is known. */
  userID: string | null | undefined;
  stored: ServerVault | undefined;
  readonly #internals: ClientInternals;
  readonly #keyStorage: KeyStorage;
  readonly #onChange: () => Promise<unknown>;
  #keyrings = new Map<string, Keyring>();
  /** Each key that the device's storage has, with its marks there. */
  #saved = new Map<string, string>();
  readonly #codecs = new Map<string, { name: string; codec: Codec }>();
  /** The account that was last found to have neither a vault nor an encrypted value. */
  #bare: string | undefined;
  #queue: Promise<unknown> = Promise.resolve();

  constructor(internals: ClientInternals, onChange: () => Promise<unknown>, onNews: () => void) {
    this.#internals = internals;
    this.#onChange = onChange;
    this.#keyStorage = new KeyStorage(internals.transport, onNews);
  }

  /** One thing at a time, and then the listeners are told. */
  enqueue<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.#queue.then(work);
    this.#queue = result.catch(() => undefined);
    return result.finally(this.#onChange);
  }

  keyring(userID: string): Keyring {
    const keyring = this.#keyrings.get(userID) ?? { keys: new Map(), passkeys: [] };
    this.#keyrings.set(userID, keyring);
    return keyring;
  }

  describe(): VaultSnapshot {
    const { userID } = this;
    if (!userID)
      return {
        status: userID === null ? 'signed_out' : 'loading',
        passkeyIDs: [],
        needsRecoveryCode: false,
      };
    const stored = this.stored?.userID === userID ? this.stored : undefined;
    const own = this.#usable(userID).filter(({ isOwn }) => isOwn);
    const slots = stored?.slots ?? [];
    // A second code is one that should be gone: never shown, or brought back by an import.
    const hasOneCode = ({ id }: DataKey): boolean => {
      const codes = slots.filter(({ keyID, by }) => keyID === id && by === 'code');
      return (
        !stored || (codes.length > 0 && codes.filter((slot) => isClaim(stored, slot)).length < 2)
      );
    };
    const refs = slots.flatMap(({ by, ref }) =>
      by === 'passkey' && stored && hasPasskey(stored, ref) ? String(ref) : [],
    );
    return {
      status: own.length > 0 ? 'unlocked' : this.#bare === userID ? 'absent' : 'locked',
      passkeyIDs: [...new Set(refs)].sort(),
      needsRecoveryCode: own.some((key) => key.isCodeLost || !hasOneCode(key)),
    };
  }

  codecFor(userID: string): Codec | undefined {
    const keys = this.#usable(userID);
    const writer = keys.find(({ isOwn }) => isOwn);
    if (!writer) return undefined;
    const name = [writer, ...keys].map(({ id }) => id).join();
    if (this.#codecs.get(userID)?.name !== name) {
      const valueKeyOf = async (keyID: string): Promise<CryptoKey | undefined> =>
        (keys.find(({ id }) => id === keyID) ?? (await this.#keyStorage.find(userID, keyID)))
          ?.valueKey;
      const codec: Codec = {
        seal: (key, text) => sealValue(writer.id, writer.valueKey, key, text),
        open: (key, stored) => openValue(valueKeyOf, key, stored),
      };
      this.#codecs.set(userID, { name, codec });
    }
    return this.#codecs.get(userID)?.codec;
  }

  /** At once, so that nothing that is under way can bring them back. */
  forget(): void {
    for (const { keys, passkeys } of this.#keyrings.values()) {
      keys.clear();
      passkeys.length = 0;
    }
    this.#keyrings = new Map();
    this.#saved = new Map();
    this.#codecs.clear();
  }

  async erase(): Promise<void> {
    this.forget();
    await this.#keyStorage.erase();
  }

  /** Needs no turn, so that a lock in another tab waits for neither a request nor a prompt. */
  async noticeLock(): Promise<void> {
    const [saved, before] = [this.#saved, [...this.#saved.keys()]];
    const names = await this.#keyStorage.names();
    if (names && saved === this.#saved && before.some((name) => !names.includes(name)))
      this.forget();
  }

  /** Takes in what other tabs have unlocked. A key that has left the storage was locked there. */
  async recall(): Promise<void> {
    const keyrings = this.#keyrings;
    const found = await this.#keyStorage.recall();
    if (!found || keyrings !== this.#keyrings) return;
    const names = found.keys.map(([userID, { id }]) => `${userID} ${id}`);
    if ([...this.#saved.keys()].some((name) => !names.includes(name))) this.forget();
    for (const [userID, key] of found.keys) {
      const name = `${userID} ${key.id}`;
      if (this.#saved.get(name) !== marksOf(key)) this.keyring(userID).keys.set(key.id, key);
      this.#saved.set(name, marksOf(key));
    }
    if (found.userID === null) this.userID = null;
    else if (
      this.userID === undefined &&
      (this.#internals.transport.userID ?? found.userID) === found.userID
    )
      this.userID = found.userID;
  }

  /** Reads the server's slots, opens what it can and saves that. With `rescan` it trusts no earlier look at the values. */
  async refresh({ code, rescan = false }: { code?: UnlockSecret; rescan?: boolean } = {}): Promise<
    [Keyring, ServerVault]
  > {
    await this.recall();
    const keyrings = this.#keyrings;
    const stored = await this.#read().catch(async (error: unknown) => {
      if (hasCode(error, 'unauthenticated', 'account_mismatch') && this.userID !== null)
        await this.#keyStorage.save((this.userID = null), []);
      throw error;
    });
    const { userID, slots, hasMarker, user } = stored;
    const keyring = this.keyring(userID);
    const isEmpty =
      slots.length === 0 ? !hasMarker : unfinishedSlots(keyring, stored).length === slots.length;
    const isBare =
      isEmpty && ((this.#bare === userID && !rescan) || !(await this.#hasEncryptedValues()));
    if (keyrings === this.#keyrings) {
      for (const id of user?.mergedFrom ?? []) absorb(keyring, keyrings.get(id));
      await unwrapKeys(keyring, stored, code);
    }
    // Locked meanwhile, and so `holding` is nobody's.
    if (keyrings !== this.#keyrings) this.forget();
    [this.userID, this.stored, this.#bare] = [userID, stored, isBare ? userID : undefined];
    await this.save(userID);
    return [this.keyring(userID), stored];
  }

  /** Refreshes, and then adds and removes slots as the keys held call for. */
  async reconcileSlots(code?: UnlockSecret): Promise<[Keyring, ServerVault]> {
    const [keyring, stored] = await this.refresh({ code });
    const batch = await planSlotChanges(keyring, stored);
    if (batch.set.length + batch.delete.length === 0) return [keyring, stored];
    // A read-only token cannot, and the next look tries again.
    return this.write(stored, batch).then(
      () => this.refresh(),
      () => [keyring, stored],
    );
  }

  async write({ userID }: ServerVault, json: Batch): Promise<void> {
    await this.#internals.transport.json('POST', '/api/batch', { json, userID });
  }

  async save(userID: string): Promise<void> {
    const saved = this.#saved;
    const changed = [...this.keyring(userID).keys.values()].filter(
      (key) => saved.get(`${userID} ${key.id}`) !== marksOf(key),
    );
    if (await this.#keyStorage.save(userID, changed))
      for (const key of changed) saved.set(`${userID} ${key.id}`, marksOf(key));
  }

  #usable(userID: string): DataKey[] {
    const keys = [...(this.#keyrings.get(userID)?.keys.values() ?? [])];
    return keys
      .filter(({ isUnconfirmed }) => !isUnconfirmed)
      .sort((a, b) => (a.id < b.id ? -1 : 1));
  }

  /** The slots first. A passkey that is missing afterwards was deleted, and is not one just added. */
  async #read(): Promise<ServerVault> {
    const { transport, session, feedReader } = this.#internals;
    const { userID, changes, session: id } = await feedReader(VAULT_PREFIX)('');
    if (id && id === session.left) throw signedOut();
    const user = transport.tokenEnd
      ? undefined
      : await transport.json<User>('GET', '/passkeys', { userID });
    const slots = slotsAmong([...changes.values()].filter((item) => item !== undefined));
    return { userID, slots, hasMarker: !!changes.get(EXISTS.key), user };
  }

  async #hasEncryptedValues(): Promise<boolean> {
    const { changes } = await this.#internals.feedReader('')('');
    return [...changes.values()].some((item) => item && looksEncrypted(item.value));
  }
}

function marksOf({ isOwn, isUnconfirmed, isCodeLost }: DataKey): string {
  return [isOwn, isUnconfirmed, isCodeLost].map(Boolean).join();
}

function absorb(kept: Keyring, other: Keyring | undefined): void {
  for (const [id, key] of other?.keys ?? []) if (!kept.keys.has(id)) kept.keys.set(id, { ...key });
  kept.passkeys.push(...(other?.passkeys.splice(0) ?? []));
}
