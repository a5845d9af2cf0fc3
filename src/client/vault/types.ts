import type { PassKeyValueError } from '../passkeyvalue-error.js';

/** The state of a vault at one moment. It never changes once it is made. */
export interface VaultSnapshot {
  /** Offer `setUp` while it is `absent`, and `unlock` while it is `locked`. */
  readonly status: 'loading' | 'signed_out' | 'absent' | 'locked' | 'unlocked';
  /** The ids of the account's passkeys that can unlock the vault. */
  readonly passkeyIDs: readonly string[];
  /**
   * How many keys on the server this device has not opened, as after an account merge or an import.
   * Their values are unreadable here until `unlock` gets a passkey or a code that opens them.
   */
  readonly unopenedKeys: number;
  /**
   * Whether to call `newRecoveryCode()`. It is true if this device holds a key that no known code
   * opens, or that an old code still opens.
   */
  readonly needsRecoveryCode: boolean;
  /**
   * Whether a code that the user has replaced still opens the vault, as after a failed request. The
   * device ends that as soon as it reaches the server. Meanwhile `needsRecoveryCode` is true too.
   */
  readonly olderCodeWorks: boolean;
  /**
   * Whether the newest code has been given to `confirmRecoveryCode`, on any device. It is false
   * unless the vault is unlocked.
   */
  readonly isCodeConfirmed: boolean;
  /**
   * `storage_failed` while the device's storage cannot be used. The vault still works, but a reload
   * then locks it.
   */
  readonly error: PassKeyValueError | null;
}

/**
 * Holds the keys that encrypt an account's values. All but `lock`, `encrypt` and `decrypt` need the
 * network. All but `lock` fail with `unauthenticated` when nobody is signed in, and with
 * `not_supported` on a page that is not served over https or from `localhost`.
 */
export interface Vault {
  /** Calls the listener now and on every change. Returns the function that stops that. */
  subscribe: (listener: (snapshot: VaultSnapshot) => void) => () => void;
  /** The same object until something changes. */
  getSnapshot: () => VaultSnapshot;
  /** The first snapshot, always: what a server renders, and a page hydrates from. */
  getServerSnapshot: () => VaultSnapshot;
  /**
   * Makes the key and a recovery code, which you must show now, because it is never given again. It
   * may prompt for a passkey. It fails with `vault_exists` if the account has a vault. After a
   * `network` failure, call it again: while `needsRecoveryCode` is true, it acts as `newRecoveryCode`.
   *
   * `startOver` is for when every way in is lost. It adds a new key, and the old values stay
   * unreadable. With `recoversAccount` the code is the account's too, in place of any other, which
   * needs recent proof.
   */
  setUp: (options?: {
    startOver?: boolean;
    recoversAccount?: boolean;
  }) => Promise<{ recoveryCode: string }>;
  /**
   * Prompts for a passkey, or takes the recovery code in any case and spacing. If that does not
   * open the vault, it fails with `vault_locked` and a sentence that says what to try. In a vault of
   * format 1 with several keys, a code that opens one more of them resolves, and leaves it locked.
   *
   * @example
   * unlockButton.onclick = () => vault.unlock();
   * codeButton.onclick = () => vault.unlock({ recoveryCode: codeField.value });
   */
  unlock: (options?: { recoveryCode?: string }) => Promise<void>;
  /** Forgets the signed-in account's keys on this device, in every tab. It fails with `storage_failed` if some may be left. */
  lock: () => Promise<void>;
  /**
   * Replaces the recovery code of the keys that this device holds. If it fails, the old code still
   * opens the vault. It fails with `vault_locked` unless the vault is unlocked. The new code opens
   * the account if the old one did, unless `recoversAccount` says otherwise. That needs recent proof.
   */
  newRecoveryCode: (options?: { recoversAccount?: boolean }) => Promise<{ recoveryCode: string }>;
  /**
   * Checks the code that the user has typed back, and records on the server that it was saved. It
   * fails with `invalid_request` if this is not the newest code, and with `vault_locked` unless the
   * vault is unlocked.
   */
  confirmRecoveryCode: (code: string) => Promise<void>;
  /**
   * Encrypts the plain entries under the prefix, and resolves to their number. It keeps each expiry,
   * and never overwrites a newer write. It also moves this device's unsent edits from the store of
   * that prefix without a vault to the one with it, and erases the first store's copy. Last it
   * deletes the server's plain versions, which needs recent proof if there are any. A token cannot do that.
   *
   * After any failure it can be called again. It fails with `vault_locked` unless the vault is
   * unlocked, and with `too_large` or `quota_exceeded` if some values no longer fit.
   *
   * @example
   * const notes = createStore(client, { prefix: 'notes/', vault });
   * await vault.unlock();
   * await vault.encryptExisting({ prefix: 'notes/' });
   */
  encryptExisting: (options: { prefix: string }) => Promise<{ encrypted: number }>;
  /**
   * Resolves to what to store under `key`, which must be the whole key, with any prefix. It fails
   * with `vault_locked` unless the vault is unlocked.
   */
  encrypt: (key: string, text: string) => Promise<string>;
  /**
   * Resolves to the text that `encrypt` was given. It fails with `vault_locked`, and with
   * `unreadable`, whose message says whether the value is plain, altered or another key's.
   */
  decrypt: (key: string, stored: string) => Promise<string>;
}
