import { z } from 'zod';
import { signedIn, visitor } from '../../callers/access.js';
import { readAs } from '../../callers/caller.js';
import { forgetCookie } from '../../callers/cookie.js';
import type { Services } from '../../callers/services.js';
import { uuidParameter } from '../../http/input.js';
import { route, type Route } from '../../http/route.js';
import { endOtherSessions, endSession, listSessions, sessionInfo } from './list-and-end.js';
import { signOut } from './sign-out.js';

/** The routes that sign out, and that list and end sessions. */
export function sessionRoutes(services: Services): Route[] {
  return [
    route({
      method: 'POST',
      path: '/logout',
      access: visitor,
      operation: {
        id: 'signOut',
        summary: 'Sign out from a form; programs use DELETE /api/sessions/current',
        answers: { 303: null },
      },
      async handle(ctx, session) {
        if (session) await signOut(services, session);
        await forgetCookie(ctx);
        ctx.status = 303;
        ctx.redirect(`${services.settings.basePath}/`);
      },
    }),
    route({
      method: 'GET',
      path: '/api/sessions',
      access: signedIn,
      operation: {
        id: 'listSessions',
        summary: 'List sessions',
        answers: { 200: z.object({ sessions: z.array(sessionInfo) }) },
      },
      async handle(ctx, caller) {
        ctx.body = await readAs(services, caller, async (reader) => ({
          sessions: await listSessions(reader, caller, services.now()),
        }));
      },
    }),
    route({
      method: 'DELETE',
      path: '/api/sessions/current',
      access: signedIn,
      operation: {
        id: 'endCurrentSession',
        summary: 'Sign out, with no redirect',
        answers: { 204: null },
      },
      async handle(ctx, caller) {
        await signOut(services, caller);
        await forgetCookie(ctx);
        ctx.status = 204;
      },
    }),
    // Before the next route, so that an empty id is 404 and does not end them all.
    route({
      method: 'DELETE',
      path: '/api/sessions/:id',
      access: signedIn,
      operation: {
        id: 'endSession',
        summary: 'End a session',
        answers: { 204: null },
        errors: ['not_found'],
      },
      async handle(ctx, caller) {
        if (await endSession(services, caller, uuidParameter(ctx))) await forgetCookie(ctx);
        ctx.status = 204;
      },
    }),
    route({
      method: 'DELETE',
      path: '/api/sessions',
      access: signedIn,
      operation: {
        id: 'endOtherSessions',
        summary: 'End every session but this one',
        answers: { 204: null },
      },
      async handle(ctx, caller) {
        await endOtherSessions(services, caller);
        ctx.status = 204;
      },
    }),
  ];
}
