// What it changes when the user types a recovery code back.

import { newRecord, storedRecord } from './code-record.js';
import {
  isSameKey,
  type CodeRecord,
  type DataKey,
  type UnlockSecret,
  type VaultEntry,
} from './keys.js';
import { isListed } from './rules.js';
import type { ServerVault } from './server-vault.js';
import { openSlots } from './slots.js';

/** The keys with their confirmed records, and the entry keys of needless slots of the same code. */
export interface Confirmation {
  confirmed: DataKey[];
  duplicates: string[];
}

/** A listed key that is only read here is an own key on other devices, which need its record. */
export function needsRecord(key: DataKey, vault: ServerVault): boolean {
  return key.isOwn || isListed(key, vault);
}

/** Resolves to `undefined` unless the typed code is the newest of one of these keys. */
export async function planConfirmation(
  keys: DataKey[],
  vault: ServerVault,
  typed: UnlockSecret,
): Promise<Confirmation | undefined> {
  const opened = await openSlots(vault.slots, typed);
  const plan: Confirmation = { confirmed: [], duplicates: [] };
  let isNewest = false;
  for (const key of keys.filter((each) => needsRecord(each, vault))) {
    const slots = opened.flatMap((found) => (isSameKey(found.key, key) ? found.slot : []));
    const known = key.isOwn ? key.code : await storedRecord(key, vault);
    const code = await recordOfTypedCode({ ...key, code: known }, vault, slots);
    if (code) {
      isNewest = true;
      const names = slots.map((slot) => slot.key);
      plan.duplicates.push(...names.filter((name) => name !== code.slot.key));
    }
    // After an account merge each own key has a code, and any one of them opens all the keys.
    const record = code ?? (known?.doubt === 'displaced' ? undefined : known);
    if (record)
      plan.confirmed.push({ ...key, code: { ...record, isConfirmed: true, doubt: undefined } });
  }
  return isNewest ? plan : undefined;
}

/**
 * Resolves to the record for a typed code that has opened these slots of a key, unless it is an old
 * code. If the device does not know the newest code, the one that the user has becomes it.
 */
async function recordOfTypedCode(
  key: DataKey,
  vault: ServerVault,
  slots: VaultEntry[],
): Promise<CodeRecord | undefined> {
  const { code } = key;
  if (code && code.doubt !== 'displaced')
    return slots.some((slot) => slot.key === code.slot.key) ? code : undefined;
  const slot = slots.find((each) => !code?.replaces.includes(each.key));
  return slot && newRecord(key, vault, slot);
}
