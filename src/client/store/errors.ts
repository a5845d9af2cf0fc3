// The errors that both the store and the vault make.

import { PassKeyValueError } from '../index.js';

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
