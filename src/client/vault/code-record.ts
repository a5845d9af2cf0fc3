// A device does not keep the recovery code, so it cannot open a code's slot to see that it is sound.
// A code record says which slot is the newest code's, in a form that the data key authenticates.

import { VAULT_PREFIX } from '../store/codec.js';
import { derive, encrypt, tryDecrypt, utf8 } from './format.js';
import type { CodeRecord, DataKey, VaultEntry } from './keys.js';
import { codeSlotsOf, hasEntry, isThisAccount, type ServerVault } from './server-vault.js';
import { slotsAmong, type Slot } from './slots.js';

/** A device that has missed more codes than this cannot tell which is newer, and asks for a new one. */
const MAX_REPLACED = 32;

/** Returns the entry key of a data key's record. */
export function recordName({ id }: DataKey): string {
  return `${VAULT_PREFIX}code.${id}`;
}

/** Makes the entry that holds a record. */
export async function toRecordEntry(dataKey: DataKey, record: CodeRecord): Promise<VaultEntry> {
  const key = recordName(dataKey);
  const value = await encrypt(await derive(dataKey.secret, key), utf8(JSON.stringify(record)));
  return { key, value };
}

/** Resolves to the server's record for a key, or to `undefined` if it has none that is sound. */
export async function storedRecord(
  key: DataKey,
  { entries }: ServerVault,
): Promise<CodeRecord | undefined> {
  const entry = entries.get(recordName(key));
  const content = entry && (await tryDecrypt(await derive(key.secret, entry.key), entry.value));
  return content && parseRecord(new TextDecoder().decode(content), key);
}

/** A record may come from an export, so it must not be able to name any entry but a slot of its key. */
function parseRecord(json: string, { id }: DataKey): CodeRecord | undefined {
  try {
    const { slot, replaces, isConfirmed } = JSON.parse(json) as CodeRecord;
    const entry = { key: String(slot.key), value: String(slot.value) };
    if (slotsAmong([entry])[0]?.keyID !== id) return undefined;
    return { slot: entry, replaces: replaces.map(String), isConfirmed: isConfirmed === true };
  } catch {
    return undefined;
  }
}

/** Makes the record of a code that replaces every other that the device or the server knows of. */
export async function newRecord(
  key: DataKey,
  vault: ServerVault,
  slot: VaultEntry,
): Promise<CodeRecord> {
  const earlier = [await storedRecord(key, vault), key.code].filter((record) => !!record);
  const replaces = new Set([
    ...earlier.flatMap((record) => record.replaces),
    ...codeSlotsOf(vault, key).map((old) => old.key),
    ...earlier.map((record) => record.slot.key),
  ]);
  replaces.delete(slot.key);
  return {
    slot: { key: slot.key, value: slot.value },
    replaces: [...replaces].slice(-MAX_REPLACED),
    isConfirmed: false,
  };
}

/** Resolves to the key with what the server says of its code taken in. */
export async function withNewestCode(key: DataKey, vault: ServerVault): Promise<DataKey> {
  const stored = await storedRecord(key, vault);
  const code = newerOf(key.code, stored) ?? recordOfOnlyCode(key, vault);
  if (!code) return key;
  // A script of version 1.1 replaces a code without a record, and a restore can undo one.
  const isDisplaced =
    !vault.entries.has(code.slot.key) &&
    codeSlotsOf(vault, key).some((other) => !code.replaces.includes(other.key));
  // The code that this device never returned may since have been replaced on another.
  const isCodeLost = key.isCodeLost && !code.isConfirmed && code.replaces.length === 0;
  return { ...key, code: isDisplaced ? { ...code, doubt: 'displaced' } : code, isCodeLost };
}

/** Chooses between the device's record and the server's. If neither replaces the other, the device's stays. */
function newerOf(
  onDevice: CodeRecord | undefined,
  stored: CodeRecord | undefined,
): CodeRecord | undefined {
  if (!onDevice || !stored) return onDevice ?? stored;
  if (stored.replaces.includes(onDevice.slot.key)) return stored;
  if (stored.slot.key !== onDevice.slot.key || onDevice.doubt === 'displaced') return onDevice;
  return { ...stored, isConfirmed: stored.isConfirmed || onDevice.isConfirmed };
}

/** Resolves to the slot of a key's newest code, and to its record if the server's is out of date. */
export async function entriesOfCode(key: DataKey, vault: ServerVault): Promise<VaultEntry[]> {
  const { code } = key;
  if (!code || code.doubt === 'displaced') return [];
  // An assumed slot may itself be damaged, so it overwrites nothing.
  if (code.doubt) return vault.entries.has(code.slot.key) ? [] : [code.slot];
  const stored = await storedRecord(key, vault);
  const isSame = stored?.slot.key === code.slot.key;
  // Neither code is known to be the newer, so two devices would overwrite each other for ever.
  if (stored && !isSame && !code.replaces.includes(stored.slot.key)) return [];
  if (isSame && stored.isConfirmed === code.isConfirmed) return [code.slot];
  return [code.slot, await toRecordEntry(key, code)];
}

/** A vault of format 1 has no record, so its one code is taken to be the newest. */
function recordOfOnlyCode(key: DataKey, vault: ServerVault): CodeRecord | undefined {
  const all = codeSlotsOf(vault, key);
  const [only, another] = all.length > 1 ? all.filter((slot) => !isFromExport(slot, vault)) : all;
  if (!only || another) return undefined;
  const slot = { key: only.key, value: only.value };
  return { slot, replaces: [], isConfirmed: false, doubt: 'assumed' };
}

/** A take-over by a script of version 1.1 leaves the export's slot beside a second for the same code. */
function isFromExport({ owner }: Slot, vault: ServerVault): boolean {
  return owner !== undefined && !isThisAccount(vault, owner);
}

/** Whether a key has its newest code's slot on the server, and no slot of another code. */
export function hasOnlyNewestCode(key: DataKey, vault: ServerVault): boolean {
  const { code } = key;
  if (!code || code.doubt === 'displaced' || !hasEntry(vault, code.slot)) return false;
  const others = codeSlotsOf(vault, key).filter((slot) => slot.key !== code.slot.key);
  return others.every((slot) => isFromExport(slot, vault) && !code.replaces.includes(slot.key));
}

/** Returns the slots of the codes that a key's newest code replaces, if the server has that one's. */
export function replacedSlots(key: DataKey, vault: ServerVault): Slot[] {
  const { code } = key;
  if (!code || code.doubt || !hasEntry(vault, code.slot)) return [];
  return codeSlotsOf(vault, key).filter((slot) => code.replaces.includes(slot.key));
}
