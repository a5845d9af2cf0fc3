// A user handle is not signed, and never chooses the account: the passkey's id does.

import { ApiError } from '../../base/errors.js';
import { findAccount } from '../../callers/account-row.js';
import type { Reader } from '../../db/database.js';
import type { PasskeyRow } from '../../db/tables.js';

/** What an imported passkey has until its first use. */
export const UNKNOWN_HANDLE = '';

/** The Swift server gave a passkey the upper-case id of the account that made it. */
const SWIFT_HANDLE = /^[\dA-F]{8}(-[\dA-F]{4}){3}-[\dA-F]{12}$/;

const textOf = (handle: string): string => Buffer.from(handle, 'base64url').toString();

/** Returns the handle that the client meant, and refuses one that cannot be this passkey's. */
export function matchHandle(
  { user_handle: stored }: PasskeyRow,
  presented: string | undefined,
): string | undefined {
  if (presented === undefined) return undefined;
  // Some iOS wrappers send the handle's text in place of its base64, and some encode it twice.
  const readings = [presented, Buffer.from(presented).toString('base64url'), textOf(presented)];
  const text = readings
    .map(textOf)
    .find((text) =>
      stored === UNKNOWN_HANDLE ? SWIFT_HANDLE.test(text) : text === textOf(stored),
    );
  if (text !== undefined) return Buffer.from(text).toString('base64url');
  throw new ApiError(
    'verification_failed',
    'The user handle is not the one this passkey was made with.',
  );
}

/** An imported passkey takes the handle that comes with a verified signature. */
export async function handleToKeep(
  reader: Reader,
  passkey: PasskeyRow,
  matched: string | undefined,
): Promise<string> {
  if (passkey.user_handle !== UNKNOWN_HANDLE || matched === undefined) return passkey.user_handle;
  const id = textOf(matched).toLowerCase();
  // The handle may name another account that still exists, if a merge on the Swift server was cut
  // short. Signalling our passkeys for that handle would make devices delete the other account's.
  const isAnothers = id !== passkey.account_id && (await findAccount(reader, { id }));
  return isAnothers ? UNKNOWN_HANDLE : matched;
}
