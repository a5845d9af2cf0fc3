// The data keys in the device's storage. Their rows are under the same prefix as the stores' copies,
// so signing out on any page erases them, and the end of a session seals them.

import type { ClientInternals } from '../internals.js';
import type { PassKeyValueError } from '../passkeyvalue-error.js';
import type { Channel } from '../platform/platform.js';
import {
  newTag,
  NO_TAG,
  type DeviceStorage,
  type Key,
  type RowChange,
} from '../platform/storage.js';
import { storageFailed } from './errors.js';
import { encrypt, newWrapperKey, tryDecrypt } from './format.js';
import { stateOf, toDataKey, type DataKey, type KeyState } from './keys.js';

/** What a tab posts to the others after it has saved or erased keys. */
const KEYS_CHANGED = 'vault';
/** What a tab also posts after a lock, because another may hold secrets that were never saved. */
const LOCKED = 'vault-locked';

interface Row extends KeyState {
  userID: string;
  id: string;
  /** A key that scripts can use but not export, so that a dump of the rows shows no data key. */
  wrapper?: CryptoKey;
  /** The data key's bytes, encrypted with `wrapper`. An app's secure storage gets them as they are. */
  wrapped?: string | number[];
}

/** A data key, and the account that it belongs to. */
export interface SavedKey {
  userID: string;
  key: DataKey;
}

/** Saves and reads keys. Where the storage is missing or fails, keys last as long as the page. */
export class KeyStorage {
  readonly #internals: ClientInternals;
  readonly #prefix: Key;
  /** The key of a row whose tag changes at each lock. */
  readonly #lockKey: Key;
  /** That tag, when the keys were last read. A tab that has missed a lock then cannot save a key. */
  #lockTag = NO_TAG;
  readonly #channel: Channel<string> | undefined;
  /** Why the latest read and the latest write failed, if they did. */
  readonly #errors: { read?: PassKeyValueError; write?: PassKeyValueError } = {};
  #timesErased = 0;
  /** The read that concurrent calls of `find` share. */
  #finding: Promise<SavedKey[] | undefined> | undefined;

