// Keeps every way into the vault working: what a device remembers, and what it then writes.

import type { Batch } from '../index.js';
import { entriesOfCode, recordName, replacedSlots, withNewestCode } from './code-record.js';
import { usableKeys, type Keyring, type VaultEntry } from './keys.js';
import { missingSlots, writingKey } from './rules.js';
import {
  EXISTS_MARKER,
  hasEntry,
  hasPasskey,
  newListing,
  unchanged,
  type ServerVault,
} from './server-vault.js';
import type { Slot } from './slots.js';

/** Resolves to these keys, each own one with the record of its newest code. */
export async function rememberCodes(
  keys: Keyring['keys'],
  vault: ServerVault,
): Promise<Keyring['keys']> {
  const remembered = new Map(keys);
  for (const key of keys.values()) {
    // A set-up whose answer was lost has finished if a passkey can open its key.
    const hasPasskeySlot = vault.slots.some(
      ({ keyID, by }) => keyID === key.id && by === 'passkey',
    );
    if (key.isOwn && (!key.isUnconfirmed || hasPasskeySlot))
      remembered.set(key.id, { ...(await withNewestCode(key, vault)), isUnconfirmed: false });
  }
  return remembered;
}

type WholeBatch = Required<Omit<Batch, 'space'>>;

/**
 * Plans the batch that puts back what the server has lost, adds the slots that the keys lack, and
 * deletes those of deleted passkeys and replaced codes.
 */
export async function planRepair(keyring: Keyring, vault: ServerVault): Promise<WholeBatch> {
  const batch: WholeBatch = { checks: [], set: [], delete: [] };
  if (!writingKey(keyring)) return batch;
  const keys = usableKeys(keyring);
  const wanted = vault.entries.has(EXISTS_MARKER.key) ? [] : [EXISTS_MARKER];
  for (const key of keys.filter(({ isOwn }) => isOwn)) {
    const passkeySlots = Object.entries(key.passkeySlots ?? {}).flatMap(([passkeyID, slot]) =>
      hasPasskey(vault, passkeyID) ? slot : [],
    );
    wanted.push(newListing(vault, key), ...passkeySlots, ...(await entriesOfCode(key, vault)));
  }
  const lost = wanted.filter((entry) => !hasEntry(vault, entry));
  batch.set.push(...lost, ...(await missingSlots(keyring, vault, [...vault.slots, ...lost])));
  // Another device may replace the code meanwhile, and the old one must then stay deleted.
  if (lost.length > 0) batch.checks.push(...keys.map((key) => unchanged(vault, recordName(key))));

  for (const key of keys) {
    const replaced = replacedSlots(key, vault);
    if (replaced.length > 0) batch.checks.push(unchanged(vault, `${key.code?.slot.key}`));
    batch.delete.push(...replaced.map((slot) => slot.key));
  }

  // A token cannot list the passkeys, and so cannot tell which were deleted.
  for (const { id } of vault.user ? keys : []) {
    const slots = vault.slots.filter(({ keyID }) => keyID === id);
    const orphans = slots.filter(({ by, ref }) => by === 'passkey' && !hasPasskey(vault, ref));
    // The key must keep a slot that a user can open: keys wrapped only under each other are lost.
    const remaining = slots.find(
      ({ by, ref }) => by === 'code' || (by === 'passkey' && hasPasskey(vault, ref)),
    );
    if (orphans.length === 0 || !remaining) continue;
    batch.checks.push(unchanged(vault, remaining.key));
    // A slot that this batch writes back must not also be deleted by it.
    batch.delete.push(...orphans.map(({ key }) => key).filter((key) => !isAmong(lost, key)));
  }
  return batch;
}

function isAmong(entries: VaultEntry[], key: string): boolean {
  return entries.some((entry) => entry.key === key);
}

/**
 * Returns the slots left by a `setUp` of this device whose answer was lost, if they are only for its
 * recovery code. That code was never shown, so nobody can have used the key, and it may be replaced.
 */
export function unfinishedSlots({ keys }: Keyring, { slots }: ServerVault): Slot[] {
  return slots.filter(({ keyID }) => keys.get(keyID)?.isUnconfirmed);
}
