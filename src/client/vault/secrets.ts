// Turns a recovery code, or a passkey's PRF output, into the secret that opens its slots.

import type { PromptResult } from '../prompt.js';
import { parseCode, randomCode } from '../recovery-code.js';
import { SECRET_BYTES, toSecret, utf8 } from './format.js';
import type { UnlockSecret } from './keys.js';

/** Where the flags are in WebAuthn's authenticator data. */
const FLAGS_AT = 32;
const USER_VERIFIED = 0x04;

/** Makes a recovery code, and its secret. */
export async function newCode(): Promise<{ recoveryCode: string; secret: CryptoKey }> {
  const recoveryCode = randomCode();
  return { recoveryCode, secret: await toSecret(utf8(`${parseCode(recoveryCode)}`)) };
}

/** Resolves to the secret of a code as the user typed it, or to `undefined` if it cannot be one. */
export async function codeSecret(typed: string): Promise<UnlockSecret | undefined> {
  const code = parseCode(typed);
  return code ? { secret: await toSecret(utf8(code)), by: 'code' } : undefined;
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
