import { PassKeyValueError } from './passkeyvalue-error.js';

/** Chooses whose entries a call is about. */
export interface InSpace {
  /** The id of a space that the account is in. Without it, the entries are the account's own. */
  space?: string;
}

/** Returns a space's id as the server writes it. Anything else throws, so that it never means the account's own. */
export function parseSpaceID(id: unknown): string {
  if (typeof id === 'string' && /^[\da-f-]{36}$/i.test(id)) return id.toLowerCase();
  throw new PassKeyValueError('invalid_request', "That is not a space's id.");
}

/** Returns what the paths of a space's entries start with, or of the account's own for `undefined`. */
export function pathOf(space: string | undefined): string {
  return space === undefined ? '/api' : `/api/spaces/${parseSpaceID(space)}`;
}
