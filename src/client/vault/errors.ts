import { PassKeyValueError } from '../passkeyvalue-error.js';
import type { VaultSnapshot } from './types.js';

/** The error for an attempt to unlock that failed, with a message that says what to try. */
export function cannotUnlock(message: string): PassKeyValueError {
  return new PassKeyValueError('vault_locked', message);
}

/** The error for work that needs a key while the vault has none. */
export function locked(status: VaultSnapshot['status']): PassKeyValueError {
  return cannotUnlock(
    status === 'absent'
      ? 'Encryption has not been set up for this account. Set it up first.'
      : 'Unlock your encrypted data first.',
  );
}

/** The error for a set-up of an account that has a vault. */
export function vaultExists(): PassKeyValueError {
  return new PassKeyValueError(
    'vault_exists',
    'Encryption is already set up for this account. Unlock it instead.',
  );
}

/** The error for a failure of the device's storage. */
export function storageFailed(cause: unknown): PassKeyValueError {
  const message = "This device's storage is full or cannot be used.";
  return new PassKeyValueError('storage_failed', message, { cause });
}

/** The error for a value that cannot be decrypted. `reason` completes "This value …". */
export function unreadable(reason: string, cause?: unknown): PassKeyValueError {
  return new PassKeyValueError('unreadable', `This value ${reason}.`, { cause });
}
