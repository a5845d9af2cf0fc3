// To _seal_ an account's rows is to encrypt them under a key that the server gives only to that
// account, and then to forget the key. A row is sealed where it is, and is decrypted as it is read.
// So nothing has to be put back after a sign-in, and a tab that saves late joins no second history.

import { fromBase64url, toBase64url } from '../base64url.js';
import type { DeviceStorage, RowChange } from '../platform/storage.js';
import { accountOf } from './account-rows.js';

/** Twelve bytes, in base64url. */
const IV_LENGTH = 16;

/** A key for AES-GCM, as the server gives it. */
export interface SealingKey {
  id: string;
  key: string;
}

/** Any row of the storage. A sealed one has only `keyID`, `sealed` and `wrapper`. */
export interface AnyRow {
  /** A row with a tag is never sealed. It holds no value, and the storage must be able to compare it. */
  tag?: number;
  keyID?: string;
  /** The initialisation vector, and then the row's encrypted JSON. */
  sealed?: string;
  /** A vault's key has this beside it. It cannot be turned into JSON, and opens nothing but that row. */
  wrapper?: CryptoKey;
}

/** Whether this page can encrypt. Browsers hide WebCrypto on plain http, and React Native has none. */
export function canSeal(): boolean {
  return !!(globalThis.crypto as Crypto | undefined)?.subtle;
}

/** The sealing keys that a tab holds, and the storage that uses them. */
export class Sealing {
  /** For each account, the key to seal with and then any others. It is replaced to forget one. */
  keys = new Map<string, SealingKey[]>();
  readonly #signedInUserID: () => string | null;

  constructor(signedInUserID: () => string | null) {
    this.#signedInUserID = signedInUserID;
  }

  /** Puts these keys before those that an account has already, and returns them all. */
  add(userID: string, added: SealingKey[]): SealingKey[] {
    const others = (this.keys.get(userID) ?? []).filter(
      (key) => !added.some(({ id }) => id === key.id),
    );
    const all = canSeal() ? [...added, ...others] : [];
    this.keys.set(userID, all);
    return all;
  }

  /** Forgets an account's keys. A storage from `over` keeps them, to finish the work that it has. */
  forget(userID: string): void {
    this.keys = new Map([...this.keys].filter(([id]) => id !== userID));
  }

  /**
   * Returns the storage as stores and vaults use it. It decrypts sealed rows, and leaves out those
   * that it has no key for. It seals what is written for any account but the signed-in one.
   */
  over(storage: DeviceStorage): DeviceStorage {
    let held = this.keys;
    const keysNow = (): Map<string, SealingKey[]> => {
      if (held !== this.keys) held = new Map([...held, ...this.keys]);
      return held;
    };
    const sealing = ({ key, row }: RowChange): Promise<RowChange> | undefined => {
      const userID = accountOf(key);
      const [sealingKey] = (userID !== this.#signedInUserID() && keysNow().get(`${userID}`)) || [];
      return row && !('tag' in row) && sealingKey
        ? sealRow(sealingKey, row).then((sealed) => ({ key, row: sealed }))
        : undefined;
    };
    return {
      ...storage,
      async read(...prefixes) {
        const lists = await storage.read<AnyRow[][]>(...prefixes);
        if (!lists.some((rows) => rows.some(({ sealed }) => sealed))) return lists as never;
        const keys = [...keysNow().values()].flat();
        const opened = lists.map(async (rows) =>
          (await Promise.all(rows.map((row) => openRow(keys, row)))).filter(Boolean),
        );
        return (await Promise.all(opened)) as never;
      },
      write(changes, preconditions) {
        const sealed = changes.map(sealing);
        // A closing page runs no further task, so a write with nothing to seal must start in this one.
        if (!sealed.some(Boolean)) return storage.write(changes, preconditions);
        return Promise.all(changes.map(async (change, index) => sealed[index] ?? change)).then(
          (all) => storage.write(all, preconditions),
        );
      },
    };
  }
}

/** Encrypts a row. */
export async function sealRow(key: SealingKey, { wrapper, ...row }: AnyRow): Promise<AnyRow> {
  const iv = crypto.getRandomValues(new Uint8Array(12));
  const json = new TextEncoder().encode(JSON.stringify(row));
  const bytes = await crypto.subtle.encrypt({ name: 'AES-GCM', iv }, await importKey(key), json);
  return { keyID: key.id, sealed: toBase64url(iv) + toBase64url(bytes), wrapper };
}

/** Decrypts a row if it is sealed. It resolves to `undefined` if none of the keys opens it. */
export async function openRow(keys: SealingKey[], row: AnyRow): Promise<AnyRow | undefined> {
  const { keyID, sealed, wrapper } = row;
  if (!sealed) return row;
  const key = keys.find(({ id }) => id === keyID);
  if (!key) return undefined;
  try {
    const json = await crypto.subtle.decrypt(
      { name: 'AES-GCM', iv: fromBase64url(sealed.slice(0, IV_LENGTH)) },
      await importKey(key),
      fromBase64url(sealed.slice(IV_LENGTH)),
    );
    return { ...(JSON.parse(new TextDecoder().decode(json)) as object), wrapper };
  } catch {
    // The row is damaged. Its reader is given it as it is, and reports that.
    return row;
  }
}

function importKey({ key }: SealingKey): Promise<CryptoKey> {
  return crypto.subtle.importKey('raw', fromBase64url(key), 'AES-GCM', false, [
    'encrypt',
    'decrypt',
  ]);
}
