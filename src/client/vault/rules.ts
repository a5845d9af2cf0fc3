// The vault's rules: which keys a device can unwrap, which of them are the account's own, and which
// slots it should add and delete. docs/vault-format.md states them for other implementations.

import type { Batch, User } from '../index.js';
import {
  asUnlockSecret,
  EXISTS_MARKER,
  newSlot,
  openSlots,
  slotsAmong,
  toDataKey,
  type DataKey,
  type Slot,
  type UnlockSecret,
} from './slots.js';

/** One account's vault as the server has it. */
export interface ServerVault {
  userID: string;
  slots: Slot[];
  /** Whether the entry `EXISTS_MARKER` is there. */
  hasMarker: boolean;
  /** The account with its passkeys. It is `undefined` for a token, which may not read that. */
  user: User | undefined;
}

/** The secrets that a tab holds for one account. */
export interface Keyring {
  /** The data keys, by id. */
  keys: Map<string, DataKey>;
  /** The secrets from this page's passkey prompts. They are never saved. */
  passkeySecrets: UnlockSecret[];
}

/** Whether the account has a passkey with this id. */
export function hasPasskey({ user }: ServerVault, id: unknown): boolean {
  return user?.passkeys.some((passkey) => passkey.id === id) ?? false;
}

/** Whether a slot's header says that its key is this account's own. The header may be forged. */
export function claimsOwnKey(vault: ServerVault, { by, ref, owner }: Slot): boolean {
  if (by === 'passkey') return hasPasskey(vault, ref);
  const accountIDs: unknown[] = [vault.userID, ...(vault.user?.mergedFrom ?? [])];
  return by === 'code' && accountIDs.includes(owner);
}

/**
 * Adds to the keyring every key that can be unwrapped with its passkey secrets, with the code, or
 * with a key that it holds. Then it decides which of the keys are the account's own.
 */
export async function unwrapKeys(
  { keys, passkeySecrets }: Keyring,
  vault: ServerVault,
  code?: UnlockSecret,
): Promise<void> {
  const hadOwnKey = hasOwnKey(keys);
  // The list grows as the loop runs, because each new key may open further slots.
  const secrets = [
    ...passkeySecrets,
    ...(code ? [code] : []),
    ...[...keys.values()].map(asUnlockSecret),
  ];
  for (const secret of secrets) {
    const isPasskey = secret.by === 'passkey';
    for (const [id, bytes] of await openSlots(vault.slots, secret)) {
      let key = keys.get(id);
      if (key?.bytes.join() !== bytes.join()) {
        // Ids are public, so an import may bring other bytes under the id of a key that we hold.
        // Only a passkey's slot may replace that key, and only if it is not an own one.
        if (key && (key.isOwn || !isPasskey)) continue;
        key = await toDataKey(id, bytes);
        keys.set(id, key);
        secrets.push(asUnlockSecret(key));
      }
      // Only someone with this account's passkey can have made a slot that the passkey opens.
      key.isOwn ||= isPasskey;
    }
  }
  // Only a passkey's slot proves that set-up finished: the user may never have seen the recovery code.
  for (const { keyID, by } of vault.slots)
    if (by === 'passkey') delete keys.get(keyID)?.isUnconfirmed;
  acceptClaims(keys, vault, hadOwnKey);
  if (code && !hadOwnKey) await takeOverImportedKeys(keys, vault, code);
}

/**
 * Marks as own the keys whose slots claim so. A claim may be forged, so a device that already has an
 * own key believes one only after an account merge, which is how an account gets a second own key.
 */
function acceptClaims(keys: Keyring['keys'], vault: ServerVault, hadOwnKey: boolean): void {
  const hasMerged = !!vault.user?.mergedFrom?.length;
  if ((hadOwnKey || hasOwnKey(keys)) && !hasMerged) return;
  const claims = vault.slots.filter((slot) => claimsOwnKey(vault, slot));
  for (const key of keys.values()) key.isOwn ||= claims.some(({ keyID }) => keyID === key.id);
}

