// The data keys in the device's storage. Their rows are under the same prefix as the stores' copies,
// so signing out on any page erases them.

import { PassKeyValueError } from '../index.js';
import type { ClientInternals } from '../internals.js';
import type { Channel } from '../platform/platform.js';
import type { Key, RowChange } from '../platform/storage.js';
import { decrypt, encrypt, newWrapperKey } from './format.js';
import { toDataKey, type DataKey } from './slots.js';

/** What a tab posts to the others after it has saved or erased keys. */
const KEYS_CHANGED = 'vault';

interface Row extends Pick<DataKey, 'id' | 'isOwn' | 'isUnconfirmed' | 'isCodeLost'> {
  userID: string;
  /** A key that scripts can use but not export, so that a dump of the rows shows no data key. */
  wrapper: CryptoKey;
  /** The data key's bytes, encrypted with `wrapper`. */
  wrapped: string;
}

/** A data key, and the account that it belongs to. */
export interface SavedKey {
  userID: string;
  key: DataKey;
}

/** Saves and reads keys. Where the storage is missing or fails, keys last as long as the page. */
export class KeyStorage {
  /** Set while the storage fails. */
  error: PassKeyValueError | null = null;
  readonly #internals: ClientInternals;
  readonly #prefix: Key;
  readonly #channel: Channel<string> | undefined;
  #timesErased = 0;
  /** The read that concurrent calls of `find` share. */
  #finding: Promise<SavedKey[] | undefined> | undefined;

  /** `onChanged` is called when another tab has saved or erased keys. */
  constructor(internals: ClientInternals, onChanged: () => void) {
    const { platform, server, session } = internals;
    this.#internals = internals;
    this.#prefix = [server, 'copy', 'vault'];
    if (!platform.storage) return;
    void session.persist();
    this.#channel = platform.openChannel<string>(server, (message) => {
      if (message === KEYS_CHANGED) onChanged();
    });
  }

  /** Resolves to every account's keys, or to `undefined` if the storage cannot be read. */
  async readAll(): Promise<SavedKey[] | undefined> {
    const found = await this.#internals.platform.storage
      ?.read<[Row[]]>(this.#prefix)
      .catch((cause: unknown) => this.#noteFailure(cause));
    if (!found) return undefined;
    const keys: SavedKey[] = [];
    for (const { userID, wrapper, wrapped, ...flags } of found[0]) {
      const bytes = await decrypt(wrapper, wrapped);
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
    const isSameEpoch = { key: [server, 'epoch'], tag: session.epoch };
    const changes = await Promise.all(keys.map((key) => this.#toChange(userID, key)));
    if (timesErased !== this.#timesErased) return false;
    const result = await platform.storage
      .write(changes, [isSameEpoch])
      .catch((cause: unknown) => this.#noteFailure(cause));
    if (!result || result === 'conflict') return false;
    this.error = null;
    this.#channel?.post(KEYS_CHANGED);
    return true;
  }

  /** Deletes every account's keys, and resolves to whether that worked. */
  async erase(): Promise<boolean> {
    this.#timesErased++;
    const result = await this.#internals.platform.storage
      ?.write([{ key: this.#prefix }])
      .catch((cause: unknown) => this.#noteFailure(cause));
    this.#channel?.post(KEYS_CHANGED);
    return result !== undefined;
  }

  async #toChange(userID: string, key: DataKey): Promise<RowChange> {
    const { id, bytes, isOwn, isUnconfirmed, isCodeLost } = key;
    const wrapper = await newWrapperKey();
    const wrapped = await encrypt(wrapper, bytes);
    const row: Row = { userID, id, isOwn, isUnconfirmed, isCodeLost, wrapper, wrapped };
    return { key: [...this.#prefix, userID, id], row };
  }

  #noteFailure(cause: unknown): undefined {
    const message = "This device's storage is full or cannot be used.";
    this.error ??= new PassKeyValueError('storage_failed', message, { cause });
  }
}
