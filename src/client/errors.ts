/** The codes that the server sends. A test checks that this list matches the server's own. */
type ServerCode =
  | 'invalid_request'
  | 'invalid_key'
  | 'invalid_enrollment'
  | 'ceremony_not_found'
  | 'last_passkey'
  | 'same_account'
  | 'unauthenticated'
  | 'unknown_credential'
  | 'verification_failed'
  | 'account_blocked'
  | 'forbidden'
  | 'forbidden_origin'
  | 'reauthentication_required'
  | 'signup_closed'
  | 'not_found'
  | 'method_not_allowed'
  | 'request_timeout'
  | 'account_mismatch'
  | 'passkey_exists'
  | 'stale_sequence'
  | 'too_many_passkeys'
  | 'too_many_tokens'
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
  /** This browser has no passkeys, or cannot use them at this address. */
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

/** Tells by name, not by class, so that the store's bundle needs no second copy of the class. */
export function isOurError(error: unknown): error is PassKeyValueError {
  return error instanceof Error && error.name === 'PassKeyValueError';
}

/** Whether this is one of our errors, with one of these codes. */
export function hasCode(error: unknown, ...codes: ErrorCode[]): boolean {
  return isOurError(error) && codes.includes(error.code);
}

/** The JSON body with which the server refuses a request. */
export interface ServerError {
  error: true;
  code: ErrorCode;
  reason: string;
  failed?: PassKeyValueError['failed'];
  /** Present if the server has recorded this refusal under the batch's `once`. */
  once?: object;
  /** The server has no record of the batch's writer, but may have had one. */
  writerForgotten?: boolean;
}

/** Returns the server's own refusal, or `undefined` for a proxy's error page or a lost answer. */
export function serverErrorOf(error: unknown): ServerError | undefined {
  return isOurError(error) && error.status ? (error.cause as ServerError | undefined) : undefined;
}

/** Makes a rejection handler that turns one error code into a value, and rethrows the others. */
export function fallBackOn<Value>(code: ErrorCode, value: Value): (error: unknown) => Value {
  return (error) => {
    if (hasCode(error, code)) return value;
    throw error;
  };
}
