import { z } from 'zod';
import { isoDeadline, isoTime } from '../base/time.js';
import { timeField } from '../http/fields.js';
import type { Entry } from './rows.js';

/** The field that names who made a change. */
export const updatedByField = z
  .uuid()
  .optional()
  .describe('In a shared space, the userID of the account that made the change.');

/** An entry as the API gives it. */
export const item = z
  .object({
    key: z.string(),
    value: z.string(),
    revision: z.int(),
    updatedAt: timeField,
    expiresAt: timeField.nullable(),
    updatedBy: updatedByField,
  })
  .meta({ id: 'Item' });

/** An `item`. */
export type Item = z.output<typeof item>;

/** Shapes a stored entry for the API. */
export function toItem(entry: Entry): Item {
  return {
    key: entry.key,
    value: entry.value.toString(),
    revision: entry.revision,
    updatedAt: isoTime(entry.updated_at),
    expiresAt: isoDeadline(entry.expires_at),
    updatedBy: entry.updated_by ?? undefined,
  };
}
