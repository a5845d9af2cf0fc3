import { PassKeyValueError } from './passkeyvalue-error.js';

/** Trims a key and normalises it to NFC, as the server does. */
export function normaliseKey(text: string): string {
  // Plain JavaScript may pass a number.
  return `${text}`.trim().normalize('NFC');
}

/** Returns the normalised key. It applies the server's rules, so that a bad key throws at once. */
export function parseKey(text: string): string {
  const key = normaliseKey(text);
  // A UTF-16 unit takes at most three bytes, so a short key need not be encoded.
  const isLong = key.length > 341 && new TextEncoder().encode(key).length > 1024;
  if (!isLong && !/^\.{0,2}$|[\p{Cs}\p{Cc}]/u.test(key)) return key;
  throw new PassKeyValueError(
    'invalid_key',
    'A key must be 1 to 1,024 bytes of text with no control character, and not "." or "..".',
  );
}
