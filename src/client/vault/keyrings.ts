import type { ClientInternals } from '../internals.js';
import type { Codec } from '../store/codec.js';
import { decryptValue, encryptValue } from './format.js';
import { KeyStorage, type SavedKey } from './key-storage.js';
import { isSameKey, stateOf, usableKeys, type DataKey, type Keyring } from './keys.js';
import { writingKey } from './rules.js';

/** A store's codec, which can also say why a value cannot be decrypted. */
export interface VaultCodec extends Codec {
  decrypt: (key: string, stored: string) => Promise<string>;
}

/** Each account's keyring in this tab's memory, kept in step with the device's storage. */
export class Keyrings {
  readonly storage: KeyStorage;
  /** Counts the times that all keys were forgotten. Work that began before one must keep no key. */
  timesForgotten = 0;
  /** By account, those that it has absorbed. Their keys are its own, even before `absorb` has moved them. */
  readonly absorbedIDs = new Map<string, string[]>();
  readonly #session: ClientInternals['session'];
  readonly #keyrings = new Map<string, Keyring>();
  /** For each key that the storage is known to have, its state there. */
  readonly #savedForms = new Map<string, string>();
  /** Each account's codec, and the fingerprints of the keys that it was made with. */
  readonly #codecs = new Map<string, { fingerprints: string; codec: VaultCodec }>();

  /** `onSavedKeysChanged` is called when another tab has unlocked or locked. */
  constructor(internals: ClientInternals, onSavedKeysChanged: () => void) {
    this.#session = internals.session;
    this.storage = new KeyStorage(internals, onSavedKeysChanged, () => this.forget());
  }

  /** Returns an account's keyring, which starts empty. */
  of(userID: string): Keyring {
    const keyring = this.#keyrings.get(userID) ?? { keys: new Map(), passkeySecrets: [] };
    this.#keyrings.set(userID, keyring);
    return keyring;
  }

  /**
   * Returns a codec that writes with an own key and reads with any of the keys, or `undefined` if
   * there is no own key. It is the same object until the keys change.
   */
  codecFor(userID: string): VaultCodec | undefined {
    const keys = usableKeys(this.of(userID));
    const ownKey = writingKey(this.of(userID));
    if (!ownKey) return undefined;
    const fingerprints = [ownKey, ...keys].map(({ fingerprint }) => fingerprint).join();
    const cached = this.#codecs.get(userID);
    if (cached?.fingerprints === fingerprints) return cached.codec;

    const findValueKey = async (keyID: string): Promise<CryptoKey | undefined> =>
      (keys.find(({ id }) => id === keyID) ?? (await this.storage.find(userID, keyID)))?.valueKey;
    const codec: VaultCodec = {
      encode: (key, text) => encryptValue(ownKey.id, ownKey.valueKey, key, text),
      decrypt: (key, stored) => decryptValue(findValueKey, key, stored),
      decode: (key, stored) => codec.decrypt(key, stored).catch(() => undefined),
    };
    this.#codecs.set(userID, { fingerprints, codec });
    return codec;
  }

  /** Moves to an account the keys and the passkeys' secrets of those that it has absorbed. */
  async absorb(userID: string, absorbedIDs: string[]): Promise<void> {
    if (absorbedIDs.length > 0) await this.load(...absorbedIDs);
    for (const absorbedID of absorbedIDs) {
      const [kept, absorbed] = [this.of(userID), this.of(absorbedID)];
      kept.passkeySecrets.push(...absorbed.passkeySecrets.splice(0));
      if (absorbed.keys.size === 0) continue;
      for (const [id, key] of absorbed.keys) if (!kept.keys.has(id)) kept.keys.set(id, key);
      await this.save(userID);
      // Locking erases only the signed-in account's keys, so none may stay under the absorbed one.
      const moved = [...absorbed.keys.values()].filter((key) =>
        this.#savedForms.get(nameOf(userID, key))?.startsWith(key.fingerprint),
      );
      await this.storage.remove(absorbedID, moved);
      for (const key of moved) {
        absorbed.keys.delete(key.id);
        this.#savedForms.delete(nameOf(absorbedID, key));
      }
    }
  }

