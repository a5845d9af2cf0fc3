// Limits hold back growth only. What is already over one, after an account merge or a change of
// settings, can still be rewritten at its size, shrunk and deleted.

import { ApiError } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import type { Limits } from '../../config/settings.js';
import type { Change } from './request.js';

/** The vault keeps its wrapped keys in entries whose keys start with this. */
export const VAULT_PREFIX = '.vault/';

/** What the vault may hold even in a full account or server, so that a key can always be saved. */
export const VAULT_ALLOWANCE: Usage = { keys: 200, bytes: 128 * 1024 };

/** What counts towards a quota. `bytes` counts both keys and values. */
export interface Usage {
  keys: number;
  bytes: number;
}

/** An entry's key, and the length of its value in bytes. */
export interface Sized {
  key: string;
  size: number;
}

/** The usage after adding and removing these entries. */
export function adjustUsage(usage: Usage, added: Sized[], removed: Sized[]): Usage {
  return {
    keys: usage.keys + added.length - removed.length,
    bytes: usage.bytes + totalBytes(added) - totalBytes(removed),
  };
}

function totalBytes(entries: Sized[]): number {
  return entries.reduce((sum, { key, size }) => sum + Buffer.byteLength(key) + size, 0);
}

/** Refuses a value that is over the limit and also larger than the one that it replaces. */
export function requireValueFits(limits: Limits, { key, size }: Sized, storedSize = 0): void {
  if (size <= limits.valueBytes || size <= storedSize) return;
  throw new ApiError(
    'too_large',
    `The value of ${quote(key)} has ${size} bytes, and the limit is ${limits.valueBytes}.`,
  );
}

/** Why a space may not go from one usage to the other, if it may not. */
export function quotaFault(limits: Limits, before: Usage, after: Usage): string | undefined {
  const unit = (['keys', 'bytes'] as const).find(
    (name) => after[name] > limits[name] && after[name] > before[name],
  );
  if (!unit) return undefined;
  return `This would bring the entries to ${after[unit]} ${unit}, and the limit is ${limits[unit]}. Delete or shrink some entries first.`;
}

/** The error for a change that would pass `MAX_TOTAL_BYTES`. */
export function storageFull(): ApiError {
  return new ApiError(
    'storage_full',
    'The server has no room for more. Delete some entries, or try again later.',
  );
}

/** Whether the change sets entries of the vault, and no others. */
export function isForVault({ set = [] }: Change): boolean {
  return set.length > 0 && set.every(({ key }) => key.startsWith(VAULT_PREFIX));
}

/** Whether those of the entries that belong to the vault fit in its allowance. */
export function isWithinVaultAllowance(entries: Sized[]): boolean {
  const inVault = entries.filter(({ key }) => key.startsWith(VAULT_PREFIX));
  return inVault.length <= VAULT_ALLOWANCE.keys && totalBytes(inVault) <= VAULT_ALLOWANCE.bytes;
}
