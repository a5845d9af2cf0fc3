import { z } from 'zod';
import { sessionAccess, signedIn } from '../callers/access.js';
import { readAs } from '../callers/caller.js';
import { limitRate } from '../callers/rate-limit.js';
import type { Services } from '../callers/services.js';
import { readBody } from '../http/body.js';
import { renameRequest } from '../http/fields.js';
import { readQuery, uuidParameter } from '../http/input.js';
import { route, type Route } from '../http/route.js';
import { listSpaces, readSpaceInfo } from './describe.js';
import { changeMember, createSpace, deleteSpace, renameSpace } from './manage.js';
import { listedSpace, roleRequest, spaceInfo, spaceSummary } from './schemas.js';

const listQuery = z.object({
  members: z.stringbool().optional().describe("Whether to give each space's members too."),
});

/** The routes about shared spaces and their members. */
export function spaceRoutes(services: Services): Route[] {
  const [member, owner] = [
    sessionAccess(services, 'viewer', 'shared'),
    sessionAccess(services, 'owner', 'shared'),
  ];
  return [
    route({
      method: 'GET',
      path: '/api/spaces',
      access: signedIn,
      operation: {
        id: 'listSpaces',
        summary: 'List the spaces that the account is in',
        query: listQuery,
        answers: { 200: z.object({ spaces: z.array(listedSpace) }) },
      },
      async handle(ctx, caller) {
        const { members = false } = readQuery(ctx, listQuery);
        ctx.body = await readAs(services, caller, async (reader) => ({
          spaces: await listSpaces(reader, caller.accountID, { withMembers: members }),
        }));
      },
    }),
    route({
      method: 'POST',
      path: '/api/spaces',
      access: signedIn,
      operation: {
        id: 'createSpace',
        summary: 'Make a space, and become its owner',
        body: renameRequest,
        answers: { 201: spaceSummary },
        errors: ['too_many_spaces', 'rate_limited'],
      },
      async handle(ctx, caller) {
        await limitRate(services, ctx);
        ctx.body = await createSpace(services, caller, (await readBody(ctx, renameRequest)).name);
        ctx.status = 201;
      },
    }),
    route({
      method: 'GET',
      path: '/api/spaces/:id',
      access: member,
      operation: {
        id: 'getSpace',
        summary: "Read a space's name, members, usage and limits",
        answers: { 200: spaceInfo },
      },
      async handle(ctx, caller) {
        ctx.body = await readAs(services, caller, (reader) =>
          readSpaceInfo(services, reader, caller),
        );
      },
    }),
    route({
      method: 'PATCH',
      path: '/api/spaces/:id',
      access: owner,
      operation: {
        id: 'renameSpace',
        summary: 'Rename a space',
        body: renameRequest,
        answers: { 200: spaceInfo },
        errors: ['forbidden'],
      },
      async handle(ctx, caller) {
        ctx.body = await renameSpace(services, caller, (await readBody(ctx, renameRequest)).name);
      },
    }),
    route({
      method: 'DELETE',
      path: '/api/spaces/:id',
      access: owner,
      operation: {
        id: 'deleteSpace',
        summary: 'Delete a space and everything in it',
        answers: { 204: null },
        errors: ['forbidden', 'reauthentication_required'],
      },
      async handle(ctx, caller) {
        await deleteSpace(services, caller);
        ctx.status = 204;
      },
    }),
    route({
      method: 'PATCH',
      path: '/api/spaces/:id/members/:userID',
      access: owner,
      operation: {
        id: 'changeMember',
        summary: "Change a member's role",
        body: roleRequest,
        answers: { 200: spaceInfo },
        errors: [
          'forbidden',
          'reauthentication_required',
          'not_found',
          'last_owner',
          'too_many_spaces',
        ],
      },
      async handle(ctx, caller) {
        const { role } = await readBody(ctx, roleRequest);
        ctx.body = await changeMember(services, caller, { accountID: uuidParameter(ctx), role });
      },
    }),
    route({
      method: 'DELETE',
      path: '/api/spaces/:id/members/:userID',
      access: member,
      operation: {
        id: 'removeMember',
        summary: 'Remove a member, or leave',
        answers: { 204: null },
        errors: ['forbidden', 'reauthentication_required', 'not_found', 'last_owner'],
      },
      async handle(ctx, caller) {
        await changeMember(services, caller, { accountID: uuidParameter(ctx), role: 'former' });
        ctx.status = 204;
      },
    }),
  ];
}
