import { VAULT_PREFIX } from '../store/codec.js';
import { derive, encrypt, headerOf, randomName, SECRET_BYTES, tryDecrypt } from './format.js';
import {
  asUnlockSecret,
  isSameKey,
  toDataKey,
  type DataKey,
  type UnlockSecret,
  type VaultEntry,
} from './keys.js';

/** `.vault/<keyID>/<slotID>`. The id is bounded, so that the names made from it are valid keys. */
const SLOT_NAME = /^\.vault\/([^/]{1,100})\/[^/]/;

/** A slot's entry. `by`, `ref` and `owner` are from its header, which may be forged until it is opened. */
export interface Slot extends VaultEntry {
  /** The id of the data key that it holds. */
  keyID: string;
  by: unknown;
  ref: unknown;
  owner: unknown;
}

/** A data key, and the slot that it came out of. */
export interface OpenedSlot {
  key: DataKey;
  slot: Slot;
}

/** Returns the slots among entries of `.vault/`. */
export function slotsAmong(entries: VaultEntry[]): Slot[] {
  return entries.flatMap(({ key, value }) => {
    const [, keyID] = SLOT_NAME.exec(key) ?? [];
    const { by, ref, owner } = headerOf(value);
    return keyID ? { key, value, keyID, by, ref, owner } : [];
  });
}

/** Wraps a data key under a secret. Each slot gets a new id, so that none is ever overwritten. */
export async function newSlot(
  { id, bytes }: DataKey,
  { secret, ...header }: UnlockSecret,
): Promise<VaultEntry> {
  const key = `${VAULT_PREFIX}${id}/${randomName()}`;
  return { key, value: await encrypt(await derive(secret, key), bytes, header) };
}

/** Tries a secret on the slots. */
export async function openSlots(
  slots: Slot[],
  { secret, by, ref }: UnlockSecret,
): Promise<OpenedSlot[]> {
  const opened: OpenedSlot[] = [];
  for (const slot of slots) {
    if (slot.by !== by || (by !== 'code' && slot.ref !== ref)) continue;
    const bytes = await tryDecrypt(await derive(secret, slot.key), slot.value);
    if (bytes?.length === SECRET_BYTES)
      opened.push({ key: await toDataKey(slot.keyID, bytes), slot });
  }
  return opened;
}

/** Resolves to these keys, and to every key that is wrapped under one of them, however deeply. */
export async function keysReachedFrom(keys: DataKey[], slots: Slot[]): Promise<DataKey[]> {
  const reached = [...keys];
  // The list grows as the loop runs, because each new key may open further slots.
  for (const wrappingKey of reached)
    for (const { key } of await openSlots(slots, asUnlockSecret(wrappingKey)))
      if (!reached.some((other) => isSameKey(key, other))) reached.push(key);
  return reached;
}
