import type { Item } from '../../client/index.js';
import { ENCRYPTED_VALUE, VAULT_PREFIX } from '../../client/store/codec.js';
import { isViewer } from './space.js';

/** Whether a vault has encrypted this entry's value. */
export function isEncrypted({ value }: Item): boolean {
  return ENCRYPTED_VALUE.test(value);
}

/** Whether this is one of the vault's own entries, without which no encrypted value can be read. */
export function isVaultKey(key: string): boolean {
  return key.startsWith(VAULT_PREFIX);
}

/** Returns why the page will not overwrite this entry, or `undefined` if it will. */
export function whyReadOnly(key: string, item?: Item | null): string | undefined {
  if (isViewer) return 'You may only view this space.';
  if (isVaultKey(key))
    return 'Keys under .vault/ unlock your encrypted values, so they cannot be changed or deleted here.';
  if (item && isEncrypted(item))
    return 'This key holds an encrypted value. Only the app that wrote it can read or change it.';
  return undefined;
}
