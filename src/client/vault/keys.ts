import { derive, fingerprintOf, toSecret, type Bytes } from './format.js';

/** An entry under `.vault/`. */
export interface VaultEntry {
  key: string;
  value: string;
}

/** A data key's newest recovery code. The server has it as an entry, and a device saves it with the key. */
export interface CodeRecord {
  slot: VaultEntry;
  /** The entry keys of the slots of earlier codes, oldest first. */
  replaces: string[];
  /** Whether the user has typed the code back. */
  isConfirmed: boolean;
  /**
   * Set on a device that cannot vouch for the record, which then never goes to the server.
   *
   * - `assumed`: the server had no record, so this was made of the only code's slot that it had.
   * - `displaced`: an unknown code has taken this one's place, and the user may have kept either.
   */
  doubt?: 'assumed' | 'displaced';
}

/** What a device knows of a data key. It is saved with the key, so the fields' names are fixed. */
export interface KeyState {
  /**
   * Whether it is this account's own key. Someone else may know any other key, so only an own key
   * is written with or wrapped under.
   */
  isOwn: boolean;
  /**
   * True from the key's creation until its set-up is known to have finished. Meanwhile it is unused.
   * It has nothing to do with confirming a code.
   */
  isUnconfirmed?: boolean;
  /** True from the key's creation until a recovery code for it has been returned to the app. */
  isCodeLost?: boolean;
  /** Whether the newest code could fail to open a key, or an older one still did, when last checked. */
  hasCodeFault?: boolean;
  /** Whether a code that the newest one replaces still had its slot, when last checked. */
  hasOlderCode?: boolean;
  /** The newest recovery code of an own key, or that which this device last made for another key. */
  code?: CodeRecord;
  /** The slots that a passkey has opened on this device, by the passkey's id. */
  passkeySlots?: Record<string, VaultEntry>;
}

/** A key that encrypts values. */
export interface DataKey extends Readonly<KeyState> {
  /** Its name in slots and values. Ids are public, so an import can put other bytes under one. */
  readonly id: string;
  readonly bytes: Bytes;
  readonly fingerprint: string;
  /** The bytes as an unlock secret, under which other data keys can be wrapped. */
  readonly secret: CryptoKey;
  /** The AES key for values, derived from the bytes. */
  readonly valueKey: CryptoKey;
}

/** A secret that opens slots. The other fields go into the header of each slot that it wraps. */
export interface UnlockSecret {
  secret: CryptoKey;
  by: 'passkey' | 'code' | 'key';
  /** The id of the passkey or the data key that the secret comes from. */
  ref?: string;
  /** For a code: the account whose own key the slot holds. */
  owner?: string;
}

/** The secrets that a tab holds for one account. */
export interface Keyring {
  /** The data keys, by id. */
  keys: Map<string, DataKey>;
  /** The secrets from this page's passkey prompts. They are never saved. */
  passkeySecrets: UnlockSecret[];
}

/** Makes a data key of its bytes. It is not the account's own until something shows that it is. */
export async function toDataKey(id: string, bytes: Bytes): Promise<DataKey> {
  const secret = await toSecret(bytes);
  const [valueKey, fingerprint] = await Promise.all([
    derive(secret, 'values'),
    fingerprintOf(bytes),
  ]);
  return { id, bytes, fingerprint, secret, valueKey, isOwn: false };
}

/** Returns the part of a key that changes. */
export function stateOf(key: KeyState): KeyState {
  const { isOwn, isUnconfirmed = false, isCodeLost = false, hasCodeFault = false } = key;
  const { hasOlderCode, code, passkeySlots } = key;
  return { isOwn, isUnconfirmed, isCodeLost, hasCodeFault, hasOlderCode, code, passkeySlots };
}

/** Whether two keys have the same id and the same bytes. */
export function isSameKey(a: Pick<DataKey, 'id' | 'fingerprint'>, b: typeof a): boolean {
  return a.id === b.id && a.fingerprint === b.fingerprint;
}

/** Returns the keys that may be used, sorted by id. */
export function usableKeys({ keys }: Pick<Keyring, 'keys'>): DataKey[] {
  const usable = [...keys.values()].filter(({ isUnconfirmed }) => !isUnconfirmed);
  return usable.sort((a, b) => (a.id < b.id ? -1 : 1));
}

/** Returns a data key as the secret that opens the slots wrapped under it. */
export function asUnlockSecret({ id, secret }: DataKey): UnlockSecret {
  return { secret, by: 'key', ref: id };
}
