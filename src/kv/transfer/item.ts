import { z } from 'zod';
import { expiryAfter, SECOND } from '../../base/time.js';
import { ttlField } from '../../http/fields.js';

const LATEST_TIME = Date.parse('9999-12-31T23:59:59Z');

/** Also as Python and SQL print it: with a space for the T, or no colon in the offset. */
const savedTime = z
  .string()
  .transform((text) => text.replace(' ', 'T').replace(/([+-]\d\d)(\d\d)$/, '$1:$2'))
  .pipe(z.iso.datetime({ offset: true, error: 'must be a time such as 2030-01-31T12:00:00Z' }));

const unixTime = z
  .int()
  .min(1)
  .max(LATEST_TIME / SECOND, 'must be in seconds since 1970, not milliseconds');

/** All of an item but its value, which is taken from the file as text. */
export const itemFields = z.object({
  key: z.string(),
  expiresAt: savedTime.nullish(),
  ttl: ttlField.nullish(),
  expiration_ttl: ttlField.nullish(),
  expiration: unixTime.nullish().describe('Seconds since 1970.'),
  base64: z.boolean().nullish(),
  flags: z.unknown().optional().describe("A number marks Consul's export, which is in base64."),
});

/** Parsed `itemFields`. */
export type ItemFields = z.infer<typeof itemFields>;

const items = z.array(itemFields.extend({ value: z.unknown() }));

/** For the API description only: a file is never parsed whole. */
export const importRequest = z.union([
  z.object({ items }),
  items,
  z.record(z.string(), z.unknown()),
]);

/** When an item expires, by the first of its fields that says. */
export function expiryOf(item: ItemFields, now: number): number | null {
  if (item.expiresAt) return Math.min(Date.parse(item.expiresAt), LATEST_TIME);
  // Workers KV also prefers the lifetime to the time.
  const afterLifetime = expiryAfter(now, item.ttl ?? item.expiration_ttl);
  return afterLifetime ?? (item.expiration ? item.expiration * SECOND : null);
}

/** Whether an item has the fields of Consul's export, whose values are base64. */
export function looksLikeConsul({ flags, base64, expiresAt }: ItemFields): boolean {
  return typeof flags === 'number' && base64 === undefined && expiresAt === undefined;
}
