import { z } from 'zod';
import { TEN_YEARS_IN_SECONDS } from '../base/time.js';

/** A string that UTF-8 can hold exactly. */
export const wellFormedText = z
  .string()
  .refine((text) => text.isWellFormed(), 'must be well-formed Unicode, with no lone surrogate');

/** The name of an account, a space, a passkey or a token. */
export const nameField = wellFormedText
  .trim()
  .regex(/^.{1,100}$/su, 'must have 1 to 100 characters')
  .refine((name) => !name.includes('\0'), 'must not contain NUL');

/** A lifetime in whole seconds. */
export const ttlField = z.int().min(1).max(TEN_YEARS_IN_SECONDS).describe('Lifetime in seconds.');

/** Bytes in either base64 alphabet, padded or not, normalised to unpadded base64url. */
export const bytesField = z
  .string()
  .regex(/^[\w+/-]*={0,2}$/, 'must be base64url')
  .transform((text) => Buffer.from(text, 'base64').toString('base64url'));

/** A time as the API gives it: ISO 8601 in UTC, in whole seconds. */
export const timeField = z.iso.datetime({ precision: 0 });

/** The body that names an account, a space or a passkey. */
export const renameRequest = z.object({ name: nameField });

/** What a space holds. */
export const usageField = z.object({ keys: z.int(), bytes: z.int() });

/** What a space may hold. */
export const limitsField = usageField.extend({ valueBytes: z.int() });

/** The ids of the accounts that one has absorbed. */
export const mergedFromField = z
  .array(z.uuid())
  .describe('The accounts that this one absorbed, directly or not: the newest 100.');
