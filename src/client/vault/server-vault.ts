// One account's entries under `.vault/`, sorted by kind. Nothing here has been authenticated.

import type { Item, User } from '../index.js';
import { VAULT_PREFIX } from '../store/codec.js';
import type { DataKey, VaultEntry } from './keys.js';
import { slotsAmong, type Slot } from './slots.js';

/** The entry that the first set-up creates. Two devices cannot both create it. */
export const EXISTS_MARKER: VaultEntry = { key: `${VAULT_PREFIX}exists`, value: '1' };

/** `.vault/own.<userID>.<fingerprint>.<keyID>`. The server lets no import write such an entry. */
const LISTING_NAME = /^\.vault\/own\.([^./]+)\.([^./]+)\.([^/]+)$/;

/** An entry that lists a data key as an account's own. */
export interface Listing extends Pick<DataKey, 'id' | 'fingerprint'> {
  /** The entry's key. */
  key: string;
  owner: string;
}

/** The entry keys of the slots whose codes also open the account, and of those that are pending or have ended. */
export interface AccountCodes {
  vaultSlots: string[];
  unsettledSlots: string[];
}

/** One account's vault as the server has it. */
export interface ServerVault {
  userID: string;
  /** The account with its passkeys. It is `undefined` for a token, which may not read that. */
  user: User | undefined;
  accountCodes: AccountCodes;
  /** Every entry, by its key. */
  entries: Map<string, Item>;
  slots: Slot[];
  listings: Listing[];
  /** Whether some value's data key has no slot. It is `undefined` unless the values were searched. */
  hasValueWithoutSlots?: boolean;
}

/** Sorts an account's entries under `.vault/`. A token can read neither the user nor the account's codes. */
export function toServerVault(
  userID: string,
  items: Item[],
  user?: User,
  accountCodes: AccountCodes = { vaultSlots: [], unsettledSlots: [] },
): ServerVault {
  const listings = items.flatMap(({ key }) => {
    const [, owner, fingerprint, id] = LISTING_NAME.exec(key) ?? [];
    return owner && fingerprint && id ? { key, owner, fingerprint, id } : [];
  });
  const entries = new Map(items.map((item) => [item.key, item]));
  return { userID, user, accountCodes, entries, slots: slotsAmong(items), listings };
}

/** Makes the entry that lists a key as the account's own. */
export function newListing({ userID }: ServerVault, { id, fingerprint }: DataKey): VaultEntry {
  return { key: `${VAULT_PREFIX}own.${userID}.${fingerprint}.${id}`, value: '1' };
}

/** Whether the server has this entry, with this value and for good. */
export function hasEntry({ entries }: ServerVault, { key, value }: VaultEntry): boolean {
  const entry = entries.get(key);
  return entry?.value === value && entry.expiresAt === null;
}

/** Returns the check that makes a batch fail if this entry has changed since the vault was read. */
export function unchanged(
  { entries }: ServerVault,
  key: string,
): { key: string; revision: number | null } {
  return { key, revision: entries.get(key)?.revision ?? null };
}

/** Whether the account has a passkey with this id. */
export function hasPasskey({ user }: ServerVault, id: unknown): boolean {
  return user?.passkeys.some((passkey) => passkey.id === id) ?? false;
}

/** Whether this is the id of the account, or of one that it has absorbed in an account merge. */
export function isThisAccount({ userID, user }: ServerVault, id: unknown): boolean {
  return id === userID || (user?.mergedFrom.some((absorbedID) => absorbedID === id) ?? false);
}

/** Returns a key's slots for recovery codes. */
export function codeSlotsOf({ slots }: ServerVault, { id }: DataKey): Slot[] {
  return slots.filter(({ keyID, by }) => keyID === id && by === 'code');
}
