// All that the server knows of a vault: its entries' names, and the public headers of its slots.

import { z } from 'zod';
import type { Reader } from '../db/database.js';
import { scanEntries, type Entry } from './rows.js';
import { VAULT_PREFIX } from './write/quota.js';
import type { NewEntry } from './write/request.js';

/** A slot's name, and that of any entry which belongs to one data key. Each captures the key's id. */
const SLOT_NAME = /^\.vault\/([^/]+)\/./;
const OF_DATA_KEY =
  /^\.vault\/(?:code\.(?=[^/]+$)|own\.[^./]+\.[^./]+\.(?=[^/]+$)|(?=[^/]+\/.))([^/]+)/;

const slotHeader = z.object({ by: z.enum(['passkey', 'key']), ref: z.string() });
/** These bound the work of one page, whatever an account has stored under the vault's prefix. */
const MAX_SLOTS = 1000;
const MAX_HEADER_LENGTH = 4096;

/**
 * Whether an entry lists a data key as an account's own. Devices rely on no file being able to
 * write one, so exports and imports leave these entries out.
 */
export function isOwnKeyListing(key: string): boolean {
  return key.startsWith(`${VAULT_PREFIX}own.`);
}

/** Whether a value has the form in which a vault stores one: a compact JWE with no encrypted key. */
export function isEncrypted(value: string): boolean {
  return /^eyJ[\w-]+\.\.[\w-]{16}\.[\w-]*\.[\w-]{22}$/.test(value);
}

/** Reads an account's live entries under the vault's prefix. */
export async function readVault(reader: Reader, store: number, now: number): Promise<Entry[]> {
  const entries: Entry[] = [];
  await scanEntries(reader, { store, now, prefix: VAULT_PREFIX }, (entry) => entries.push(entry));
  return entries;
}

/**
 * Those of the entries from an export or a backup that may be added to a vault. None may overwrite
 * an entry of it, or belong to a data key that has a slot there: an old slot would let a recovery
 * code or a passkey that has been replaced open that key again. Entries outside the vault all pass.
 */
export function missingFromVault(offered: NewEntry[], vault: NewEntry[]): NewEntry[] {
  const keys = new Set(vault.map(({ key }) => key));
  const dataKeyIDs = new Set(vault.flatMap(({ key }) => SLOT_NAME.exec(key)?.[1] ?? []));
  return offered.filter(
    ({ key }) => !keys.has(key) && !dataKeyIDs.has(OF_DATA_KEY.exec(key)?.[1] ?? ''),
  );
}

/** Whether the account has any entry of a vault. */
export async function hasVault(reader: Reader, store: number, now: number): Promise<boolean> {
  let isFound = false;
  await scanEntries(reader, { store, now, prefix: VAULT_PREFIX, limit: 1 }, () => (isFound = true));
  return isFound;
}

/**
 * Returns a list for each of the vault's data keys: those of `passkeyIDs` that open it, directly or
 * through another key. It goes by the slots' headers, so it is fit for warnings and nothing more.
 */
export async function passkeysOfEachKey(
  reader: Reader,
  { store, now, passkeyIDs }: { store: number; now: number; passkeyIDs: string[] },
): Promise<string[][]> {
  const keyIDs = new Set<string>();
  /** The keys that each passkey or key opens, by `<by> <ref>`. */
  const opens = new Map<string, string[]>();
  await scanEntries(reader, { store, now, prefix: VAULT_PREFIX, limit: MAX_SLOTS }, (entry) => {
    const [, keyID, slotID] = entry.key.split('/');
    if (!keyID || !slotID) return;
    keyIDs.add(keyID);
    const opener = openerOf(entry.value.slice(0, MAX_HEADER_LENGTH).toString());
    if (opener) opens.set(opener, [...(opens.get(opener) ?? []), keyID]);
  });
  const keysOpenedBy = (passkeyID: string): Set<string> => {
    const opened = new Set(opens.get(`passkey ${passkeyID}`));
    // A set's iteration also visits what is added during it.
    for (const keyID of opened)
      for (const next of opens.get(`key ${keyID}`) ?? []) opened.add(next);
    return opened;
  };
  const opened = passkeyIDs.map(keysOpenedBy);
  return [...keyIDs].map((keyID) => passkeyIDs.filter((_id, index) => opened[index]?.has(keyID)));
}

function openerOf(slot: string): string | undefined {
  const [header = ''] = slot.split('.', 1);
  try {
    const { by, ref } = slotHeader.parse(JSON.parse(Buffer.from(header, 'base64url').toString()));
    return `${by} ${ref}`;
  } catch {
    return undefined;
  }
}
