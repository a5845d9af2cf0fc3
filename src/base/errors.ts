/** Every error code of the API, with its HTTP status. */
export const ERROR_STATUS = {
  invalid_request: 400,
  invalid_key: 400,
  invalid_enrollment: 400,
  invalid_link: 400,
  ceremony_not_found: 400,
  last_owner: 400,
  last_passkey: 400,
  same_account: 400,
  unauthenticated: 401,
  unknown_credential: 401,
  verification_failed: 401,
  account_blocked: 403,
  forbidden: 403,
  forbidden_origin: 403,
  not_a_member: 403,
  reauthentication_required: 403,
  removed_from_space: 403,
  signup_closed: 403,
  not_found: 404,
  method_not_allowed: 405,
  request_timeout: 408,
  account_mismatch: 409,
  passkey_exists: 409,
  stale_sequence: 409,
  too_many_links: 409,
  too_many_members: 409,
  too_many_passkeys: 409,
  too_many_spaces: 409,
  too_many_tokens: 409,
  not_undoable: 410,
  resync_required: 410,
  revision_mismatch: 412,
  too_large: 413,
  quota_exceeded: 413,
  rate_limited: 429,
  internal_error: 500,
  unavailable: 503,
  storage_full: 507,
} as const;

/** The `code` of an error answer. */
export type ErrorCode = keyof typeof ERROR_STATUS;

interface ApiErrorOptions {
  /** Goes to the log, never to the caller. */
  cause?: unknown;
  /** Further fields of the answer. */
  fields?: Record<string, unknown>;
  retryAfterSeconds?: number;
}

/** A refusal. Its message is a sentence for the caller and says what to fix. */
export class ApiError extends Error {
  override readonly name = 'ApiError';
  readonly code: ErrorCode;
  readonly fields: Record<string, unknown> | undefined;
  readonly retryAfterSeconds: number | undefined;

  constructor(code: ErrorCode, reason: string, options: ApiErrorOptions = {}) {
    super(reason, { cause: options.cause });
    this.code = code;
    this.fields = options.fields;
    this.retryAfterSeconds = options.retryAfterSeconds;
  }

  toJSON(): Record<string, unknown> {
    return { error: true, reason: this.message, code: this.code, ...this.fields };
  }
}

/** Something the operator must put right. It is printed as one line, with no stack. */
export class OperatorError extends Error {
  override readonly name = 'OperatorError';
}

/** The 401 for a caller who has no live session. */
export function unauthenticated(): ApiError {
  return new ApiError('unauthenticated', 'Sign in with a passkey first.');
}

/** The 403 for an account that the operator has blocked. */
export function accountBlocked(): ApiError {
  return new ApiError('account_blocked', 'This account is blocked. Ask whoever runs this site.');
}

/** Why a request got 503, in few enough words to be a label in the metrics. */
export const OUTAGES = ['database', 'busy', 'stopping', 'identity_key', 'app_folder'] as const;

/** A 503. It always has a cause, which the log gives to the operator. */
export class Unavailable extends ApiError {
  readonly outage: (typeof OUTAGES)[number];

  constructor(
    outage: Unavailable['outage'],
    reason: string,
    cause: unknown,
    retryAfterSeconds = 1,
  ) {
    super('unavailable', reason, { cause, retryAfterSeconds });
    this.outage = outage;
  }
}

/** The database is down, full, locked or too slow. */
export function databaseUnavailable(cause: unknown): Unavailable {
  return new Unavailable('database', 'The database is not available. Try again shortly.', cause);
}

/** The request did not get its share of a budget in time. */
export function serverBusy(cause: unknown): Unavailable {
  return new Unavailable(
    'busy',
    'The server is busy with large requests. Try again shortly.',
    cause,
    5,
  );
}

/** Whether something that was thrown is a refusal with this code. */
export function isApiError(error: unknown, code: ErrorCode): error is ApiError {
  return error instanceof ApiError && error.code === code;
}

/** The `code` that Node and the database drivers put on their errors, or an empty string. */
export function systemCode(error: unknown): string {
  return error instanceof Error && 'code' in error ? String(error.code) : '';
}

/** The message of the innermost cause, for the operator's eyes. */
export function rootMessage(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  return error.cause === undefined ? error.message || systemCode(error) : rootMessage(error.cause);
}
