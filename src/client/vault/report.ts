// What the snapshot says of the keys and the ways to them.

import { hasOnlyNewestCode, replacedSlots } from './code-record.js';
import { isSameKey, usableKeys, type DataKey, type Keyring } from './keys.js';
import { writingKey } from './rules.js';
import { codeSlotsOf, hasPasskey, isThisAccount, type ServerVault } from './server-vault.js';
import { keysReachedFrom } from './slots.js';
import type { VaultSnapshot } from './types.js';

/** Resolves to these keys, with `hasCodeFault` and `hasOlderCode` as the server's vault shows it. */
export async function markCodeFaults(
  held: Keyring['keys'],
  vault: ServerVault,
): Promise<Keyring['keys']> {
  const keys = usableKeys({ keys: held });
  const marked = new Map(held);
  for (const key of keys) {
    // After an account merge either account's code may be the newest, so each must lead to every key.
    const hasAccountsCode =
      key.isOwn || codeSlotsOf(vault, key).some(({ owner }) => isThisAccount(vault, owner));
    const reached = hasAccountsCode ? await keysReachedFrom([key], vault.slots) : keys;
    const missesKey = keys.some((wanted) => !reached.some((other) => isSameKey(wanted, other)));
    const hasCodeFault =
      missesKey || (key.isOwn && (!hasOnlyNewestCode(key, vault) || hasAccountFault(key, vault)));
    marked.set(key.id, {
      ...key,
      hasCodeFault,
      hasOlderCode: replacedSlots(key, vault).length > 0,
    });
  }
  return marked;
}

/** Whether the newest code should be the account's only one, and is not. */
function hasAccountFault({ code }: DataKey, { accountCodes }: ServerVault): boolean {
  if (!code) return false;
  const { vaultSlots, unsettledSlots } = accountCodes;
  return (
    unsettledSlots.includes(code.slot.key) ||
    vaultSlots.some((name) => code.replaces.includes(name))
  );
}

/** Returns what the snapshot says of the recovery code. All is false while the vault is locked. */
export function describeCode(
  keyring: Keyring | undefined,
): Pick<VaultSnapshot, 'needsRecoveryCode' | 'olderCodeWorks' | 'isCodeConfirmed'> {
  const keys = keyring && writingKey(keyring) ? usableKeys(keyring) : [];
  const isConfirmed = ({ isOwn, code }: DataKey): boolean =>
    !isOwn || (!!code?.isConfirmed && !code.doubt);
  return {
    needsRecoveryCode: keys.some((key) => key.isCodeLost || key.hasCodeFault || key.hasOlderCode),
    olderCodeWorks: keys.some(({ hasOlderCode }) => hasOlderCode),
    isCodeConfirmed: keys.length > 0 && keys.every(isConfirmed),
  };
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
