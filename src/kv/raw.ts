// `?raw`: a value as bare text, for shell scripts.

import { isUtf8 } from 'node:buffer';
import { z } from 'zod';
import { ApiError } from '../base/errors.js';
import type { Context } from '../http/context.js';
import { ttlField } from '../http/fields.js';
import { readQuery } from '../http/input.js';

/** The query of a read that may be raw. */
export const rawQuery = z.object({
  raw: z.string().optional().describe('Present for the bare value, as UTF-8 text.'),
});

/** The query of a write that may be raw. */
export const rawWriteQuery = rawQuery.extend({
  ttl: z.coerce.number().pipe(ttlField).optional().describe('With raw: lifetime in seconds.'),
});

/** Whether the request has `?raw`, and has not set it to `0` or `false`. */
export function isRaw(ctx: Context): boolean {
  return !!ctx.req.url?.includes('?') && /(^|&)raw(=(?!(0|false)(&|$))|&|$)/.test(ctx.querystring);
}

/** Takes a body as the value, with every byte: a byte-order mark and a last line break stay. */
export function readRaw(ctx: Context, body: Buffer): { value: string; ttl?: number } {
  if (!isUtf8(body)) throw new ApiError('invalid_request', 'The request body must be UTF-8.');
  return { value: body.toString(), ttl: readQuery(ctx, rawWriteQuery).ttl };
}

/** Sets the headers of an answer that is a bare value. */
export function setRawHeaders(ctx: Context): void {
  ctx.set('Content-Type', 'text/plain; charset=utf-8');
  // Beside the type and nosniff, so that no browser runs what a user has stored.
  ctx.set('Content-Security-Policy', "default-src 'none'; sandbox");
}
