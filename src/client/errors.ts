// Recognises our errors, and makes those that several modules throw.

import { PassKeyValueError, type ErrorCode } from './passkeyvalue-error.js';

/** Whether this is a `PassKeyValueError`, even one of another copy of the package. */
export function isOurError(error: unknown): error is PassKeyValueError {
  return error instanceof Error && error.name === 'PassKeyValueError';
}

/** Whether this is one of our errors, with one of these codes. */
export function hasCode(error: unknown, ...codes: ErrorCode[]): boolean {
  return isOurError(error) && codes.includes(error.code);
}

type Refusal = 'removed_from_space' | 'not_a_member';

/** The JSON body with which the server refuses a request. */
export interface ServerError {
  error: true;
  code: ErrorCode;
  reason: string;
  failed?: PassKeyValueError['failed'];
  /** The server has no record of the batch's writer, but may have had one. */
  writerForgotten?: boolean;
  /** The account that is not in a space, or whose role there is too low. */
  userID?: string;
}

/** Returns the server's own refusal, or `undefined` for a proxy's error page or a lost answer. */
export function serverErrorOf(error: unknown): ServerError | undefined {
  return isOurError(error) && error.status ? (error.cause as ServerError | undefined) : undefined;
}

/** Returns the code with which the server has said that this account is not in a space, if it has. */
export function refusalOf(error: unknown, userID: string): Refusal | undefined {
  const { code, userID: refusedID } = serverErrorOf(error) ?? {};
  const isRefusal = code === 'removed_from_space' || code === 'not_a_member';
  return isRefusal && refusedID === userID ? code : undefined;
}

/** The error for a use of a space that the account is not in. */
export function notInSpace(code: Refusal): PassKeyValueError {
  return new PassKeyValueError(code, 'You are not in this space. Ask for a link.');
}

/** Makes a rejection handler that turns one error code into a value, and rethrows the others. */
export function fallBackOn<Value>(code: ErrorCode, value: Value): (error: unknown) => Value {
  return (error) => {
    if (hasCode(error, code)) return value;
    throw error;
  };
}

/** The error for an edit while nobody is signed in. */
export function signedOut(): PassKeyValueError {
  return new PassKeyValueError('unauthenticated', 'Sign in with a passkey first.');
}

/** The error for work that was meant for an account that is no longer the signed-in one. */
export function accountChanged(): PassKeyValueError {
  return new PassKeyValueError('account_mismatch', 'Another tab has signed in or out.');
}

/** The error for a use of a store after `close`. */
export function closed(): PassKeyValueError {
  return new PassKeyValueError('closed', 'This store has been closed.');
}
