// The trust rules: which keys are the account's own, and what only an own key may be used for.
// They keep out someone who gets the user to import an export, and who knows that export's code and
// can read the database. If that export's key became own, they could read all that the user writes.
// docs/vault-format.md states the same rules, under the same numbers.

import {
  asUnlockSecret,
  isSameKey,
  usableKeys,
  type DataKey,
  type Keyring,
  type UnlockSecret,
  type VaultEntry,
} from './keys.js';
import { hasPasskey, isThisAccount, type ServerVault } from './server-vault.js';
import { keysReachedFrom, newSlot, openSlots, slotsAmong, type OpenedSlot } from './slots.js';

/**
 * Resolves to the keyring's keys and to all that its passkeys, the code or its keys open. A key that
 * this device made is own already (rule 1).
 */
export async function openKeys(
  keyring: Keyring,
  vault: ServerVault,
  code?: UnlockSecret,
): Promise<Keyring['keys']> {
  const keys = new Map<string, DataKey>();
  const addOwn = (key: DataKey, opened?: DataKey['passkeySlots']): void => {
    const held = keys.get(key.id);
    if (held?.isOwn && !isSameKey(held, key)) return;
    const known = held?.isOwn ? held : key;
    const passkeySlots = { ...opened, ...known.passkeySlots };
    keys.set(key.id, { ...known, passkeySlots, isOwn: true, isUnconfirmed: false });
  };
  for (const key of keyring.keys.values())
    if (key.isOwn || !takesListedID(key, vault)) keys.set(key.id, key);

  // Rule 2: only someone who has one of the account's passkeys can make a slot that it opens.
  for (const passkey of keyring.passkeySecrets)
    for (const { key, slot } of await openSlots(vault.slots, passkey))
      addOwn(key, { [String(slot.ref)]: { key: slot.key, value: slot.value } });

  // Rules 3 and 4: a code may be a stranger's, so opening a key is not enough.
  const openedByCode = code ? await openSlots(vault.slots, code) : [];
  const ownByCode = writingKey({ keys })
    ? keysOfMergedAccount(openedByCode, vault)
    : await firstOwnKeys(openedByCode, vault);
  for (const key of ownByCode) addOwn(key);

  // Rule 5: every other key is for reading.
  const opened = [...keys.values(), ...openedByCode.map(({ key }) => key)];
  for (const key of await keysReachedFrom(opened, vault.slots))
    if (!keys.has(key.id) && !takesListedID(key, vault)) keys.set(key.id, key);
  return keys;
}

/** Rule 3, for a locked device. The slots have been opened, so their headers are as the code's maker wrote them. */
async function firstOwnKeys(opened: OpenedSlot[], vault: ServerVault): Promise<DataKey[]> {
  const withOwner = opened.filter(({ slot }) => slot.owner !== undefined);
  const listed = withOwner.filter(({ key }) => isListed(key, vault));
  if (listed.length > 0) return listed.map(({ key }) => key);

  // The vault is of format 1, or it is an export that the account is about to take over.
  const reached = await keysReachedFrom(
    opened.map(({ key }) => key),
    vault.slots,
  );
  return hasOtherOwnKey(vault, reached) ? [] : withOwner.map(({ key }) => key);
}

/** Whether anything suggests that the account has an own key that is not among these. */
function hasOtherOwnKey(vault: ServerVault, keys: DataKey[]): boolean {
  const otherSlots = vault.slots.filter(({ keyID }) => !keys.some(({ id }) => id === keyID));
  return (
    vault.listings.some((listing) => !keys.some((key) => isSameKey(key, listing))) ||
    otherSlots.some(({ owner, ref }) => isThisAccount(vault, owner) || hasPasskey(vault, ref)) ||
    vault.hasValueWithoutSlots === true
  );
}

/** Rule 4, for an unlocked device. Only an account merge brings a second own key with a code of its own. */
function keysOfMergedAccount(opened: OpenedSlot[], vault: ServerVault): DataKey[] {
  if (!vault.user?.mergedFrom?.length) return [];
  return opened.flatMap(({ key, slot }) =>
    isThisAccount(vault, slot.owner) && isListed(key, vault) ? key : [],
  );
}

/** Whether the server lists this key as the account's own. That alone never makes it so. */
export function isListed(key: DataKey, vault: ServerVault): boolean {
  return vault.listings.some(
    (listing) => isSameKey(listing, key) && isThisAccount(vault, listing.owner),
  );
}

/** Whether a key has the id of a listed key but other bytes. Holding it would hide the listed one. */
function takesListedID(key: DataKey, { listings }: ServerVault): boolean {
  const namesakes = listings.filter(({ id }) => id === key.id);
  return namesakes.length > 0 && !namesakes.some((listing) => isSameKey(listing, key));
}

/** Rule 6: values are written with the own key that has the lowest id. Without one the vault is locked. */
export function writingKey(keyring: Pick<Keyring, 'keys'>): DataKey | undefined {
  return usableKeys(keyring).find(({ isOwn }) => isOwn);
}

/**
 * Rule 7: each passkey gets a slot for each own key, and each own key wraps every other key.
 * Resolves to those of these slots that are not among the entries.
 */
export async function missingSlots(
  keyring: Keyring,
  vault: ServerVault,
  entries: VaultEntry[],
): Promise<VaultEntry[]> {
  const keys = usableKeys(keyring);
  const ownKeys = keys.filter(({ isOwn }) => isOwn);
  const missing: VaultEntry[] = [];
  const addMissing = async (secret: UnlockSecret, wanted: DataKey[]): Promise<void> => {
    // The new slots count too, because one passkey may be in the keyring twice.
    const opened = await openSlots(slotsAmong([...entries, ...missing]), secret);
    for (const key of wanted)
      if (!opened.some((found) => isSameKey(found.key, key)))
        missing.push(await newSlot(key, secret));
  };
  for (const passkey of keyring.passkeySecrets)
    if (hasPasskey(vault, passkey.ref)) await addMissing(passkey, ownKeys);
  for (const ownKey of ownKeys) {
    const others = keys.filter((key) => key !== ownKey);
    await addMissing(asUnlockSecret(ownKey), others);
  }
  return missing;
}

/** Rule 8: a code gets a slot for every key, but only an own key's slot names an owner. */
export function newCodeSlot(
  key: DataKey,
  { userID }: ServerVault,
  secret: CryptoKey,
): Promise<VaultEntry> {
  return newSlot(key, { secret, by: 'code', owner: key.isOwn ? userID : undefined });
}
