// Tells which rows of the device's storage belong to an account. Each key begins with the server's
// name: its `baseUrl`, with ` token` added for a client that uses one. docs/device-storage.md has the rest.

import type { DeviceStorage, Key } from '../platform/storage.js';

/** Whether two names differ only in their path, as after a server has moved from the root to `/keys`. */
export function isOtherPath(name: string, other: string): boolean {
  const withoutPath = (text: string): string => text.replace(/(\/\/[^/ ]*)\S*/, '$1');
  return name !== other && withoutPath(name) === withoutPath(other);
}

/** Returns the id of the account whose store or vault has this row. */
export function accountOf(key: Key): string | undefined {
  const [, kind, first, second] = key;
  if (kind !== 'copy' && kind !== 'own') return undefined;
  return first === 'vault' || first === 'no vault' ? second : first;
}

/** Returns the prefixes of what signing out erases: an account's copies, and its vault's keys. */
export function copyPrefixes(server: string, userID: string): Key[] {
  return [[userID], ['vault', userID], ['no vault', userID]].map((end) => [server, 'copy', ...end]);
}

/** Resolves to the keys of an account's rows, under any path of the server. */
export async function keysOfAccount(
  storage: DeviceStorage,
  server: string,
  userID: string,
): Promise<Key[]> {
  return (await storage.keys([])).filter(
    (key) => accountOf(key) === userID && (key[0] === server || isOtherPath(`${key[0]}`, server)),
  );
}

/** Whether this row is an unsent change or a set-aside item, in any format of the store. */
export function isUnsent(key: Key): boolean {
  return /^(queue|setAside|edits|sent)$/.test(`${key.at(-2)}`);
}

/** Returns the name of the store whose copy has this row, if it is such a row. */
function storeOfCopy(key: Key): string | undefined {
  return key[1] === 'copy' && key[2] === accountOf(key) ? key[3] : undefined;
}

/** Returns the name under which `KnownAccount.unchecked` would list this row, if signing out erases it. */
export function holderOf(key: Key): string | undefined {
  return isVaultKey(key) ? 'vault' : storeOfCopy(key);
}

/** Whether this row is a part of a store's copy, or unsent. The rest is of no use without those. */
export function isStoreData(key: Key): boolean {
  return isUnsent(key) || storeOfCopy(key) !== undefined;
}

/** Whether this row is one of a vault's keys. */
export function isVaultKey(key: Key): boolean {
  return key[1] === 'copy' && key[2] === 'vault';
}
