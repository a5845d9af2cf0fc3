// The stored format, which docs/vault-format.md describes. All the cryptography is here.

import { decodeProtectedHeader } from 'jose/decode/protected_header';
import { compactDecrypt } from 'jose/jwe/compact/decrypt';
import { CompactEncrypt } from 'jose/jwe/compact/encrypt';
import { CONFLICT_PREFIX } from '../store/codec.js';
import { unreadable } from './errors.js';

/** Bytes in the form that WebCrypto takes. */
export type Bytes = Uint8Array<ArrayBuffer>;
/** The protected header of a JWE. */
export type Header = Record<string, unknown>;

/** The length of a data key, and of a passkey's PRF output. */
export const SECRET_BYTES = 32;
const NAME_BYTES = 12;
const AES = { name: 'AES-GCM', length: 256 };
/** The server's limit on the length of an entry's key. */
const MAX_KEY_BYTES = 1024;

/** Encodes text as UTF-8. */
export const utf8 = (text: string): Bytes => new TextEncoder().encode(text);
/** What every passkey's PRF is evaluated on. Changing it would lock every vault. */
export const PRF_INPUT: Bytes = utf8('passkeyvalue vault v1');

/** Returns bytes that are fit for a secret. */
export function randomBytes(count: number): Bytes {
  return crypto.getRandomValues(new Uint8Array(count));
}

/** Returns 24 random hex digits, for the id of a key or a slot. */
export function randomName(): string {
  return toHex(randomBytes(NAME_BYTES));
}

/** Resolves to 24 hex digits that identify a data key by its bytes, and reveal nothing of them. */
export async function fingerprintOf(bytes: Bytes): Promise<string> {
  return toHex(new Uint8Array(await crypto.subtle.digest('SHA-256', bytes), 0, NAME_BYTES));
}

function toHex(bytes: Bytes): string {
  return [...bytes].map((byte) => byte.toString(16).padStart(2, '0')).join('');
}

/** Imports bytes as a secret that keys can be derived from, and that cannot be exported again. */
export function toSecret(bytes: Bytes): Promise<CryptoKey> {
  return crypto.subtle.importKey('raw', bytes, 'HKDF', false, ['deriveKey']);
}

/** Derives an AES key from a secret. Each `info` gives an unrelated key. */
export function derive(secret: CryptoKey, info: string): Promise<CryptoKey> {
  const hkdf = { name: 'HKDF', hash: 'SHA-256', salt: new Uint8Array(), info: utf8(info) };
  return crypto.subtle.deriveKey(hkdf, secret, AES, false, ['encrypt', 'decrypt']);
}

/** Makes a random AES key that cannot be exported. */
export function newWrapperKey(): Promise<CryptoKey> {
  return crypto.subtle.generateKey(AES, false, ['encrypt', 'decrypt']);
}

/** Encrypts to a compact JWE. The header is readable by anyone, but cannot be altered unnoticed. */
export function encrypt(key: CryptoKey, content: Bytes, header: Header = {}): Promise<string> {
  // jose wants the global `Uint8Array`. Under jsdom that is not the one that `TextEncoder` makes.
  return new CompactEncrypt(new Uint8Array(content))
    .setProtectedHeader({ alg: 'dir', enc: 'A256GCM', ...header })
    .encrypt(key);
}

/** Rejects with jose's error if the key is the wrong one, or if the JWE or its header was altered. */
async function decrypt(key: CryptoKey, stored: string): Promise<Bytes> {
  const { plaintext } = await compactDecrypt(stored, key, {
    keyManagementAlgorithms: ['dir'],
    contentEncryptionAlgorithms: ['A256GCM'],
  });
  return plaintext as Bytes;
}

/** For trying a secret on what may be another's, where a failure is no fault. It then gives `undefined`. */
export function tryDecrypt(key: CryptoKey, stored: string): Promise<Bytes | undefined> {
  return decrypt(key, stored).catch(() => undefined);
}

/** Reads a JWE's header, or returns `{}`. Anyone can write one: only `decrypt` authenticates it. */
export function headerOf(stored: string): Header {
  try {
    const header = decodeProtectedHeader(stored);
    return header.alg === 'dir' ? header : {};
  } catch {
    return {};
  }
}

/** Whether a stored value has the header of one that a vault has encrypted. */
export function looksEncrypted(stored: string): boolean {
  const { kid, key } = headerOf(stored);
  return typeof kid === 'string' && typeof key === 'string';
}

/** Encrypts a value. The header names its entry's key, so that it cannot be moved to another. */
export function encryptValue(
  keyID: string,
  valueKey: CryptoKey,
  key: string,
  text: string,
): Promise<string> {
  return encrypt(valueKey, utf8(text), { kid: keyID, key });
}

/** Rejects with `unreadable`, and says whether the value is plain, moved, under an unknown key, or altered. */
export async function decryptValue(
  findValueKey: (keyID: string) => Promise<CryptoKey | undefined>,
  key: string,
  stored: string,
): Promise<string> {
  const { kid, key: writtenAs } = headerOf(stored);
  if (typeof kid !== 'string' || typeof writtenAs !== 'string')
    throw unreadable('is not encrypted');
  if (!isNameOf(writtenAs, key)) throw unreadable('was encrypted for another entry');
  const valueKey = await findValueKey(kid);
  if (!valueKey) throw unreadable('was encrypted with a key that this device does not hold');
  const content = await decrypt(valueKey, stored).catch((cause: unknown) => {
    throw unreadable('has been altered, or is in a newer format', cause);
  });
  return new TextDecoder('utf-8', { ignoreBOM: true }).decode(content);
}

/**
 * Whether a value that was written under the key `writtenAs` may now be under `key`. Each account
 * merge may have put a conflict prefix before it, and then cut it to the server's limit.
 */
function isNameOf(writtenAs: string, key: string): boolean {
  if (key === writtenAs) return true;
  let prefix = '';
  for (;;) {
    const [next] = CONFLICT_PREFIX.exec(key.slice(prefix.length)) ?? [];
    if (!next) return false;
    prefix += next;
    const moved = prefix + writtenAs;
    const { read } = new TextEncoder().encodeInto(moved, new Uint8Array(MAX_KEY_BYTES));
    if (moved.slice(0, read).trimEnd() === key) return true;
  }
}
