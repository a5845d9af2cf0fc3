// The Swift server's rows. Text is read as bytes, because decoding would hide any that is not UTF-8.

import { isUtf8 } from 'node:buffer';
import { z } from 'zod';
import { SECOND } from '../../base/time.js';
import { bytesField } from '../../http/fields.js';

const YEAR_10000_IN_SECONDS = 253_402_300_800;

const bytes = z.instanceof(Buffer, { error: 'must not be null' });
const base64 = z
  .string()
  .pipe(bytesField)
  .refine((text) => text !== '', 'must not be empty');
const time = z
  .number()
  .min(0)
  .lt(YEAR_10000_IN_SECONDS)
  .transform((seconds) => Math.floor(seconds) * SECOND)
  .nullable()
  .catch(null);

/** A row of the table `users`. */
export const userRow = z.object({
  id: z.guid().transform((id) => id.toLowerCase()),
  username: bytes.nullable(),
  created_at: time,
});

/** A row of the table of passkeys. */
export const passkeyRow = z.object({
  id: base64,
  public_key: base64.transform((text) => Buffer.from(text, 'base64url')),
  current_sign_count: z.int().min(0),
  name: bytes.nullable(),
});

/** A row of `kv_entries`, which only the newer layout has. */
export const entryRow = z.object({
  namespace: bytes.nullable(),
  key: bytes,
  value: bytes,
  updated_at: time,
});

/** A parsed `userRow`. */
export type SwiftUser = z.output<typeof userRow>;
/** A parsed `passkeyRow`. */
export type SwiftPasskey = z.output<typeof passkeyRow>;
/** An entry from either layout. */
export type SwiftEntry = z.output<typeof entryRow> & {
  /** Why it cannot be an ordinary entry, whatever its key. */
  fault?: string;
};

const wellFormed = z.string().refine((text) => text.isWellFormed());

// As pairs, because a record would drop the key "__proto__".
const flatObject = z
  .custom<object>((json) => typeof json === 'object' && json !== null && !Array.isArray(json))
  .transform((json): unknown => Object.entries(json))
  .pipe(z.array(z.tuple([wellFormed, wellFormed])));

/** The entries in the older layout's column. One that makes no sense is kept whole. */
export function entriesInStorage(storage: Buffer | null): SwiftEntry[] {
  if (!storage?.length) return [];
  const entry = (key: string, value: Buffer): SwiftEntry => ({
    namespace: null,
    key: Buffer.from(key),
    value,
    updated_at: null,
  });
  const pairs = flatObject.safeParse(jsonIn(storage)).data;
  if (pairs) return pairs.map(([key, value]) => entry(key, Buffer.from(value)));
  return [{ ...entry('storage', storage), fault: 'the column is not a JSON object of strings' }];
}

function jsonIn(storage: Buffer): unknown {
  try {
    return isUtf8(storage) ? JSON.parse(storage.toString()) : undefined;
  } catch {
    return undefined;
  }
}
