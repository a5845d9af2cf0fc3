// Turns a recovery code, or a passkey's PRF output, into the secret that opens its slots.

import type { PromptResult } from '../prompt.js';
import { randomBytes, SECRET_BYTES, toSecret, utf8 } from './format.js';
import type { UnlockSecret } from './keys.js';

/** Crockford's base32 leaves out the letters that are easily misread. */
const CROCKFORD = '0123456789ABCDEFGHJKMNPQRSTVWXYZ';
const CODE_LENGTH = 26;
/** Where the flags are in WebAuthn's authenticator data. */
const FLAGS_AT = 32;
const USER_VERIFIED = 0x04;

/** Makes a recovery code of 130 random bits, in groups for reading, and its secret. */
export async function newCode(): Promise<{ recoveryCode: string; secret: CryptoKey }> {
  const code = [...randomBytes(CODE_LENGTH)].map((byte) => CROCKFORD[byte % 32]).join('');
  return { recoveryCode: code.replace(/.{4}(?=.{3})/g, '$&-'), secret: await toSecret(utf8(code)) };
}

/** Resolves to the secret of a code as the user typed it, or to `undefined` if it cannot be one. */
export async function codeSecret(typed: string): Promise<UnlockSecret | undefined> {
  const code = typed
    .toUpperCase()
    .replace(/[\s\p{Pd}]/gu, '')
    .replaceAll('O', '0')
    .replace(/[IL]/g, '1');
  return new RegExp(`^[${CROCKFORD}]{${CODE_LENGTH}}$`).test(code)
    ? { secret: await toSecret(utf8(code)), by: 'code' }
    : undefined;
}

/**
 * Resolves to the secret in a prompt's result, if it has one and the user was verified. Without
 * verification a security key gives a different output, which anyone who found the key could get.
 */
export async function passkeySecret({
  prf,
  authenticatorData,
}: PromptResult): Promise<CryptoKey | undefined> {
  const flags = authenticatorData && new Uint8Array(authenticatorData)[FLAGS_AT];
  const bytes = toBytes(prf?.results?.first);
  return (flags ?? 0) & USER_VERIFIED && bytes?.length === SECRET_BYTES
    ? toSecret(Uint8Array.from(bytes))
    : undefined;
}

/** A browser gives a buffer. A password manager's extension may give a view, or a plain array. */
function toBytes(output: unknown): Uint8Array | undefined {
  if (ArrayBuffer.isView(output))
    return new Uint8Array(output.buffer, output.byteOffset, output.byteLength);
  if (Object.prototype.toString.call(output) === '[object ArrayBuffer]')
    return new Uint8Array(output as ArrayBuffer);
  const isBytes = Array.isArray(output) && output.every((byte) => byte === (byte & 0xff));
  return isBytes ? Uint8Array.from(output as number[]) : undefined;
}