  /**
   * Forgets an account's keys until `load` reads them again, unless memory has the only copy of one.
   * It returns whether it did. The passkeys' secrets stay, as one may be that of a sign-in under way.
   */
  unload(userID: string): boolean {
    const { keys } = this.of(userID);
    const names = [...keys.values()].map((key) => nameOf(userID, key));
    if (!names.every((name) => this.#savedForms.has(name))) return false;
    for (const name of names) this.#savedForms.delete(name);
    keys.clear();
    this.#codecs.delete(userID);
    this.timesForgotten++;
    return true;
  }

  /** Forgets every key in memory. Keyrings are emptied too, because work in progress may hold one. */
  forget(): void {
    for (const { keys, passkeySecrets } of this.#keyrings.values()) {
      keys.clear();
      passkeySecrets.length = 0;
    }
    this.#keyrings.clear();
    this.#savedForms.clear();
    this.#codecs.clear();
    this.timesForgotten++;
  }

  /** Forgets every key, and erases an account's from the device. It rejects if one of those may be left. */
  erase(userID: string): Promise<void> {
    this.forget();
    return this.storage.erase([userID, ...(this.absorbedIDs.get(userID) ?? [])]);
  }

  /** Reads the saved keys. If one of the signed-in account's has gone, another tab has locked, so it forgets every key. */
  async readSavedKeys(): Promise<SavedKey[] | undefined> {
    const { timesForgotten } = this;
    const expected = [...this.#savedForms.keys()].filter((name) =>
      name.startsWith(`${this.#session.userID} `),
    );
    const saved = await this.storage.readAll();
    // The keys that we read may be from before a lock in this tab, so they must not be used.
    if (!saved || timesForgotten !== this.timesForgotten) return undefined;
    const found = new Set(saved.map(({ userID, key }) => nameOf(userID, key)));
    if (expected.some((name) => !found.has(name))) this.forget();
    return saved;
  }

  /** Takes in the keys that other tabs and earlier visits have saved for these accounts. */
  async load(...userIDs: string[]): Promise<void> {
    for (const { userID, key } of (await this.readSavedKeys()) ?? []) {
      if (!userIDs.includes(userID)) continue;
      const name = nameOf(userID, key);
      // An unchanged row is skipped, because the key in memory may have a newer state.
      const { keys } = this.of(userID);
      if (this.#savedForms.get(name) !== savedFormOf(key))
        keys.set(key.id, withProgressOf(keys.get(key.id), key));
      this.#savedForms.set(name, savedFormOf(key));
    }
  }

  /** Saves those of an account's keys that are new, or whose state has changed. */
  async save(userID: string): Promise<void> {
    const { timesForgotten } = this;
    const changed = [...this.of(userID).keys.values()].filter(
      (key) => this.#savedForms.get(nameOf(userID, key)) !== savedFormOf(key),
    );
    const isSaved = changed.length > 0 && (await this.storage.save(userID, changed));
    if (!isSaved || timesForgotten !== this.timesForgotten) return;
    for (const key of changed) this.#savedForms.set(nameOf(userID, key), savedFormOf(key));
  }
}

/** Another tab may save what it read before this tab finished a set-up. That must not undo the set-up. */
function withProgressOf(held: DataKey | undefined, saved: DataKey): DataKey {
  if (!held || !isSameKey(held, saved)) return saved;
  return {
    ...saved,
    isUnconfirmed: saved.isUnconfirmed && held.isUnconfirmed,
    isCodeLost: saved.isCodeLost && held.isCodeLost,
  };
}

function nameOf(userID: string, { id }: DataKey): string {
  return `${userID} ${id}`;
}

function savedFormOf(key: DataKey): string {
  return key.fingerprint + JSON.stringify(stateOf(key));
}
