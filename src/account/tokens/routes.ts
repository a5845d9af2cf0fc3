import { z } from 'zod';
import { signedIn } from '../../callers/access.js';
import { readAs } from '../../callers/caller.js';
import type { Services } from '../../callers/services.js';
import { readBody } from '../../http/body.js';
import { uuidParameter } from '../../http/input.js';
import { route, type Route } from '../../http/route.js';
import { createToken, deleteToken, listTokens } from './issue-and-revoke.js';
import { tokenInfo, tokenRequest } from './schemas.js';

/** The routes that make, list and delete tokens. */
export function tokenRoutes(services: Services): Route[] {
  return [
    route({
      method: 'GET',
      path: '/api/tokens',
      access: signedIn,
      operation: {
        id: 'listTokens',
        summary: 'List tokens',
        answers: { 200: z.object({ tokens: z.array(tokenInfo) }) },
      },
      async handle(ctx, caller) {
        ctx.body = await readAs(services, caller, async (reader) => ({
          tokens: await listTokens(reader, caller.accountID, services.now()),
        }));
      },
    }),
    route({
      method: 'POST',
      path: '/api/tokens',
      access: signedIn,
      operation: {
        id: 'createToken',
        summary: 'Make a token, whose secret is shown only now',
        body: tokenRequest,
        answers: { 201: tokenInfo.extend({ token: z.string() }) },
        errors: [
          'reauthentication_required',
          'too_many_tokens',
          'not_a_member',
          'removed_from_space',
        ],
      },
      async handle(ctx, caller) {
        ctx.body = await createToken(services, caller, await readBody(ctx, tokenRequest));
        ctx.status = 201;
      },
    }),
    route({
      method: 'DELETE',
      path: '/api/tokens/:id',
      access: signedIn,
      operation: {
        id: 'deleteToken',
        summary: 'Delete a token',
        answers: { 204: null },
        errors: ['not_found'],
      },
      async handle(ctx, caller) {
        await deleteToken(services, caller, uuidParameter(ctx));
        ctx.status = 204;
      },
    }),
  ];
}