/**
 * Lets an account with no vault of its own take over an imported one, which is how a user moves to
 * another server. It takes the exporter's own keys, whose code slots name an `owner`, and not keys
 * that the exporter had imported in turn. If no slot names an owner, it takes all that the code opens.
 */
async function takeOverImportedKeys(
  keys: Keyring['keys'],
  vault: ServerVault,
  code: UnlockSecret,
): Promise<void> {
  if (vault.slots.some((slot) => claimsOwnKey(vault, slot))) return;
  const withOwner = vault.slots.filter(({ owner }) => owner);
  const exportersOwn = await openSlots(withOwner, code);
  const takenOver = exportersOwn.size > 0 ? exportersOwn : await openSlots(vault.slots, code);
  for (const key of keys.values()) key.isOwn ||= takenOver.has(key.id);
}

function hasOwnKey(keys: Keyring['keys']): boolean {
  return [...keys.values()].some(({ isOwn, isUnconfirmed }) => isOwn && !isUnconfirmed);
}

/** Whether an own key needs a new recovery code. `vault` is `undefined` if it has not been read. */
export function needsRecoveryCode(key: DataKey, vault: ServerVault | undefined): boolean {
  if (key.isCodeLost) return true;
  if (!vault) return false;
  const codeSlots = vault.slots.filter(({ keyID, by }) => keyID === key.id && by === 'code');
  // A second code should not exist: it was never shown, or an import has brought an old one back.
  return codeSlots.length === 0 || codeSlots.filter((slot) => claimsOwnKey(vault, slot)).length > 1;
}

/** Plans the batch that adds the missing slots, and deletes the slots of deleted passkeys. */
export async function planSlotChanges(
  keyring: Keyring,
  vault: ServerVault,
): Promise<Required<Batch>> {
  const keys = [...keyring.keys.values()].filter(({ isUnconfirmed }) => !isUnconfirmed);
  const ownKeys = keys.filter(({ isOwn }) => isOwn);
  const batch: Required<Batch> = { checks: [], set: [], delete: [] };
  if (ownKeys.length === 0) return batch;
  if (!vault.hasMarker) batch.set.push(EXISTS_MARKER);

  const addMissingSlots = async (secret: UnlockSecret, wanted: DataKey[]): Promise<void> => {
    // The planned slots count too, because one passkey may be in the keyring twice.
    const planned = slotsAmong(batch.set.map((slot) => ({ ...slot, revision: 0 })));
    const opened = await openSlots([...vault.slots, ...planned], secret);
    for (const key of wanted) if (!opened.has(key.id)) batch.set.push(await newSlot(key, secret));
  };
  // A passkey's slot marks its key as own, so an imported key gets none.
  for (const passkey of keyring.passkeySecrets)
    if (hasPasskey(vault, passkey.ref)) await addMissingSlots(passkey, ownKeys);
  // Each own key wraps all the others, so that any one passkey or code opens everything.
  for (const ownKey of ownKeys) {
    const others = keys.filter((key) => key !== ownKey);
    await addMissingSlots(asUnlockSecret(ownKey), others);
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
    batch.checks.push({ key: remaining.key, revision: remaining.revision });
    batch.delete.push(...orphans.map(({ key }) => key));
  }
  return batch;
}

/**
 * Returns the slots left by a `setUp` of this device whose answer was lost, if they are only for its
 * recovery code. That code was never shown, so nobody can have used the key, and it may be replaced.
 */
export function unfinishedSlots({ keys }: Keyring, { slots }: ServerVault): Slot[] {
  const hasPasskeySlot = (id: string): boolean =>
    slots.some(({ keyID, by }) => keyID === id && by === 'passkey');
  return slots.filter(({ keyID }) => keys.get(keyID)?.isUnconfirmed && !hasPasskeySlot(keyID));
}
