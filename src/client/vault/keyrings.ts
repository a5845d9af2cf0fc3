import type { ClientInternals } from '../internals.js';
import type { Codec } from '../store/codec.js';
import { decryptValue, encryptValue } from './format.js';
import { KeyStorage, type SavedKey } from './key-storage.js';
import type { Keyring } from './rules.js';
import type { DataKey } from './slots.js';

/** Each account's keyring in this tab's memory, kept in step with the device's storage. */
export class Keyrings {
  readonly storage: KeyStorage;
  /** Counts the times that all keys were forgotten. Work that began before one must keep no key. */
  timesForgotten = 0;
  readonly #keyrings = new Map<string, Keyring>();
  /** For each key that the storage is known to have, its flags there. */
  readonly #savedFlags = new Map<string, string>();
  /** Each account's codec, and the ids of the keys that it was made with. */
  readonly #codecs = new Map<string, { keyIDs: string; codec: Codec }>();

  /** `onSavedKeysChanged` is called when another tab has unlocked or locked. */
  constructor(internals: ClientInternals, onSavedKeysChanged: () => void) {
    this.storage = new KeyStorage(internals, onSavedKeysChanged, () => this.forget());
  }

  /** Returns an account's keyring, which starts empty. */
  of(userID: string): Keyring {
    const keyring = this.#keyrings.get(userID) ?? { keys: new Map(), passkeySecrets: [] };
    this.#keyrings.set(userID, keyring);
    return keyring;
  }

  /** Returns the keys that values may be read with, sorted by id. */
  usableKeys(userID: string): DataKey[] {
    const keys = [...this.of(userID).keys.values()].filter(({ isUnconfirmed }) => !isUnconfirmed);
    return keys.sort((a, b) => (a.id < b.id ? -1 : 1));
  }

  /**
   * Returns a codec that writes with the own key of the lowest id and reads with any of the keys, or
   * `undefined` if there is no own key. It is the same object until the keys change.
   */
  codecFor(userID: string): Codec | undefined {
    const keys = this.usableKeys(userID);
    const writingKey = keys.find(({ isOwn }) => isOwn);
    if (!writingKey) return undefined;
    const keyIDs = [writingKey, ...keys].map(({ id }) => id).join();
    const cached = this.#codecs.get(userID);
    if (cached?.keyIDs === keyIDs) return cached.codec;

    const findValueKey = async (keyID: string): Promise<CryptoKey | undefined> =>
      (keys.find(({ id }) => id === keyID) ?? (await this.storage.find(userID, keyID)))?.valueKey;
    const codec: Codec = {
      encode: (key, text) => encryptValue(writingKey.id, writingKey.valueKey, key, text),
      decode: (key, stored) => decryptValue(findValueKey, key, stored),
    };
    this.#codecs.set(userID, { keyIDs, codec });
    return codec;
  }

  /** Gives an account the keys and the passkeys' secrets of one that it has absorbed. */
  absorb(userID: string, absorbedID: string): void {
    const kept = this.of(userID);
    const absorbed = this.of(absorbedID);
    for (const [id, key] of absorbed.keys) if (!kept.keys.has(id)) kept.keys.set(id, { ...key });
    kept.passkeySecrets.push(...absorbed.passkeySecrets.splice(0));
  }

  /** Forgets every key in memory. Keyrings are emptied too, because work in progress may hold one. */
  forget(): void {
    for (const { keys, passkeySecrets } of this.#keyrings.values()) {
      keys.clear();
      passkeySecrets.length = 0;
    }
    this.#keyrings.clear();
    this.#savedFlags.clear();
    this.#codecs.clear();
    this.timesForgotten++;
  }

  /** Forgets every key, and erases them from the device. It rejects if a saved key may be left. */
  erase(): Promise<void> {
    this.forget();
    return this.storage.erase();
  }

  /** Reads the saved keys. If one has gone, another tab has locked, so it forgets every key. */
  async readSavedKeys(): Promise<SavedKey[] | undefined> {
    const { timesForgotten } = this;
    const expected = [...this.#savedFlags.keys()];
    const saved = await this.storage.readAll();
    // The keys that we read may be from before a lock in this tab, so they must not be used.
    if (!saved || timesForgotten !== this.timesForgotten) return undefined;
    const found = new Set(saved.map(({ userID, key }) => nameOf(userID, key)));
    if (expected.some((name) => !found.has(name))) this.forget();
    return saved;
  }

  /** Takes in the keys that other tabs and earlier visits have saved. */
  async load(): Promise<void> {
    for (const { userID, key } of (await this.readSavedKeys()) ?? []) {
      const name = nameOf(userID, key);
      // An unchanged row is skipped, because the key in memory may have newer flags.
      if (this.#savedFlags.get(name) !== flagsOf(key)) this.of(userID).keys.set(key.id, key);
      this.#savedFlags.set(name, flagsOf(key));
    }
  }

  /** Saves those of an account's keys that are new, or whose flags have changed. */
  async save(userID: string): Promise<void> {
    const { timesForgotten } = this;
    const changed = [...this.of(userID).keys.values()].filter(
      (key) => this.#savedFlags.get(nameOf(userID, key)) !== flagsOf(key),
    );
    const isSaved = changed.length > 0 && (await this.storage.save(userID, changed));
    if (!isSaved || timesForgotten !== this.timesForgotten) return;
    for (const key of changed) this.#savedFlags.set(nameOf(userID, key), flagsOf(key));
  }
}

function nameOf(userID: string, { id }: DataKey): string {
  return `${userID} ${id}`;
}

function flagsOf({ isOwn, isUnconfirmed, isCodeLost }: DataKey): string {
  return [isOwn, isUnconfirmed, isCodeLost].map(Boolean).join();
}
