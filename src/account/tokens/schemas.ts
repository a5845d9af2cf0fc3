import { z } from 'zod';
import { nameField, timeField, ttlField } from '../../http/fields.js';
import { prefixFault } from '../../kv/keys.js';

const access = z.enum(['read', 'write']);

const prefixField = z.string().transform((text, ctx) => {
  const prefix = text.trim().normalize('NFC');
  // Trimmed to nothing, it would reach every key.
  const fault = text && !prefix ? 'must not be only white space' : prefixFault(prefix);
  if (fault) ctx.addIssue(fault);
  return prefix;
});

/** The body of `POST /api/tokens`. */
export const tokenRequest = z.object({
  name: nameField,
  access,
  prefix: prefixField.nullish(),
  space: z
    .uuid()
    .toLowerCase()
    .nullish()
    .describe("The space that it reaches, in place of the account's own entries."),
  ttl: ttlField.nullish(),
  protectVault: z.boolean().nullish().describe('True unless it is given as false.'),
});

/** A token as the API lists it, without its secret. */
export const tokenInfo = z
  .object({
    id: z.uuid(),
    name: z.string(),
    access,
    prefix: z.string().nullable(),
    space: z.uuid().nullable(),
    protectVault: z.boolean(),
    passkeyID: z.string().nullable(),
    createdAt: timeField,
    lastUsedAt: timeField.nullable(),
    expiresAt: timeField.nullable(),
  })
  .meta({ id: 'Token' });

/** A parsed `tokenRequest`. */
export type TokenRequest = z.output<typeof tokenRequest>;
/** A `tokenInfo`. */
export type TokenInfo = z.output<typeof tokenInfo>;
