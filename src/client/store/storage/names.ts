// Where a state's rows are in the device's storage. docs/device-storage.md gives the format.

import type { Key } from '../../platform/storage.js';

/** The version of the format, which is a part of each row's key. */
export const FORMAT = '3';

/** Names one state on the device. */
export interface Location {
  server: string;
  userID: string;
  /** Tells the stores of one account apart. See `storeName`. */
  store: string;
}

/** Returns the name of the store with this prefix. One with a vault or a space has rows of its own. */
export function storeName(
  prefix: string,
  { hasVault, space }: { hasVault: boolean; space?: string },
): string {
  if (space) return `space ${space} ${prefix}`;
  return `${hasVault ? 'sealed' : 'plain'} ${prefix}`;
}

/** Returns the prefix of the store that has this name, or `undefined` if it is a space's or no store's. */
export function prefixOf(name: string): string | undefined {
  return /^(?:plain|sealed) (.*)$/s.exec(name)?.[1];
}

/** Returns the start of the keys of a state's copy, which signing out erases, or of its other rows. */
export function keyPrefix({ server, userID, store }: Location, kind: 'copy' | 'own'): Key {
  return [server, kind, userID, store, FORMAT];
}
