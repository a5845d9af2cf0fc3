import { z } from 'zod';
import type { Limits } from '../config/settings.js';
import { ttlField, wellFormedText } from '../http/fields.js';
import { keyField } from './keys.js';

/** The largest `limit` of a list or a feed. */
export const MAX_PAGE_SIZE = 1000;

/** The largest body of a write or a batch. JSON's escapes can make a value six times its size. */
export function writeBodyLimit({ valueBytes }: Limits): number {
  return Math.max(8 * valueBytes, 1024 * 1024);
}

/** The body of a single write. */
export const writeRequest = z.compile(z.object({ value: wellFormedText, ttl: ttlField.nullish() }));

/**
 * A `prefix` or an `after`. PostgreSQL cannot take NUL, so U+0001 stands in for it. No key has
 * either, so the two select the same keys.
 */
export const keyBound = z
  .string()
  .transform((text) => text.normalize('NFC').replaceAll('\0', '\x01'));

/** The `limit` of a list or a feed. */
export const pageSize = z.coerce.number().int().min(1).max(MAX_PAGE_SIZE);

/** The query of `GET /api/kv`. */
export const listQuery = z.object({
  key: keyField
    .optional()
    .describe('Only this entry, for a key that a proxy would alter in a path.'),
  prefix: keyBound.optional(),
  after: keyBound.optional(),
  limit: pageSize.optional(),
});
