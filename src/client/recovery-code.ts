// The form of a recovery code, which is the same for an account and for a vault.

import { toBase64url } from './base64url.js';
import { PassKeyValueError } from './passkeyvalue-error.js';

/** Crockford's base32 leaves out the letters that are easily misread. */
const CROCKFORD = '0123456789ABCDEFGHJKMNPQRSTVWXYZ';
const CODE_LENGTH = 26;

/** The path of the account's code on the server. */
export const CODE_PATH = '/api/recovery-code';

/** What to tell a user whose typed text cannot be a recovery code. */
export const NOT_A_CODE = 'A recovery code has 26 letters and digits. Check it, and try again.';

/** Makes a code of 130 random bits, in groups for reading. */
export function randomCode(): string {
  const bytes = crypto.getRandomValues(new Uint8Array(CODE_LENGTH));
  return [...bytes]
    .map((byte) => CROCKFORD[byte % 32])
    .join('')
    .replace(/.{4}(?=.{3})/g, '$&-');
}

/** Returns the 26 characters of a code as the user typed it, or `undefined` if it cannot be one. */
export function parseCode(typed: string): string | undefined {
  const code = typed
    .toUpperCase()
    .replace(/[\s\p{Pd}]/gu, '')
    .replaceAll('O', '0')
    .replace(/[IL]/g, '1');
  return new RegExp(`^[${CROCKFORD}]{${CODE_LENGTH}}$`).test(code) ? code : undefined;
}

/** Resolves to what the server is told of a code. Neither the code nor a vault's key can be had from it. */
export async function accountSecret(typed: string): Promise<string> {
  const code = parseCode(typed);
  if (!code) throw new PassKeyValueError('invalid_enrollment', NOT_A_CODE);
  const text = new TextEncoder().encode(`passkeyvalue account recovery v1 ${code}`);
  return toBase64url(await crypto.subtle.digest('SHA-256', text));
}

/** Browsers hide WebCrypto from a page on plain http, unless its host is `localhost`. */
export function requireWebCrypto(): void {
  if ((globalThis.crypto as Crypto | undefined)?.subtle) return;
  throw new PassKeyValueError('not_supported', 'Encryption needs a secure (https) connection.', {
    hint: 'Serve this page over https, or open it on localhost.',
  });
}
