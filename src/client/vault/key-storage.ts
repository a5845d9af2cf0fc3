// The keys on the device. They lie among the copies, so signing out on any page erases them.

import { serverName, under } from '../device.js';
import { IndexedDbStorage } from '../store/indexed-db.js';
import type { Epoch } from '../store/persistence.js';
import type { Transport } from '../transport.js';
import { decrypt, encrypt } from './format.js';
import { toDataKey, type DataKey } from './slots.js';

const NEWS = 'vault';

interface Row extends Pick<DataKey, 'id' | 'isOwn' | 'isUnconfirmed' | 'isCodeLost'> {
  userID: string;
  /** A script can use it but not read it, so no dump of the rows shows a key. */
  wrapper: CryptoKey;
  wrapped: string;
}

export interface Recalled {
  /** Who was signed in, or `null` for nobody. */
  userID: string | null | undefined;
  keys: [userID: string, key: DataKey][];
}

/** Where the storage fails or is missing, keys last as long as the page. */
export class KeyStorage {
  readonly #storage: IndexedDbStorage | undefined;
  readonly #tabs: BroadcastChannel | undefined;
  readonly #server: string;
  readonly #visitKey: string[];
  #epoch = 0;
  #erasures = 0;
  #reading: Promise<Recalled['keys']> | undefined;

  constructor(transport: Transport, onNews: () => void) {
    this.#server = serverName(transport);
    this.#visitKey = [this.#server, 'account', `vault ${transport.tokenEnd}`];
    if (!globalThis.indexedDB) return;
    this.#storage = new IndexedDbStorage(onNews);
    this.#tabs = new BroadcastChannel(this.#server);
    this.#tabs.onmessage = ({ data }) => (data === '' || data === NEWS) && onNews();
    (this.#tabs as { unref?: () => void }).unref?.();
  }

  async recall(): Promise<Recalled | undefined> {
    const found = await this.#storage
      ?.read<[{ userID: string | null; epoch: number }[], Epoch[], Row[]]>(
        this.#visitKey,
        [this.#server, 'epoch'],
        this.#keys,
      )
      .catch(() => undefined);
    if (!found) return undefined;
    const [[visit], [epoch], rows] = found;
    this.#epoch = epoch?.tag ?? 0;
    const userID = visit && (visit.epoch === this.#epoch ? visit.userID : null);
    return { userID, keys: await unwrap(rows) };
  }

  /** For a key that another tab has only just gained, and has written with already. */
  async find(userID: string, keyID: string): Promise<DataKey | undefined> {
    this.#reading ??= this.#rows()
      .finally(() => (this.#reading = undefined))
      .then((rows = []) => unwrap(rows));
    const found = (await this.#reading).find(([owner, { id }]) => owner === userID && id === keyID);
    return found?.[1].isUnconfirmed ? undefined : found?.[1];
  }

  /** Each key's account and id, with a space between. */
  async names(): Promise<string[] | undefined> {
    return (await this.#rows())?.map(({ userID, id }) => `${userID} ${id}`);
  }

  /** Returns whether they are saved. They are not if someone has locked, or signed out since the last `recall`. */
  async save(userID: string | null, keys: DataKey[]): Promise<boolean> {
    if (!this.#storage) return false;
    const erasures = this.#erasures;
    const rows = keys.map(
      async ({ id, bytes, isOwn, isUnconfirmed, isCodeLost }): Promise<[string[], Row]> => {
        const wrapper = await crypto.subtle.generateKey({ name: 'AES-GCM', length: 256 }, false, [
          'encrypt',
          'decrypt',
        ]);
        const row = {
          userID: userID ?? '',
          id,
          isOwn,
          isUnconfirmed,
          isCodeLost,
          wrapper,
          wrapped: await encrypt(wrapper, bytes),
        };
        return [[this.#server, 'copy', 'vault', row.userID, id], row];
      },
    );
    const wrapped = await Promise.all(rows);
    if (erasures !== this.#erasures) return false;
    const guard = { key: [this.#server, 'epoch'], tag: this.#epoch };
    const result = await this.#storage
      .write([[this.#visitKey, { userID, epoch: this.#epoch }], ...wrapped], [guard])
      .catch(() => undefined);
    if (result === 'done' && keys.length > 0) this.#tabs?.postMessage(NEWS);
    return result === 'done';
  }

  /** Fails if the storage does, since the user must not think that the keys are gone. */
  async erase(): Promise<void> {
    this.#erasures++;
    await this.#storage?.write([[this.#keys]]);
    this.#tabs?.postMessage(NEWS);
  }

  async #rows(): Promise<Row[] | undefined> {
    return (await this.#storage?.read<[Row[]]>(this.#keys).catch(() => undefined))?.[0];
  }

  get #keys(): IDBKeyRange {
    return under(this.#server, 'copy', 'vault');
  }
}

async function unwrap(rows: Row[]): Promise<Recalled['keys']> {
  const keys: Recalled['keys'] = [];
  for (const { userID, wrapper, wrapped, ...marks } of rows) {
    const bytes = await decrypt(wrapper, wrapped);
    if (bytes) keys.push([userID, { ...(await toDataKey(marks.id, bytes)), ...marks }]);
  }
  return keys;
}
