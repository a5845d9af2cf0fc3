// Checks what a caller passes, before anything is sent. The server would refuse the same mistakes,
// but its errors name the fields of a request that the caller never wrote.

import { PassKeyValueError } from './passkeyvalue-error.js';

/** The server's limit on a lifetime, which is ten years. */
export const LONGEST_TTL_SECONDS = 3653 * 86_400;

/** Throws `invalid_request` with this message, unless `isValid`. */
export function check(isValid: unknown, message: string): asserts isValid {
  if (!isValid) throw new PassKeyValueError('invalid_request', message);
}

/** Throws unless this is a lifetime in seconds, or absent. */
export function checkTtl(ttl: number | null | undefined): void {
  const seconds = ttl ?? 1;
  check(
    Number.isInteger(seconds) && seconds >= 1 && seconds <= LONGEST_TTL_SECONDS,
    'The ttl must be whole seconds, from 1 to ten years.',
  );
}

/** Throws unless this is a name for an account or a passkey. */
export function checkName(name: unknown): void {
  check(
    typeof name === 'string' && /^[^\0\p{Cs}]{1,100}$/u.test(name.trim()),
    'The name must be 1 to 100 characters.',
  );
}
