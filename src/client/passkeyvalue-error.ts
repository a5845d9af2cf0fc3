// The error class. The bundles of the store and the vault leave this module out, and take the class
// from the client's bundle, so that `instanceof` works. So it must export no other value.

/** The codes that the server sends. A test checks that this list matches the server's own. */
type ServerCode =
  | 'invalid_request'
  | 'invalid_key'
  | 'invalid_enrollment'
  | 'invalid_link'
  | 'ceremony_not_found'
  | 'last_owner'
  | 'last_passkey'
  | 'same_account'
  | 'unauthenticated'
  | 'unknown_credential'
  | 'verification_failed'
  | 'account_blocked'
  | 'forbidden'
  | 'forbidden_origin'
  | 'not_a_member'
  | 'reauthentication_required'
  | 'removed_from_space'
  | 'signup_closed'
  | 'not_found'
  | 'method_not_allowed'
  | 'request_timeout'
  | 'account_mismatch'
  | 'passkey_exists'
  | 'stale_sequence'
  | 'too_many_links'
  | 'too_many_members'
  | 'too_many_passkeys'
  | 'too_many_spaces'
  | 'too_many_tokens'
  | 'not_undoable'
  | 'resync_required'
  | 'revision_mismatch'
  | 'too_large'
  | 'quota_exceeded'
  | 'rate_limited'
  | 'internal_error'
  | 'unavailable'
  | 'storage_full';

/** What went wrong: one of the server's codes, or one that arose on the device. */
export type ErrorCode =
  | ServerCode
  /** This browser has no passkeys, or cannot use them at this address. Or a vault was given with a space. */
  | 'not_supported'
  /** The prompt was dismissed, timed out, or gave way to another. */
  | 'cancelled'
  /** The device already holds a passkey for this account. */
  | 'already_registered'
  /** The device failed for another reason. */
  | 'passkey_failed'
  /** No answer came. A write may or may not have happened. */
  | 'network'
  /** The store has not finished loading. */
  | 'not_ready'
  /** The store has been closed. */
  | 'closed'
  /** The store was not closed, because it has edits that are neither sent nor saved. */
  | 'unsent_edits'
  /** Another tab runs a newer version of the app, which has taken over the device's data. */
  | 'reload_required'
  /** The stored value is not one that this store can read. */
  | 'unreadable'
  /** The vault is locked, or has not been set up. */
  | 'vault_locked'
  /** The account has a vault already. */
  | 'vault_exists'
  /** The device's storage is full, was cleared or cannot be reached. */
  | 'storage_failed';

/**
 * Every failure of the client, a store or a vault. Its `message` is a sentence fit to show.
 *
 * @example
 * await client.signIn().catch((error) => {
 *   if (error.code !== 'cancelled') alert(error.message);
 * });
 */
export class PassKeyValueError extends Error {
  /** Always `PassKeyValueError`. */
  override readonly name = 'PassKeyValueError';
  /** What went wrong, for a program to act on. Later releases may add codes. */
  readonly code: ErrorCode;
  /** The HTTP status, if the server answered. */
  readonly status: number | undefined;
  /** With `revision_mismatch`: the current revision of each key whose check failed. */
  readonly failed: { key: string; revision: number | null }[] | undefined;
  /** From `signOut`, which has taken effect on the device: how many edits and set-aside items are left. */
  declare readonly unsent?: number;
  /** For the developer: a setting that may be the cause. */
  readonly hint: string | undefined;

  constructor(
    code: ErrorCode,
    message: string,
    details: Partial<Pick<PassKeyValueError, 'status' | 'failed' | 'hint' | 'cause'>> = {},
  ) {
    super(message, { cause: details.cause });
    this.code = code;
    this.status = details.status;
    this.failed = details.failed;
    this.hint = details.hint;
  }
}
