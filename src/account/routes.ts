import { z } from 'zod';
import { signedIn } from '../callers/access.js';
import { readAs } from '../callers/caller.js';
import { forgetCookie } from '../callers/cookie.js';
import type { Services } from '../callers/services.js';
import { readBody } from '../http/body.js';
import { bytesField, renameRequest } from '../http/fields.js';
import { route, type Route } from '../http/route.js';
import { activityEvent, listActivity } from '../callers/activity.js';
import { passkeyList } from './passkeys/list.js';
import { accountInfo, deleteAccount, describeAccount, renameAccount } from './profile.js';
import { revokeOthers } from './revoke.js';

const revokeRequest = z.object({
  keep: z.array(bytesField).describe('The ids of the passkeys that stay.'),
});

/** The routes about the account as a whole. */
export function accountRoutes(services: Services): Route[] {
  return [
    route({
      method: 'GET',
      path: '/api/account',
      access: signedIn,
      operation: {
        id: 'getAccount',
        summary: 'Read the name, usage and limits',
        answers: { 200: accountInfo },
      },
      async handle(ctx, caller) {
        ctx.body = await readAs(services, caller, (reader) =>
          describeAccount(services, reader, caller.accountID),
        );
      },
    }),
    route({
      method: 'PATCH',
      path: '/api/account',
      access: signedIn,
      operation: {
        id: 'renameAccount',
        summary: 'Rename the account',
        body: renameRequest,
        answers: { 200: accountInfo },
      },
      async handle(ctx, caller) {
        const { name } = await readBody(ctx, renameRequest);
        ctx.body = await renameAccount(services, caller, name);
      },
    }),
    route({
      method: 'DELETE',
      path: '/api/account',
      access: signedIn,
      operation: {
        id: 'deleteAccount',
        summary: 'Delete the account and everything in it',
        answers: { 204: null },
        errors: ['reauthentication_required'],
      },
      async handle(ctx, caller) {
        await deleteAccount(services, caller);
        await forgetCookie(ctx);
        ctx.status = 204;
      },
    }),
    route({
      method: 'POST',
      path: '/api/account/revoke',
      access: signedIn,
      operation: {
        id: 'revokeAccess',
        summary: 'End every way in but this session and the passkeys named',
        body: revokeRequest,
        answers: { 200: passkeyList },
        errors: ['last_passkey', 'reauthentication_required'],
      },
      async handle(ctx, caller) {
        const { keep } = await readBody(ctx, revokeRequest);
        ctx.body = await revokeOthers(services, caller, keep);
      },
    }),
    route({
      method: 'GET',
      path: '/api/activity',
      access: signedIn,
      operation: {
        id: 'listActivity',
        summary: 'List the newest sign-ins and changes',
        answers: { 200: z.object({ events: z.array(activityEvent) }) },
      },
      async handle(ctx, caller) {
        ctx.body = await readAs(services, caller, async (reader) => ({
          events: await listActivity(reader, caller.accountID),
        }));
      },
    }),
  ];
}
