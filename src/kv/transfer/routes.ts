import { constants } from 'node:buffer';
import { z } from 'zod';
import { isoDeadline, isoTime } from '../../base/time.js';
import type { Member } from '../../callers/member.js';
import type { Services } from '../../callers/services.js';
import type { Context } from '../../http/context.js';
import { readQuery } from '../../http/input.js';
import type { Route } from '../../http/route.js';
import { inEverySpace } from '../space-routes.js';
import { canUndoField } from '../batch.js';
import { namedOnce, onceName } from '../named-once.js';
import { listEntries } from '../entries.js';
import { item } from '../item.js';
import type { LargeBodies } from '../large.js';
import { isOwnKeyListing } from '../vault.js';
import type { Once } from '../write/request.js';
import { importEntries, importLimits, previewAnswer, previewImport } from './import.js';
import { importRequest } from './item.js';
import type { ImportFile } from './read-entries.js';

const exportedItem = item.pick({ key: true, value: true, expiresAt: true });

const importQuery = z.object({ once: onceName });

/** The routes that export and import entries. */
export function transferRoutes(services: Services, large: LargeBodies): Route[] {
  const answerFileWith =
    (
      work: (services: Services, caller: Member, file: ImportFile, once?: Once) => Promise<object>,
    ) =>
    async (ctx: Context, caller: Member): Promise<void> => {
      const { keys: maxKeys, bytes: maxBytes } = await importLimits(services, caller);
      const limit = Math.min(4 * maxBytes, constants.MAX_STRING_LENGTH);
      const isJsonLines = /^application\/(?:x-)?(?:ndjson|jsonl)/i.test(ctx.get('Content-Type'));
      return large.withBody(ctx, caller, limit, async (bytes) => {
        const now = services.now();
        const once = namedOnce(readQuery(ctx, importQuery).once, bytes, now);
        ctx.body = await work(services, caller, { bytes, isJsonLines, maxKeys, now }, once);
      });
    };

  return inEverySpace(services, [
    {
      method: 'GET',
      path: '/export',
      needs: 'read',
      operation: {
        id: 'exportEntries',
        summary: 'Download every entry',
        answerHeaders: ['Content-Disposition'],
        answers: { 200: z.object({ items: z.array(exportedItem) }) },
      },
      handle: (ctx, caller) =>
        large.withList(ctx, caller, Infinity, async () => {
          const json = large.json(ctx, caller, '{"items":[');
          await listEntries(services, caller, {}, ({ key, value, expires_at }) => {
            if (isOwnKeyListing(key)) return undefined;
            const exported = { key, value: value.toString(), expiresAt: isoDeadline(expires_at) };
            // A line each, for people who read, edit or compare the file.
            return json.add(`\n${JSON.stringify(exported)}`);
          });
          ctx.attachment(`entries-${isoTime(services.now()).slice(0, 10)}.json`);
          await json.send(ctx, '\n]}\n');
        }),
    },
    {
      method: 'POST',
      path: '/import',
      needs: 'write',
      operation: {
        id: 'importEntries',
        summary: 'Write every entry of a file, or none',
        body: importRequest,
        query: importQuery,
        takesText: 'application/x-ndjson',
        answers: { 200: z.object({ imported: z.int(), revision: z.int(), canUndo: canUndoField }) },
        errors: ['invalid_key', 'stale_sequence', 'quota_exceeded'],
      },
      handle: answerFileWith(importEntries),
    },
    {
      method: 'POST',
      path: '/import/preview',
      needs: 'write',
      operation: {
        id: 'previewImport',
        summary: 'Count what an import would write and replace, and change nothing',
        body: importRequest,
        answers: { 200: previewAnswer },
        errors: ['invalid_key', 'quota_exceeded'],
      },
      handle: answerFileWith(previewImport),
    },
  ]);
}
