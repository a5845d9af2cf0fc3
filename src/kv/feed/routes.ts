import { z } from 'zod';
import { SECOND } from '../../base/time.js';
import { isTokenHolder } from '../../callers/caller.js';
import { readSpace, type Member } from '../../callers/member.js';
import { isShared } from '../../callers/role.js';
import type { Services } from '../../callers/services.js';
import { keepOpenWhileAtWork, whenAnswerEnds } from '../../http/answer-end.js';
import type { Context } from '../../http/context.js';
import { readQuery } from '../../http/input.js';
import type { Route } from '../../http/route.js';
import { inEverySpace } from '../space-routes.js';
import type { LargeBodies } from '../large.js';
import { narrowToReach } from '../reach.js';
import { keyBound, MAX_PAGE_SIZE, pageSize } from '../schemas.js';
import { decodeCursor, pollScopeOf, resyncRequired, scopeOf, type Cursor } from './cursor.js';
import type { LiveFeeds } from './live.js';
import { pollAnswer, waitForChanges } from './long-poll.js';
import { pageAnswer, readPage } from './page.js';

const feedQuery = z.object({
  since: z.string().optional(),
  prefix: keyBound.optional(),
  limit: pageSize.optional(),
});

const keysQuery = z.object({
  since: z.string().optional(),
  wait: z.coerce.number().int().min(0).max(60).optional().describe('Seconds to wait for a change.'),
  changes: z
    .stringbool()
    .optional()
    .describe('Whether to send the changes too, if they are small.'),
  spaces: z
    .string()
    .optional()
    .describe(
      "On `/api/changes/keys`, adds the caller's shared spaces: `all`, or the last `spacesCursor`.",
    ),
});

/** The routes that say what has changed. */
export function feedRoutes(services: Services, large: LargeBodies, feeds: LiveFeeds): Route[] {
  return inEverySpace(services, [
    {
      method: 'GET',
      path: '/changes',
      needs: 'read',
      operation: {
        id: 'getChanges',
        summary: 'Read what has changed, as one page or as server-sent events',
        query: feedQuery,
        headers: ['Last-Event-ID'],
        answerHeaders: ['PassKV-Account', 'PassKV-Session'],
        answers: { 200: pageAnswer },
        answersText: 'text/event-stream',
        errors: ['resync_required', 'rate_limited'],
      },
      async handle(ctx, caller) {
        const { since, prefix, limit = MAX_PAGE_SIZE } = readQuery(ctx, feedQuery);
        const isLive = /\btext\/event-stream\b/i.test(ctx.get('Accept'));
        const cursor = (isLive && ctx.get('Last-Event-ID')) || since;
        const request = {
          prefix: narrowToReach(caller, prefix),
          limit,
          since: cursor ? cursorFor(caller, prefix, cursor) : undefined,
        };
        sayWhoseFeed(ctx, caller);
        keepOpenWhileAtWork(ctx);
        if (!isLive) {
          // The answer is spooled inside the snapshot, whose budget so bounds the pages in memory.
          await readSpace(services, caller, async (reader, space, role) => {
            const page = await readPage(services, reader, space, request);
            if (!page) throw resyncRequired();
            const canOnlyRead = isTokenHolder(caller) && caller.access === 'read';
            const answer = { ...page.answer, role: role && canOnlyRead ? 'viewer' : role };
            await large.send(ctx, caller, answer);
          });
          return;
        }
        const stream = feeds.open(caller, request, ctx);
        if (ctx.method === 'GET') ctx.state.takeOver = () => stream.start();
        ctx.status = 200;
        ctx.type = 'text/event-stream';
        // Keeps nginx from holding events back.
        ctx.set('X-Accel-Buffering', 'no');
      },
    },
    {
      method: 'GET',
      path: '/changes/keys',
      needs: 'read',
      operation: {
        id: 'getChangedKeys',
        summary: 'Wait until something changes, and name the keys',
        query: keysQuery,
        answerHeaders: ['PassKV-Account', 'PassKV-Session'],
        answers: { 200: pollAnswer },
        errors: ['rate_limited'],
      },
      async handle(ctx, caller) {
        const { since, spaces, wait = 0, changes = false } = readQuery(ctx, keysQuery);
        sayWhoseFeed(ctx, caller);
        keepOpenWhileAtWork(ctx);
        ctx.body = await waitForChanges(services, feeds.watchers, caller, {
          since: since ? cursorFor(caller, undefined, since) : undefined,
          spacesSince: isShared(caller) ? undefined : spaces,
          withChanges: changes,
          waitMs: wait * SECOND,
          onLeave: (stop) => whenAnswerEnds(ctx, stop),
        });
      },
    },
  ]);
}

/** Reads a cursor's text. One of a long poll becomes the same place in this prefix's feed. */
function cursorFor(caller: Member, prefix: string | undefined, text: string): Cursor {
  const cursor = decodeCursor(text);
  if (cursor.scope !== pollScopeOf(caller.spaceID, narrowToReach(caller))) return cursor;
  return { ...cursor, scope: scopeOf(caller.spaceID, narrowToReach(caller, prefix)) };
}

function sayWhoseFeed(ctx: Context, caller: Member): void {
  ctx.set('PassKV-Account', caller.accountID);
  if ('id' in caller) ctx.set('PassKV-Session', caller.id);
}
