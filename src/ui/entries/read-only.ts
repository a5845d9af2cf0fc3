import type { Item } from '../../client/index.js';
import { ENCRYPTED_VALUE, VAULT_PREFIX } from '../../client/store/codec.js';
import { headerOf } from '../../client/vault/format.js';
import { isViewer } from './space.js';

const PREVIEW_LENGTH = 200;
const OPENERS: Record<string, string> = {
  passkey: 'a passkey',
  code: 'a recovery code',
  key: 'another key',
};

/** Whether a vault has encrypted this entry's value. */
export function isEncrypted({ value }: Pick<Item, 'value'>): boolean {
  return ENCRYPTED_VALUE.test(value);
}

/** Whether this is one of the vault's own entries, without which no encrypted value can be read. */
export function isVaultKey(key: string): boolean {
  return key.startsWith(VAULT_PREFIX);
}

/** Returns the start of a value, or a label for one that is encrypted. */
export function previewOf({ value }: Pick<Item, 'value'>): string {
  if (isEncrypted({ value })) return 'Encrypted';
  return value.length > PREVIEW_LENGTH
    ? `${value.slice(0, PREVIEW_LENGTH).toWellFormed()}…`
    : value;
}

/** Says what one of the vault's entries is for. docs/vault-format.md has their names and headers. */
export function describeVaultEntry({ key, value }: Item): string {
  const name = key.slice(VAULT_PREFIX.length);
  if (name.startsWith('code.')) return 'Vault: names the newest recovery code';
  if (name.startsWith('own.')) return "Vault: marks a key as this account's";
  if (!name.includes('/')) return 'Vault: says that one exists';
  const opener = OPENERS[String(headerOf(value).by)];
  return opener ? `Vault key, opened by ${opener}` : 'Vault key';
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
