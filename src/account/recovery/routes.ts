import { z } from 'zod';
import { signedIn } from '../../callers/access.js';
import { readAs } from '../../callers/caller.js';
import type { Services } from '../../callers/services.js';
import { readBody } from '../../http/body.js';
import { route, type Route } from '../../http/route.js';
import { keyField } from '../../kv/keys.js';
import { deleteRecoveryCodes, describeVaultSlots, saveRecoveryCode } from './codes.js';

const codeRequest = z.object({
  secret: z.string().regex(/^[\w-]{43}$/, 'must be 32 bytes in base64url'),
  vaultSlot: keyField
    .nullish()
    .describe("If the code is the vault's too, the key of one of its slots."),
  isPending: z
    .boolean()
    .nullish()
    .describe('Whether the earlier codes stay, until this is sent again without it.'),
});

/** The routes about the account's recovery code. `/begin` uses it. */
export function recoveryRoutes(services: Services): Route[] {
  return [
    route({
      method: 'GET',
      path: '/api/recovery-code',
      access: signedIn,
      operation: {
        id: 'getRecoveryCode',
        summary: "Name the vault's slots whose codes also open the account",
        answers: {
          200: z.object({ vaultSlots: z.array(z.string()), unsettledSlots: z.array(z.string()) }),
        },
      },
      async handle(ctx, caller) {
        ctx.body = await readAs(services, caller, (reader) => describeVaultSlots(reader, caller));
      },
    }),
    route({
      method: 'PUT',
      path: '/api/recovery-code',
      access: signedIn,
      operation: {
        id: 'putRecoveryCode',
        summary: "Replace the account's recovery code",
        body: codeRequest,
        answers: { 204: null },
        errors: ['invalid_key', 'reauthentication_required'],
      },
      async handle(ctx, caller) {
        await saveRecoveryCode(services, caller, await readBody(ctx, codeRequest));
        ctx.status = 204;
      },
    }),
    route({
      method: 'DELETE',
      path: '/api/recovery-code',
      access: signedIn,
      operation: {
        id: 'deleteRecoveryCode',
        summary: "Remove the account's recovery code",
        answers: { 204: null },
        errors: ['reauthentication_required'],
      },
      async handle(ctx, caller) {
        await deleteRecoveryCodes(services, caller);
        ctx.status = 204;
      },
    }),
  ];
}
