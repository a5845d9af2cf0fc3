// The data keys in the device's storage. Their rows are under the same prefix as the stores' copies,
// so signing out on any page erases them.

import { PassKeyValueError } from '../index.js';
import type { ClientInternals } from '../internals.js';
import type { Channel } from '../platform/platform.js';
import type { DeviceStorage, Key, RowChange } from '../platform/storage.js';
import { decrypt, encrypt, newWrapperKey } from './format.js';
import { toDataKey, type DataKey } from './slots.js';

/** What a tab posts to the others after it has saved or erased keys. */
const KEYS_CHANGED = 'vault';
/** What a tab also posts after a lock, because another may hold secrets that were never saved. */
const LOCKED = 'vault-locked';

type Row = Pick<DataKey, 'id' | 'isOwn' | 'isUnconfirmed' | 'isCodeLost'> & {
  userID: string;
  /** A key that scripts can use but not export, so that a dump of the rows shows no data key. */
  wrapper?: CryptoKey;
  /** The data key's bytes, encrypted with `wrapper`. An app's own storage gets them as they are. */
  wrapped: string | number[];
};

/** A data key, and the account that it belongs to. */
export interface SavedKey {
  userID: string;
  key: DataKey;
}

/** Saves and reads keys. Where the storage is missing or fails, keys last as long as the page. */
export class KeyStorage {
  readonly #internals: ClientInternals;
  readonly #prefix: Key;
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

  /** Resolves to every account's keys, or to `undefined` if the storage cannot be read. */
  async readAll(): Promise<SavedKey[] | undefined> {
    const found = await this.#attempt('read', (storage) => storage.read<[Row[]]>(this.#prefix));
    if (!found) return undefined;
    const keys: SavedKey[] = [];
    for (const { userID, wrapper, wrapped, ...flags } of found[0]) {
      const bytes =
        typeof wrapped === 'string'
          ? wrapper && (await decrypt(wrapper, wrapped))
          : Uint8Array.from(wrapped);
      if (bytes) keys.push({ userID, key: { ...(await toDataKey(flags.id, bytes)), ...flags } });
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
    const { platform, server, session } = this.#internals;
    if (!platform.storage) return false;
    const timesErased = this.#timesErased;
    const epochPrecondition = { key: [server, 'epoch'], tag: session.epoch };
    const changes = await Promise.all(keys.map((key) => this.#toChange(userID, key)));
    if (timesErased !== this.#timesErased) return false;
    const result = await this.#attempt('write', (storage) =>
      storage.write(changes, [epochPrecondition]),
    );
    if (!result || result === 'conflict') return false;
    this.#channel?.post(KEYS_CHANGED);
    return true;
  }

  /** Deletes every account's keys, and locks the other tabs. It rejects if a key may be left. */
  async erase(): Promise<void> {
    this.#timesErased++;
    await this.#attempt('write', (storage) => storage.write([{ key: this.#prefix }]));
    this.#channel?.post(LOCKED);
    this.#channel?.post(KEYS_CHANGED);
    if (this.#errors.write) throw this.#errors.write;
  }

  async #toChange(userID: string, key: DataKey): Promise<RowChange> {
    const { id, bytes, isOwn, isUnconfirmed, isCodeLost } = key;
    const wrapper = this.#internals.platform.storage?.isJson ? undefined : await newWrapperKey();
    const wrapped = wrapper ? await encrypt(wrapper, bytes) : [...bytes];
    const row: Row = { userID, id, isOwn, isUnconfirmed, isCodeLost, wrapper, wrapped };
    return { key: [...this.#prefix, userID, id], row };
  }

  /** Resolves to `undefined` if there is no storage, or if it fails, which then shows in `error`. */
  async #attempt<Result>(
    kind: 'read' | 'write',
    use: (storage: DeviceStorage) => Promise<Result>,
  ): Promise<Result | undefined> {
    const { storage } = this.#internals.platform;
    try {
      const result = storage && (await use(storage));
      delete this.#errors[kind];
      return result;
    } catch (cause) {
      const message = "This device's storage is full or cannot be used.";
      this.#errors[kind] ??= new PassKeyValueError('storage_failed', message, { cause });
      return undefined;
    }
  }
}
