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

export const EXISTS = { key: `${VAULT_PREFIX}exists`, value: '1' };

export interface DataKey {
  id: string;
  bytes: Bytes;
  /** The bytes as a secret, which other keys can be wrapped under. */
  secret: CryptoKey;
  valueKey: CryptoKey;
  /** It is this account's own, and so fit to write with and to wrap under. */
  isOwn: boolean;
  /** `setUp` has sent its slots, and no way in is known to have come of it. */
  isUnconfirmed?: boolean;
  /** `setUp` never got to show its code. */
  isCodeLost?: boolean;
}

/** What a slot is opened with, and what its header says of that. */
export interface UnlockSecret {
  secret: CryptoKey;
  by: 'passkey' | 'code' | 'key';
  ref?: string;
  /** On a code's slot: the account whose own key it is. */
  owner?: string;
}

export interface Slot extends Pick<Item, 'key' | 'value' | 'revision'> {
  keyID: string;
  by: unknown;
  ref: unknown;
  owner: unknown;
}

export async function toDataKey(id: string, bytes: Bytes): Promise<DataKey> {
  const secret = await toSecret(bytes);
  return { id, bytes, secret, valueKey: await derive(secret, 'values'), isOwn: false };
}

export function slotsAmong(items: Pick<Item, 'key' | 'value' | 'revision'>[]): Slot[] {
  return items.flatMap(({ key, value, revision }) => {
    const [, keyID, slotID] = key.split('/');
    const { by, ref, owner } = headerOf(value);
    return keyID && slotID ? { key, value, revision, keyID, by, ref, owner } : [];
  });
}

/** Under a new name each time, so that no slot is ever overwritten. */
export async function newSlot(
  { id, bytes }: DataKey,
  { secret, ...header }: UnlockSecret,
): Promise<{ key: string; value: string }> {
  const key = `${VAULT_PREFIX}${id}/${randomName()}`;
  return { key, value: await encrypt(await derive(secret, key), bytes, header) };
}

/** The bytes of each key that this opens a slot of, by the key's id. */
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

export function asUnlockSecret({ id, secret }: DataKey): UnlockSecret {
  return { secret, by: 'key', ref: id };
}
