// Which keys a device gains, which it may trust, and which slots it should add and remove.

import type { Batch, User } from '../index.js';
import {
  asUnlockSecret,
  EXISTS,
  newSlot,
  openSlots,
  slotsAmong,
  toDataKey,
  type DataKey,
  type UnlockSecret,
  type Slot,
} from './slots.js';

/** The vault as the server has it. */
export interface ServerVault {
  userID: string;
  slots: Slot[];
  hasMarker: boolean;
  /** A token cannot read this. */
  user: User | undefined;
}

/** What a device has for one account. */
export interface Keyring {
  keys: Map<string, DataKey>;
  /** From this page's passkey prompts. */
  passkeys: UnlockSecret[];
}

export function hasPasskey({ user }: ServerVault, id: unknown): boolean {
  return user?.passkeys.some((passkey) => passkey.id === id) ?? false;
}

/** Adds every key that can be reached from the passkeys, the code and the keys already held. */
export async function unwrapKeys(
  { keys, passkeys }: Keyring,
  stored: ServerVault,
  code?: UnlockSecret,
): Promise<void> {
  const hadOwn = hasOwn(keys);
  const unlockSecrets = [
    ...passkeys,
    ...(code ? [code] : []),
    ...[...keys.values()].map(asUnlockSecret),
  ];
  for (const unlockSecret of unlockSecrets) {
    for (const [id, bytes] of await openSlots(stored.slots, unlockSecret)) {
      const known = keys.get(id);
      const held = known?.bytes.join() === bytes.join() ? known : undefined;
      // Ids are public, so an import may bring other bytes under one that is in use.
      if (known && !held && (known.isOwn || unlockSecret.by !== 'passkey')) continue;
      const key = held ?? (await toDataKey(id, bytes));
      if (!held) unlockSecrets.push(asUnlockSecret(key));
      keys.set(id, key);
      // Only this account's passkey can have made a slot that it opens.
      key.isOwn ||= unlockSecret.by === 'passkey';
    }
  }
  // A code that was never shown is no way in, so its slot confirms nothing.
  for (const { keyID, by } of stored.slots)
    if (by === 'passkey') delete keys.get(keyID)?.isUnconfirmed;
  acceptClaims(keys, stored, hadOwn);
  if (code && !hadOwn) await adopt(keys, stored, code);
}

/**
 * Whoever has an imported export's code holds its key. Nothing may be written with that key or
 * wrapped under it, unless the account has no key of its own. A header can be forged, so beside an
 * own key it counts only after a merge, which is how an account honestly comes by a second one.
 */
function acceptClaims(keys: Keyring['keys'], stored: ServerVault, hadOwn: boolean): void {
  if ((hadOwn || hasOwn(keys)) && !stored.user?.mergedFrom?.length) return;
  const claims = stored.slots.filter((slot) => isClaim(stored, slot));
  for (const key of keys.values()) key.isOwn ||= claims.some(({ keyID }) => keyID === key.id);
}

/** An account with no key takes over the exporter's own, but none that the exporter had imported. */
async function adopt(
  keys: Keyring['keys'],
  stored: ServerVault,
  code: UnlockSecret,
): Promise<void> {
  if (stored.slots.some((slot) => isClaim(stored, slot))) return;
  const marked = await openSlots(
    stored.slots.filter(({ owner }) => owner),
    code,
  );
  const adopted = marked.size > 0 ? marked : await openSlots(stored.slots, code);
  for (const key of keys.values()) key.isOwn ||= adopted.has(key.id);
}

function hasOwn(keys: Keyring['keys']): boolean {
  return [...keys.values()].some(({ isOwn, isUnconfirmed }) => isOwn && !isUnconfirmed);
}

export function isClaim(stored: ServerVault, { by, ref, owner }: Slot): boolean {
  if (by === 'passkey') return hasPasskey(stored, ref);
  return (
    by === 'code' && [stored.userID, ...(stored.user?.mergedFrom ?? [])].some((id) => id === owner)
  );
}

/** Gives this page's passkeys their slots, wraps each key under each own one, and prunes. */
export async function planSlotChanges(
  { keys, passkeys }: Keyring,
  stored: ServerVault,
): Promise<Required<Batch>> {
  const held = [...keys.values()].filter(({ isUnconfirmed }) => !isUnconfirmed);
  const own = held.filter(({ isOwn }) => isOwn);
  const batch: Required<Batch> = { checks: [], set: [], delete: [] };
  if (own.length === 0) return batch;
  if (!stored.hasMarker) batch.set.push(EXISTS);

  // A passkey's slot marks a key as own, so an imported key gets none.
  const wanted: [UnlockSecret, DataKey[]][] = [
    ...passkeys
      .filter(({ ref }) => hasPasskey(stored, ref))
      .map((passkey): [UnlockSecret, DataKey[]] => [passkey, own]),
    ...own.map((under): [UnlockSecret, DataKey[]] => [
      asUnlockSecret(under),
      held.filter((key) => key !== under),
    ]),
  ];
  for (const [unlockSecret, shouldOpen] of wanted) {
    // With those just planned, since one passkey may have been used twice.
    const planned = slotsAmong(batch.set.map((slot) => ({ ...slot, revision: 0 })));
    const opened = await openSlots([...stored.slots, ...planned], unlockSecret);
    for (const key of shouldOpen)
      if (!opened.has(key.id)) batch.set.push(await newSlot(key, unlockSecret));
  }

  for (const { id } of stored.user ? held : []) {
    const slots = stored.slots.filter(({ keyID }) => keyID === id);
    const dead = slots.filter(({ by, ref }) => by === 'passkey' && !hasPasskey(stored, ref));
    // Keys that are only wrapped under each other would be lost together.
    const wayIn = slots.find(
      ({ by, ref }) => by === 'code' || (by === 'passkey' && hasPasskey(stored, ref)),
    );
    if (dead.length === 0 || !wayIn) continue;
    batch.checks.push({ key: wayIn.key, revision: wayIn.revision });
    batch.delete.push(...dead.map(({ key }) => key));
  }
  return batch;
}

/** What a `setUp` whose answer was lost has left, if nobody can have opened it. */
export function unfinishedSlots({ keys }: Keyring, { slots }: ServerVault): Slot[] {
  const hasPasskeySlot = (id: string): boolean =>
    slots.some(({ keyID, by }) => keyID === id && by === 'passkey');
  return slots.filter(({ keyID }) => keys.get(keyID)?.isUnconfirmed && !hasPasskeySlot(keyID));
}
