import { z } from 'zod';
import { signedIn } from '../../callers/access.js';
import { readAs, type SignedIn } from '../../callers/caller.js';
import type { Services } from '../../callers/services.js';
import { readBody } from '../../http/body.js';
import type { Context } from '../../http/context.js';
import { bytesField, renameRequest } from '../../http/fields.js';
import { pathParameter } from '../../http/input.js';
import { route, type Route } from '../../http/route.js';
import { describePasskeys, passkeyList, type PasskeyList } from './list.js';
import { deletePasskey, noSuchPasskey, renamePasskey } from './rename-and-delete.js';

/** The routes that list, rename and delete passkeys. */
export function passkeyRoutes(services: Services): Route[] {
  const list = (caller: SignedIn): Promise<PasskeyList> =>
    readAs(services, caller, (reader) => describePasskeys(services.settings, reader, caller));

  return [
    route({
      method: 'GET',
      path: '/verify',
      access: signedIn,
      operation: {
        id: 'verifySession',
        summary: 'Check that this session is signed in',
        answers: { 200: listWithStatus('verified') },
      },
      async handle(ctx, caller) {
        ctx.body = { status: 'verified', ...(await list(caller)) };
      },
    }),
    route({
      method: 'GET',
      path: '/passkeys',
      access: signedIn,
      operation: { id: 'listPasskeys', summary: 'List passkeys', answers: { 200: passkeyList } },
      async handle(ctx, caller) {
        ctx.body = await list(caller);
      },
    }),
    route({
      method: 'PATCH',
      path: '/passkeys/:credentialID',
      access: signedIn,
      operation: {
        id: 'renamePasskey',
        summary: 'Rename a passkey',
        body: renameRequest,
        answers: { 200: listWithStatus('renamed') },
        errors: ['not_found'],
      },
      async handle(ctx, caller) {
        const { name } = await readBody(ctx, renameRequest);
        const renamed = await renamePasskey(services, caller, { id: passkeyID(ctx), name });
        ctx.body = { status: 'renamed', ...renamed };
      },
    }),
    route({
      method: 'DELETE',
      path: '/passkeys/:credentialID',
      access: signedIn,
      operation: {
        id: 'deletePasskey',
        summary: 'Delete a passkey, with its other sessions and its tokens',
        answers: { 200: listWithStatus('deleted') },
        errors: ['not_found', 'last_passkey', 'reauthentication_required'],
      },
      async handle(ctx, caller) {
        ctx.body = {
          status: 'deleted',
          ...(await deletePasskey(services, caller, passkeyID(ctx))),
        };
      },
    }),
  ];
}

function listWithStatus(status: string): z.ZodType {
  return passkeyList.extend({ status: z.literal(status) });
}

function passkeyID(ctx: Context): string {
  const id = bytesField.safeParse(pathParameter(ctx));
  if (!id.success) throw noSuchPasskey();
  return id.data;
}
