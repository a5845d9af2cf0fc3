// A token with a prefix must neither touch nor learn of any other key.

import { ApiError } from '../base/errors.js';
import { quote } from '../base/text.js';
import { isTokenHolder, type Caller } from '../callers/caller.js';

/** No key holds a control character. */
const MATCHES_NOTHING = '\x01';

/** Refuses a token if any of the keys is outside its prefix. */
export function requireInReach(caller: Caller, keys: string[]): void {
  if (!isTokenHolder(caller)) return;
  const outside = keys.find((key) => !key.startsWith(caller.prefix));
  if (outside === undefined) return;
  throw new ApiError(
    'forbidden',
    `This token reaches only keys that start with ${quote(caller.prefix)}, and ${quote(outside)} does not.`,
  );
}

/** The prefix of the keys that are both asked for and in the caller's reach. */
export function narrowToReach(caller: Caller, asked = ''): string {
  if (!isTokenHolder(caller) || asked.startsWith(caller.prefix)) return asked;
  return caller.prefix.startsWith(asked) ? caller.prefix : MATCHES_NOTHING;
}
