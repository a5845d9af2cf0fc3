import { z } from 'zod';
import { ApiError } from '../base/errors.js';
import { quote } from '../base/text.js';
import type { IssueParams } from '../http/input.js';

/** The longest key, in bytes of UTF-8. */
export const MAX_KEY_BYTES = 1024;

/** Sorts after every key, and after every continuation of a prefix that it is appended to. */
export const PAST_ALL_KEYS = '\u{10ffff}'.repeat(MAX_KEY_BYTES / 4 + 1);

function normaliseKey(text: string): string {
  const trimmed = text.trim();
  // Sorting combining marks takes quadratic time, and no text this long shrinks to fit.
  return trimmed.length > 3 * MAX_KEY_BYTES ? trimmed : trimmed.normalize('NFC');
}

/** Why a key could not start with this text, if it could not. */
export function prefixFault(text: string): string | undefined {
  if (/\p{Cc}/u.test(text)) return 'must not contain a control character';
  if (!text.isWellFormed()) return 'must be well-formed Unicode';
  if (Buffer.byteLength(text) > MAX_KEY_BYTES)
    return `must be at most ${MAX_KEY_BYTES} bytes of UTF-8`;
  return undefined;
}

function keyFault(key: string): string | undefined {
  if (key === '') return 'must not be empty';
  // URL parsers remove these from a path, so such an entry could never be reached.
  if (key === '.' || key === '..') return 'must not be "." or ".."';
  return prefixFault(key);
}

/** Normalises a key, or refuses it. `undefined` stands for a path that could not be decoded. */
export function parseKey(text: string | undefined): string {
  if (text === undefined)
    throw new ApiError('invalid_key', 'The key must be percent-encoded UTF-8.');
  const key = normaliseKey(text);
  const fault = keyFault(key);
  if (fault) throw new ApiError('invalid_key', `The key ${quote(key)} ${fault}.`);
  return key;
}

/** A key in a body or a query, under the same rules as `parseKey`. */
export const keyField = z.string().transform((text, ctx) => {
  const key = normaliseKey(text);
  const message = keyFault(key);
  if (message)
    ctx.addIssue({
      code: 'custom',
      message,
      params: { code: 'invalid_key' } satisfies IssueParams,
    });
  return key;
});

/** In UTF-8 byte order, as the database sorts. JavaScript's own order differs above U+FFFF. */
export function compareKeys(a: string, b: string): number {
  return Buffer.compare(Buffer.from(a), Buffer.from(b));
}

/** Refuses a list that has a key twice. */
export function requireDistinct(keys: string[]): void {
  const seen = new Set<string>();
  for (const key of keys) {
    if (seen.has(key))
      throw new ApiError(
        'invalid_request',
        `The key ${quote(key)} is there twice. Keep one of them.`,
      );
    seen.add(key);
  }
}

/** The first text that sorts after a key. Keys hold no control characters, so none falls in between. */
export function justAfter(key: string): string {
  return `${key}\x01`;
}
