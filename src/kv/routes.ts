import { z } from 'zod';
import type { Services } from '../callers/services.js';
import { parseJson } from '../http/body.js';
import type { Context } from '../http/context.js';
import { parseInput, pathParameter, readQuery } from '../http/input.js';
import type { Route } from '../http/route.js';
import { inEverySpace, type EntriesDefinition } from './space-routes.js';
import { applyBatch, batchAnswer, batchRequest, parseBatch } from './batch.js';
import { conditionsOn, entityTag, matchesRevision } from './conditions.js';
import { deleteEntry, listEntries, noSuchEntry, setEntry } from './entries.js';
import { item, toItem } from './item.js';
import { parseKey } from './keys.js';
import type { LargeBodies } from './large.js';
import { isRaw, rawQuery, rawWriteQuery, readRaw, setRawHeaders } from './raw.js';
import { listQuery, writeBodyLimit, writeRequest } from './schemas.js';

const itemAnswer = z.object({ item });

/** The routes that read and write entries. */
export function entryRoutes(services: Services, large: LargeBodies): Route[] {
  const bodyLimit = writeBodyLimit(services.settings.limits);
  const writeRoute = (method: 'POST' | 'PUT'): EntriesDefinition => ({
    method,
    path: '/kv/:key',
    needs: 'write',
    operation: {
      id: method === 'PUT' ? 'putEntry' : 'postEntry',
      summary: 'Write an entry',
      headers: ['If-Match', 'If-None-Match'],
      query: rawWriteQuery,
      body: writeRequest,
      takesText: 'text/plain',
      answerHeaders: ['ETag'],
      answers: { 200: itemAnswer },
      errors: ['invalid_key', 'revision_mismatch', 'quota_exceeded'],
    },
    handle(ctx, caller) {
      const key = parseKey(pathParameter(ctx));
      return large.withBody(ctx, caller, bodyLimit, async (body) => {
        const { value, ttl } = isRaw(ctx)
          ? readRaw(ctx, body)
          : parseInput(writeRequest, parseJson(body));
        const entry = await setEntry(
          services,
          caller,
          { key, value, ttl },
          conditionsOn(key, ctx.req.headers),
        );
        ctx.res.setHeader('ETag', entityTag(entry.revision));
        return large.send(ctx, caller, { item: toItem(entry) });
      });
    },
  });

  return inEverySpace(services, [
    {
      method: 'GET',
      path: '/kv',
      needs: 'read',
      operation: {
        id: 'listEntries',
        summary: 'List entries in key order',
        query: listQuery,
        answers: { 200: z.object({ items: z.array(item), hasMore: z.boolean() }) },
        errors: ['invalid_key'],
      },
      async handle(ctx, caller) {
        const { key, ...range } = readQuery(ctx, listQuery);
        if (key !== undefined) {
          return large.withEntry(ctx, caller, key, (entry) =>
            large.send(ctx, caller, { items: entry ? [toItem(entry)] : [], hasMore: false }),
          );
        }
        return large.withList(ctx, caller, range.limit ?? Infinity, async () => {
          const json = large.json(ctx, caller, '{"items":[');
          const hasMore = await listEntries(services, caller, range, (entry) =>
            json.add(JSON.stringify(toItem(entry))),
          );
          await json.send(ctx, `],"hasMore":${hasMore}}`);
        });
      },
    },
    {
      method: 'GET',
      path: '/kv/:key',
      needs: 'read',
      operation: {
        id: 'getEntry',
        summary: 'Read an entry',
        query: rawQuery,
        headers: ['If-None-Match'],
        answersText: 'text/plain',
        answerHeaders: ['ETag'],
        answers: { 200: itemAnswer, 304: null },
        errors: ['invalid_key', 'not_found'],
      },
      handle: (ctx, caller) =>
        large.withEntry(ctx, caller, parseKey(pathParameter(ctx)), (entry) => {
          if (!entry) throw noSuchEntry();
          ctx.res.setHeader('ETag', entityTag(entry.revision));
          const known = ctx.req.headers['if-none-match'];
          if (known !== undefined && matchesRevision(known, entry.revision)) {
            ctx.status = 304;
            return undefined;
          }
          if (!isRaw(ctx)) return large.send(ctx, caller, { item: toItem(entry) });
          setRawHeaders(ctx);
          return large.sendText(ctx, caller, entry.value);
        }),
    },
    writeRoute('POST'),
    writeRoute('PUT'),
    {
      method: 'DELETE',
      path: '/kv/:key',
      needs: 'write',
      operation: {
        id: 'deleteEntry',
        summary: 'Delete an entry',
        headers: ['If-Match', 'If-None-Match', 'Prefer'],
        answerHeaders: ['ETag'],
        answers: {
          200: z.object({
            deletedKey: z.string(),
            present: z.record(z.string(), z.string()).optional(),
          }),
        },
        errors: ['invalid_key', 'not_found', 'revision_mismatch'],
      },
      async handle(ctx, caller) {
        const key = parseKey(pathParameter(ctx));
        const remove = async (): Promise<void> => {
          const revision = await deleteEntry(
            services,
            caller,
            key,
            conditionsOn(key, ctx.req.headers),
          );
          ctx.set('ETag', entityTag(revision));
          ctx.body = { deletedKey: key };
        };
        if (preferredReturn(ctx) === 'minimal') return remove();
        return large.withList(ctx, caller, Infinity, async () => {
          await remove();
          const json = large.json(ctx, caller, `{"deletedKey":${JSON.stringify(key)},"present":{`);
          await listEntries(services, caller, {}, (entry) =>
            json.add(`${JSON.stringify(entry.key)}:${JSON.stringify(entry.value.toString())}`),
          );
          await json.send(ctx, '}}');
        });
      },
    },
    {
      method: 'POST',
      path: '/batch',
      needs: 'write',
      operation: {
        id: 'applyBatch',
        summary: 'Check, write and delete several entries, all or nothing',
        headers: ['Prefer'],
        body: batchRequest,
        answers: { 200: batchAnswer },
        errors: ['invalid_key', 'stale_sequence', 'revision_mismatch', 'quota_exceeded'],
      },
      handle: (ctx, caller) =>
        large.withBody(ctx, caller, bodyLimit, async (body) => {
          const isSingleWrite = preferredReturn(ctx) === 'representation';
          const batch = parseBatch(parseJson(body), isSingleWrite);
          const { item, deletedKey, ...answer } = await applyBatch(services, caller, batch);
          return large.send(ctx, caller, { ...answer, ...(isSingleWrite && { item, deletedKey }) });
        }),
    },
  ]);
}

function preferredReturn(ctx: Context): string | undefined {
  return /\breturn\s*=\s*"?(\w+)/i.exec(ctx.get('Prefer'))?.[1]?.toLowerCase();
}
