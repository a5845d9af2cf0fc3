import { z } from 'zod';
import type { Limits } from '../config/settings.js';
import { ttlField, wellFormedText } from '../http/fields.js';
import { keyField } from './keys.js';

export const MAX_PAGE_SIZE = 1000;

/** JSON escapes can make a value six times its size. */
export function writeBodyLimit({ valueBytes }: Limits): number {
  return Math.max(8 * valueBytes, 1024 * 1024);
}

export const writeRequest = z.compile(z.object({ value: wellFormedText, ttl: ttlField.nullish() }));

/** PostgreSQL cannot take NUL. No key has it or U+0001, so the two select the same keys. */
export const keyBound = z
  .string()
  .transform((text) => text.normalize('NFC').replaceAll('\0', '\x01'));

export const pageSize = z.coerce.number().int().min(1).max(MAX_PAGE_SIZE);

export const listQuery = z.object({
  key: keyField
    .optional()
    .describe('Only this entry, for a key that a proxy would alter in a path.'),
  prefix: keyBound.optional(),
  after: keyBound.optional(),
  limit: pageSize.optional(),
});
