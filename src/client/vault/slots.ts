import { VAULT_PREFIX } from '../store/codec.js';
import type { Item } from '../types.js';
import {
  decrypt,
  derive,
  encrypt,
  headerOf,
  randomName,
  SECRET_BYTES,
  toSecret,
  type Bytes,
} from './format.js';

/** The entry that the first set-up creates. Two devices cannot both create it. */
export const EXISTS_MARKER = { key: `${VAULT_PREFIX}exists`, value: '1' };

/** A key that encrypts values. Its flags are saved on the device, so their names are fixed. */
export interface DataKey {
  id: string;
  bytes: Bytes;
  /** The bytes as an unlock secret, under which other data keys can be wrapped. */
  secret: CryptoKey;
  /** The AES key for values, derived from the bytes. */
  valueKey: CryptoKey;
  /**
   * Whether it is this account's own key, and not one from an import. Someone else may know an
   * imported key, so only an own key is written with or wrapped under.
   */
  isOwn: boolean;
  /** True from the key's creation until it is known to be recoverable. Meanwhile it is not used. */
  isUnconfirmed?: boolean;
  /** True from the key's creation until a recovery code for it has been returned to the app. */
  isCodeLost?: boolean;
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

/** A slot's entry. `by`, `ref` and `owner` are from its header, which may be forged. */
export interface Slot extends Pick<Item, 'key' | 'value' | 'revision'> {
  /** The id of the data key that it holds. */
  keyID: string;
  by: unknown;
  ref: unknown;
  owner: unknown;
}

/** Makes a data key of its bytes. It is not the account's own until something shows that it is. */
export async function toDataKey(id: string, bytes: Bytes): Promise<DataKey> {
  const secret = await toSecret(bytes);
  return { id, bytes, secret, valueKey: await derive(secret, 'values'), isOwn: false };
}

/** Returns the slots among entries of `.vault/`. Their keys are `.vault/<keyID>/<slotID>`. */
export function slotsAmong(items: Pick<Item, 'key' | 'value' | 'revision'>[]): Slot[] {
  return items.flatMap(({ key, value, revision }) => {
    const [, keyID, slotID] = key.split('/');
    const { by, ref, owner } = headerOf(value);
    return keyID && slotID ? { key, value, revision, keyID, by, ref, owner } : [];
  });
}

/** Wraps a data key under a secret. Each slot gets a new id, so that none is ever overwritten. */
export async function newSlot(
  { id, bytes }: DataKey,
  { secret, ...header }: UnlockSecret,
): Promise<{ key: string; value: string }> {
  const key = `${VAULT_PREFIX}${id}/${randomName()}`;
  return { key, value: await encrypt(await derive(secret, key), bytes, header) };
}

/** Tries a secret on the slots, and resolves to the bytes of each data key that it unwraps, by id. */
export async function openSlots(
  slots: Slot[],
  { secret, by, ref }: UnlockSecret,
): Promise<Map<string, Bytes>> {
  const opened = new Map<string, Bytes>();
  for (const slot of slots) {
    if (slot.by !== by || (by !== 'code' && slot.ref !== ref)) continue;
    const bytes = await decrypt(await derive(secret, slot.key), slot.value);
    if (bytes?.length === SECRET_BYTES) opened.set(slot.keyID, bytes);
  }
  return opened;
}

/** Returns a data key as the secret that opens the slots wrapped under it. */
export function asUnlockSecret({ id, secret }: DataKey): UnlockSecret {
  return { secret, by: 'key', ref: id };
}
