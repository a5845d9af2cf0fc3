// A guest's edits belong to the next account that signs in. A store that is open then moves them at
// once. For a store that is not, the session leaves a row that names their owner.

import type { DeviceStorage, Key } from '../platform/storage.js';

/** Stands in for an account's id in the rows of the guest, who edits while nobody is signed in. */
export const GUEST = 'guest';

/** The row that names the owner of one store's guest edits. */
export interface GuestOwner {
  userID: string;
}

/** Returns the key of a store's `GuestOwner`. */
export function guestOwnerKey(server: string, name: string): Key {
  return [server, 'own', GUEST, name, 'owner'];
}

/** Names this account as the owner of all guest edits that have none. */
export async function claimGuestEdits(
  storage: DeviceStorage,
  server: string,
  userID: string,
): Promise<void> {
  const keys = await storage.keys([server, 'own', GUEST]);
  const storesWith = (table: string): string[] =>
    keys.flatMap(([, , , name = '', ...rest]) => (rest.includes(table) ? name : []));
  // A state has an outbox from its first edit until its edits are moved.
  const unowned = storesWith('outbox').filter((name) => !storesWith('owner').includes(name));
  if (unowned.length > 0)
    await storage.write(
      unowned.map((name) => ({ key: guestOwnerKey(server, name), row: { userID } })),
    );
}

/** Resolves to the prefixes of the guest's rows that an account owns. */
export async function guestEditsOf(
  storage: DeviceStorage,
  server: string,
  userID: string,
): Promise<Key[]> {
  const keys = (await storage.keys([server, 'own', GUEST])).filter((key) => key[4] === 'owner');
  const owners = await storage.read<GuestOwner[][]>(...keys);
  return keys.flatMap((key, index) =>
    owners[index]?.[0]?.userID === userID ? [key.slice(0, 4)] : [],
  );
}
