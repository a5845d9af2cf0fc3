// What the snapshot says of the keys and the ways to them.

import { hasOnlyNewestCode } from './code-record.js';
import { isSameKey, usableKeys, type DataKey, type Keyring } from './keys.js';
import { writingKey } from './rules.js';
import { codeSlotsOf, hasPasskey, isThisAccount, type ServerVault } from './server-vault.js';
import { keysReachedFrom } from './slots.js';

/** What a reading of the server's vault has shown. */
export interface Report {
  vault: ServerVault;
  /** Whether the newest recovery code may fail to open a key, or an older code opens one. */
  hasCodeFault: boolean;
}

/** Compares a keyring with the server's vault. */
export async function makeReport(keyring: Keyring, vault: ServerVault): Promise<Report> {
  const keys = writingKey(keyring) ? usableKeys(keyring) : [];
  let hasCodeFault = keys.some((key) => key.isOwn && !hasOnlyNewestCode(key, vault));
  // After an account merge either account's code may be the newest, so each must lead to every key.
  const hasAccountsCode = (key: DataKey): boolean =>
    key.isOwn || codeSlotsOf(vault, key).some(({ owner }) => isThisAccount(vault, owner));
  for (const start of keys.filter(hasAccountsCode)) {
    const reached = await keysReachedFrom([start], vault.slots);
    hasCodeFault ||= keys.some((key) => !reached.some((other) => isSameKey(key, other)));
  }
  return { vault, hasCodeFault };
}

/** Returns the ids of the account's passkeys that have a slot. */
export function passkeysWithSlot(vault: ServerVault): string[] {
  const ids = vault.slots.flatMap(({ by, ref }) =>
    by === 'passkey' && hasPasskey(vault, ref) ? String(ref) : [],
  );
  return [...new Set(ids)].sort();
}

/** Counts the keys that have a slot or a listing on the server, and are not in the keyring. */
export function countUnopenedKeys({ keys }: Keyring, { slots, listings }: ServerVault): number {
  const ids = [...slots.map(({ keyID }) => keyID), ...listings.map(({ id }) => id)];
  return new Set(ids.filter((id) => !keys.has(id))).size;
}