  /** `onChanged` is called when another tab has saved or erased keys, and `onLocked` when it locks. */
  constructor(internals: ClientInternals, onChanged: () => void, onLocked: () => void) {
    const { platform, server, session } = internals;
    this.#internals = internals;
    this.#prefix = [server, 'copy', 'vault'];
    this.#lockKey = [server, 'copy', 'vault lock'];
    if (!platform.storage) return;
    void session.persist();
    this.#channel = platform.openChannel<string>(server, (message) => {
      if (message === KEYS_CHANGED) onChanged();
      if (message === LOCKED) onLocked();
    });
  }

  /** Set while the storage fails. */
  get error(): PassKeyValueError | null {
    return this.#errors.write ?? this.#errors.read ?? null;
  }

  /** Resolves to the keys of every account that is not sealed, or to `undefined` if the storage cannot be read. */
  async readAll(): Promise<SavedKey[] | undefined> {
    const found = await this.#attempt('read', (storage) =>
      storage.read<[Row[], { tag: number }[]]>(this.#prefix, this.#lockKey),
    );
    if (!found) return undefined;
    this.#lockTag = found[1][0]?.tag ?? NO_TAG;
    const keys: SavedKey[] = [];
    for (const row of found[0]) {
      const { userID, id, wrapper, wrapped } = row;
      const bytes =
        typeof wrapped === 'string'
          ? wrapper && (await tryDecrypt(wrapper, wrapped))
          : wrapped && Uint8Array.from(wrapped);
      if (bytes) keys.push({ userID, key: { ...(await toDataKey(id, bytes)), ...stateOf(row) } });
    }
    return keys;
  }

  /** Looks for a key that another tab has just gained and written with, before this tab has read it. */
  async find(userID: string, keyID: string): Promise<DataKey | undefined> {
    this.#finding ??= this.readAll().finally(() => (this.#finding = undefined));
    const saved = await this.#finding;
    const key = saved?.find((row) => row.userID === userID && row.key.id === keyID)?.key;
    return key?.isUnconfirmed ? undefined : key;
  }

  /** Resolves to whether the keys were saved. They are not if the user locks or signs out meanwhile. */
  async save(userID: string, keys: DataKey[]): Promise<boolean> {
    if (!this.#internals.platform.storage) return false;
    const timesErased = this.#timesErased;
    const preconditions = [
      this.#internals.session.record.sameEpoch,
      { key: this.#lockKey, tag: this.#lockTag },
    ];
    const changes = await Promise.all(keys.map((key) => this.#toChange(userID, key)));
    if (timesErased !== this.#timesErased) return false;
    const result = await this.#attempt('write', (storage) => storage.write(changes, preconditions));
    if (!result || result === 'conflict') return false;
    this.#channel?.post(KEYS_CHANGED);
    return true;
  }

  /** Resolves to whether the account had no vault when this device last asked the server. */
  async wasAbsent(userID: string): Promise<boolean> {
    const found = await this.#attempt('read', (storage) => storage.keys(this.#absenceKey(userID)));
    return !!found?.length;
  }

  /** Saves whether the account has no vault, for a reload without the network. */
  async saveAbsence(userID: string, isAbsent: boolean): Promise<void> {
    const { storage, record } = this.#internals.session;
    const { sameEpoch } = record;
    if ((await this.wasAbsent(userID)) === isAbsent) return;
    const change = { key: this.#absenceKey(userID), row: isAbsent ? { userID } : undefined };
    // No key is at stake, so a failure is not reported.
    await storage?.write([change], [sameEpoch]).catch(() => undefined);
  }

  /** Deletes these keys of an account, which another account has taken over. */
  async remove(userID: string, keys: DataKey[]): Promise<void> {
    const changes = keys.map(({ id }) => ({ key: [...this.#prefix, userID, id] }));
    await this.#attempt('write', (storage) => storage.write(changes));
  }

  /** Deletes these accounts' keys, and locks the other tabs. It rejects if a key may be left. */
  async erase(userIDs: string[]): Promise<void> {
    this.#timesErased++;
    const erasures = userIDs.map((userID) => ({ key: [...this.#prefix, userID] }));
    const lock = { key: this.#lockKey, row: { tag: newTag(this.#internals.platform.random) } };
    // A full storage takes no new row, but must still lose the keys.
    await this.#attempt('write', (storage) =>
      storage.write([...erasures, lock]).catch(() => storage.write(erasures)),
    );
    this.#channel?.post(LOCKED);
    this.#channel?.post(KEYS_CHANGED);
    if (this.#errors.write) throw this.#errors.write;
  }

  #absenceKey(userID: string): Key {
    return [this.#internals.server, 'copy', 'no vault', userID];
  }

  async #toChange(userID: string, key: DataKey): Promise<RowChange> {
    const { id, bytes } = key;
    const wrapper = this.#internals.platform.storage?.isJson ? undefined : await newWrapperKey();
    const wrapped = wrapper ? await encrypt(wrapper, bytes) : [...bytes];
    const row: Row = { userID, id, ...stateOf(key), wrapper, wrapped };
    return { key: [...this.#prefix, userID, id], row };
  }

  /** Resolves to `undefined` if there is no storage, or if it fails, which then shows in `error`. */
  async #attempt<Result>(
    kind: 'read' | 'write',
    use: (storage: DeviceStorage) => Promise<Result>,
  ): Promise<Result | undefined> {
    const { storage } = this.#internals.session;
    try {
      const result = storage && (await use(storage));
      delete this.#errors[kind];
      return result;
    } catch (cause) {
      this.#errors[kind] ??= storageFailed(cause);
      return undefined;
    }
  }
}
