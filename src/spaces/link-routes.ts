import { z } from 'zod';
import { sessionAccess, signedIn } from '../callers/access.js';
import { readAs } from '../callers/caller.js';
import { limitRate } from '../callers/rate-limit.js';
import type { Services } from '../callers/services.js';
import { readBody, readOptionalBody } from '../http/body.js';
import { uuidParameter } from '../http/input.js';
import { anyone, route, type Route } from '../http/route.js';
import { findAsMember } from './access.js';
import { createLink, deleteLink, joinSpace, listLinks, previewLink } from './links.js';
import { joinRequest, linkInfo, linkPreview, linkRequest, spaceSummary } from './schemas.js';

/** The routes that make, list, end and use the links of a space. */
export function spaceLinkRoutes(services: Services): Route[] {
  const owner = sessionAccess(services, 'owner', 'shared');
  return [
    route({
      method: 'GET',
      path: '/api/spaces/:id/links',
      access: owner,
      operation: {
        id: 'listSpaceLinks',
        summary: 'List the links that still work',
        answers: { 200: z.object({ links: z.array(linkInfo) }) },
        errors: ['forbidden'],
      },
      async handle(ctx, caller) {
        ctx.body = await readAs(services, caller, async (reader) => {
          const { space } = await findAsMember(services, reader, caller);
          return { links: await listLinks(reader, space.id, services.now()) };
        });
      },
    }),
    route({
      method: 'POST',
      path: '/api/spaces/:id/links',
      access: owner,
      operation: {
        id: 'createSpaceLink',
        summary: 'Make a link to join by, whose secret is shown only now',
        body: linkRequest,
        answers: { 201: linkInfo.extend({ url: z.url(), token: z.string() }) },
        errors: ['forbidden', 'reauthentication_required', 'too_many_links', 'too_many_spaces'],
      },
      async handle(ctx, caller) {
        ctx.body = await createLink(services, caller, await readOptionalBody(ctx, linkRequest));
        ctx.status = 201;
      },
    }),
    route({
      method: 'DELETE',
      path: '/api/spaces/:id/links/:linkID',
      access: owner,
      operation: {
        id: 'deleteSpaceLink',
        summary: 'End a link',
        answers: { 204: null },
        errors: ['forbidden', 'not_found'],
      },
      async handle(ctx, caller) {
        await deleteLink(services, caller, uuidParameter(ctx));
        ctx.status = 204;
      },
    }),
    route({
      method: 'POST',
      path: '/api/join/preview',
      access: anyone,
      operation: {
        id: 'previewJoin',
        summary: 'Say what a link is for, without using it up',
        body: joinRequest,
        answers: { 200: linkPreview },
        errors: ['invalid_link', 'rate_limited', 'unavailable'],
      },
      async handle(ctx) {
        await limitRate(services, ctx);
        ctx.body = await previewLink(services, (await readBody(ctx, joinRequest)).token);
      },
    }),
    route({
      method: 'POST',
      path: '/api/join',
      access: signedIn,
      operation: {
        id: 'joinSpace',
        summary: 'Join a space by a link',
        body: joinRequest,
        answers: { 200: spaceSummary },
        errors: ['invalid_link', 'too_many_members', 'too_many_spaces', 'rate_limited'],
      },
      async handle(ctx, caller) {
        await limitRate(services, ctx);
        ctx.body = await joinSpace(services, caller, (await readBody(ctx, joinRequest)).token);
      },
    }),
  ];
}
