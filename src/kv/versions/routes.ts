import { z } from 'zod';
import { ApiError } from '../../base/errors.js';
import { isoDeadline, isoTime } from '../../base/time.js';
import { readSpace } from '../../callers/member.js';
import type { Services } from '../../callers/services.js';
import type { Reader } from '../../db/database.js';
import { readBody } from '../../http/body.js';
import { timeField } from '../../http/fields.js';
import { readQuery } from '../../http/input.js';
import type { Route } from '../../http/route.js';
import { updatedByField } from '../item.js';
import { justAfter, keyField, PAST_ALL_KEYS } from '../keys.js';
import type { LargeBodies } from '../large.js';
import { onceName } from '../named-once.js';
import { keyBound, MAX_PAGE_SIZE, pageSize } from '../schemas.js';
import { forSessionsInEverySpace } from '../space-routes.js';
import { deleteVersions } from './remove.js';
import {
  findTrash,
  findVersionsOf,
  horizonOf,
  inRuns,
  withValues,
  type Version,
  type VersionHead,
} from './rows.js';
import { undoRevision } from './undo.js';

/** A page ends early once its values come to this much. */
const PAGE_BYTES = 512 * 1024;

const versionsQuery = z.object({
  key: keyField,
  offset: z.coerce.number().int().min(0).optional().describe('How many of the newest to skip.'),
  limit: pageSize.optional(),
});
const trashQuery = z.object({
  prefix: keyBound.optional(),
  after: keyBound.optional(),
  limit: pageSize.optional(),
});
const deleteQuery = z.object({
  key: keyField.optional(),
  prefix: keyBound.optional().describe('Give it, even if empty, unless there is a key.'),
  plain: z
    .stringbool()
    .optional()
    .describe('Whether to delete only those that no vault has encrypted.'),
});
const undoRequest = z.object({ revision: z.int().nonnegative(), once: onceName });

const version = z
  .object({
    value: z.string(),
    revision: z.int(),
    updatedAt: timeField,
    replacedAt: timeField,
    updatedBy: updatedByField,
  })
  .meta({ id: 'Version' });
const trashItem = z
  .object({
    key: z.string(),
    value: z.string(),
    deletedAt: timeField,
    expiresAt: timeField.optional(),
  })
  .meta({ id: 'TrashItem' });

/** The routes about earlier values. No token reaches them, so that none learns more than it was made for. */
export function versionRoutes(services: Services, large: LargeBodies): Route[] {
  return forSessionsInEverySpace(services, [
    {
      method: 'GET',
      path: '/versions',
      needs: 'viewer',
      operation: {
        id: 'listVersions',
        summary: "List a key's earlier values, newest first",
        query: versionsQuery,
        answers: { 200: z.object({ versions: z.array(version), hasMore: z.boolean() }) },
        errors: ['invalid_key'],
      },
      handle(ctx, caller) {
        const { key, offset = 0, limit = MAX_PAGE_SIZE } = readQuery(ctx, versionsQuery);
        return readSpace(services, caller, async (reader, { store }) => {
          const wanted = { store, key, offset, limit: limit + 1, horizon: horizonOf(services) };
          const { rows, hasMore } = await readPage(
            reader,
            await findVersionsOf(reader, wanted),
            limit,
          );
          await large.send(ctx, caller, { versions: rows.map(toVersion), hasMore });
        });
      },
    },
    {
      method: 'GET',
      path: '/trash',
      needs: 'viewer',
      operation: {
        id: 'listTrash',
        summary: 'List the last value of each deleted key, in key order',
        query: trashQuery,
        answers: { 200: z.object({ items: z.array(trashItem), hasMore: z.boolean() }) },
      },
      handle(ctx, caller) {
        const { prefix = '', after = '', limit = MAX_PAGE_SIZE } = readQuery(ctx, trashQuery);
        return readSpace(services, caller, async (reader, { store }) => {
          const wanted = { store, prefix, after, limit: limit + 1, horizon: horizonOf(services) };
          const { rows, hasMore } = await readPage(reader, await findTrash(reader, wanted), limit);
          await large.send(ctx, caller, { items: rows.map(toTrashItem), hasMore });
        });
      },
    },
    {
      method: 'POST',
      path: '/undo',
      needs: 'editor',
      operation: {
        id: 'undo',
        summary: 'Reverse a deletion, an import or an undo',
        body: undoRequest,
        answers: { 200: z.object({ revision: z.int() }) },
        errors: [
          'forbidden',
          'not_undoable',
          'revision_mismatch',
          'quota_exceeded',
          'storage_full',
        ],
      },
      async handle(ctx, caller) {
        ctx.body = await undoRevision(services, caller, await readBody(ctx, undoRequest));
      },
    },
    {
      method: 'DELETE',
      path: '/versions',
      needs: 'owner',
      operation: {
        id: 'deleteVersions',
        summary: 'Delete versions for good',
        query: deleteQuery,
        answers: { 204: null },
        errors: ['invalid_key', 'forbidden', 'reauthentication_required'],
      },
      async handle(ctx, caller) {
        const { key, prefix = '', plain = false } = readQuery(ctx, deleteQuery);
        // An empty `key`, as from a variable that is not set, must not be taken for every key.
        if ((key === undefined) !== 'prefix' in ctx.query)
          throw new ApiError(
            'invalid_request',
            'Give either "key" or "prefix". An empty prefix means every key.',
          );
        const [from, to] =
          key === undefined ? [prefix, prefix + PAST_ALL_KEYS] : [key, justAfter(key)];
        await deleteVersions(services, caller, { from, to, isPlainOnly: plain });
        ctx.status = 204;
      },
    },
  ]);
}

async function readPage(
  reader: Reader,
  heads: VersionHead[],
  limit: number,
): Promise<{ rows: Version[]; hasMore: boolean }> {
  const [fitting = []] = inRuns(heads.slice(0, limit), PAGE_BYTES);
  return { rows: await withValues(reader, fitting), hasMore: fitting.length < heads.length };
}

function toVersion(row: Version): z.output<typeof version> {
  return {
    value: row.value.toString(),
    revision: row.revision,
    updatedAt: isoTime(row.updated_at),
    replacedAt: isoTime(row.replaced_at),
    updatedBy: row.updated_by ?? undefined,
  };
}

function toTrashItem(row: Version): z.output<typeof trashItem> {
  return {
    key: row.key,
    value: row.value.toString(),
    deletedAt: isoTime(row.replaced_at),
    expiresAt: isoDeadline(row.expires_at) ?? undefined,
  };
}
