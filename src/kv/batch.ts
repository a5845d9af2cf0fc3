// `POST /api/batch`: several checks, writes and deletions, all or nothing.

import { hash } from 'node:crypto';
import { z } from 'zod';
import { ApiError, type ErrorCode } from '../base/errors.js';
import { DAY, SECOND } from '../base/time.js';
import type { Member } from '../callers/member.js';
import type { Services } from '../callers/services.js';
import { ttlField, wellFormedText } from '../http/fields.js';
import { parseInput } from '../http/input.js';
import { toNewEntry, type Write } from './entries.js';
import { item, toItem } from './item.js';
import { keyField, requireDistinct } from './keys.js';
import { writeRequest } from './schemas.js';
import type { Check, Once } from './write/request.js';
import { submitChange } from './write/submit.js';

const MAX_OPERATIONS = 1000;
const DEFAULT_WRITER_TTL_SECONDS = (180 * DAY) / SECOND;
const ONE_CHANGE = 'For a batch of one change, with Prefer: return=representation.';

/** The errors that settle a batch. Like a success, they repeat its `once`. */
const ECHOES_ONCE: ErrorCode[] = ['stale_sequence', 'revision_mismatch', 'quota_exceeded'];

/** Names a batch, so that it is applied once however often it is sent. */
export const onceField = z
  .object({
    writer: wellFormedText
      .regex(/^.{1,64}$/su, 'must have 1 to 64 characters')
      .refine((name) => !name.includes('\0'), 'must not contain NUL'),
    sequence: z.int().nonnegative(),
    ttl: ttlField.nullish(),
    id: wellFormedText
      .max(64)
      .nullish()
      .describe('Stands for the values when a repeat is recognised, so that they may differ.'),
  })
  .meta({ id: 'Once' });

/** Tells a sender that the server cannot say whether it has seen this batch before. */
export const writerForgottenField = z
  .literal(true)
  .optional()
  .describe('The writer had no record, and may have had one. So this batch may be a repeat.');

const keepTtlField = z
  .boolean()
  .nullish()
  .describe(
    'An entry that is there keeps its expiry, or its lack of one. `ttl` is for a new entry.',
  );

/** Tells a sender whether the revision is this request's own, and can be given to `/api/undo`. */
export const canUndoField = z
  .boolean()
  .optional()
  .describe(
    'Whether `/api/undo` would reverse just this request. For a batch with `undoable`, or an import with `once`.',
  );

/** The body of a batch. */
export const batchRequest = z.compile(
  z.object({
    checks: z
      .array(z.object({ key: keyField, revision: z.int().nonnegative().nullable() }))
      .nullish(),
    set: z.array(writeRequest.extend({ key: keyField, keepTtl: keepTtlField })).nullish(),
    delete: z.array(keyField).nullish(),
    once: onceField.nullish(),
    undoable: z
      .boolean()
      .nullish()
      .describe('Whether to keep all that it replaces, as a deletion does.'),
  }),
);

/** The answer to a batch that was applied. */
export const batchAnswer = z.object({
  revision: z.int(),
  once: onceField.optional(),
  writerForgotten: writerForgottenField,
  canUndo: canUndoField,
  item: item.optional().describe(ONE_CHANGE),
  deletedKey: z.string().nullish().describe(`${ONE_CHANGE} Null if there was no such entry.`),
});

interface Batch {
  checks: { key: string; revision: number | null }[];
  set: Write[];
  delete: string[];
  once: z.output<typeof onceField> | undefined;
  isUndoable: boolean;
}

const lengthIfList = z.unknown().transform((list) => (Array.isArray(list) ? list.length : 0));
const lengths = z
  .object({ checks: lengthIfList, set: lengthIfList, delete: lengthIfList })
  .partial();

/** Parses a batch's body, or throws an error that names what is wrong with it. */
export function parseBatch(body: unknown, isSingleWrite: boolean): Batch {
  // The operations are counted first, so that an overlong batch is refused before the costly parse.
  const operations = Object.values(parseInput(lengths, body)).reduce((sum, n) => sum + n, 0);
  if (operations > MAX_OPERATIONS) {
    throw new ApiError(
      'too_large',
      `This batch has ${operations} checks, sets and deletes, and the limit is ${MAX_OPERATIONS}.`,
    );
  }

  const request = parseInput(batchRequest, body, isSingleWrite ? describeWriteField : undefined);
  const batch = {
    checks: request.checks ?? [],
    set: request.set ?? [],
    delete: request.delete ?? [],
    once: request.once ?? undefined,
    isUndoable: !!request.undoable,
  };
  requireDistinct([...batch.set.map(({ key }) => key), ...batch.delete]);
  return batch;
}

/**
 * Names `set[0].value` as "The value". The client sends each `set` and `delete` as a batch of one
 * change, which its caller never sees.
 */
function describeWriteField(field: string): string {
  return `The ${field.replace(/^\w+\[0]\./, '')}`;
}

/** Applies a batch, and resolves to its whole answer once it is on disk. */
export async function applyBatch(
  services: Services,
  caller: Member,
  batch: Batch,
): Promise<z.output<typeof batchAnswer>> {
  const { set, once, isUndoable } = batch;
  const now = services.now();
  const {
    revision,
    written,
    wasThere,
    writerForgotten,
    canUndo = false,
  } = await submitChange(services, caller, {
    checks: batch.checks.map(toCheck),
    set: set.map((write) => toNewEntry(write, now)),
    delete: batch.delete,
    once: toOnce(batch, now),
    isUndoable,
  }).catch((error: unknown) => {
    if (!(error instanceof ApiError) || !ECHOES_ONCE.includes(error.code)) throw error;
    throw new ApiError(error.code, error.message, { fields: { ...error.fields, once } });
  });
  return {
    revision,
    once,
    writerForgotten,
    canUndo: isUndoable ? canUndo : undefined,
    item: written && set[0] && toItem({ ...set[0], ...written }),
    deletedKey: wasThere ? batch.delete[0] : wasThere === false ? null : undefined,
  };
}

function toCheck({ key, revision }: Batch['checks'][number]): Check {
  return revision === null ? { key, noneMatch: ['*'] } : { key, match: [String(revision)] };
}

function toOnce(batch: Batch, now: number): Once | undefined {
  const { once, checks, set, delete: deleted } = batch;
  if (!once) return undefined;
  // The digest leaves out each `ttl`, which a sender that keeps deadlines works out anew each time.
  // It is stored, so later releases must compute it in the same way.
  const content = [checks, set.map(({ key, value }) => [key, once.id ? 0 : value]), deleted];
  if (once.id) content.push([once.id]);
  return {
    writer: once.writer,
    sequence: once.sequence,
    digest: hash('sha256', JSON.stringify(content), 'base64url'),
    expiresAt: now + (once.ttl ?? DEFAULT_WRITER_TTL_SECONDS) * SECOND,
  };
}
