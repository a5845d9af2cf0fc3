import { z } from 'zod';
import { ApiError } from '../../base/errors.js';
import { signedIn } from '../../callers/access.js';
import { readAs } from '../../callers/caller.js';
import type { Services } from '../../callers/services.js';
import type { Context } from '../../http/context.js';
import { uuidParameter } from '../../http/input.js';
import { anyone, route, type Route } from '../../http/route.js';
import { deriveKeys, giveKeys, sealingKeys } from './keys.js';
import { accountStatus, fateOf } from './status.js';

const statusAnswer = z.object({
  status: accountStatus,
  keyIDs: z.array(z.base64url()).describe('The ids of the sealing keys that the server can give.'),
});

/** The routes that a device uses when a session ends, and when its account signs in again. */
export function sealingRoutes(services: Services): Route[] {
  return [
    route({
      method: 'GET',
      path: '/api/account-status/:id',
      access: anyone,
      operation: {
        id: 'getAccountStatus',
        summary: 'Learn what has become of an account whose session has ended',
        answers: { 200: statusAnswer },
        errors: ['invalid_request'],
      },
      async handle(ctx) {
        const id = accountID(ctx);
        // All who ask share one fair share of the database, since none is signed in.
        ctx.body = await services.db.snapshot(
          async (reader): Promise<z.output<typeof statusAnswer>> => ({
            status: (await fateOf(reader, id)).status,
            keyIDs: (await deriveKeys(reader, id)).map((key) => key.id),
          }),
          '',
        );
      },
    }),
    route({
      method: 'GET',
      path: '/api/sealing-keys/:id',
      access: signedIn,
      operation: {
        id: 'getSealingKeys',
        summary: "Get the keys under which devices seal an account's data",
        answers: { 200: sealingKeys },
        errors: ['invalid_request', 'forbidden'],
      },
      async handle(ctx, caller) {
        const id = accountID(ctx);
        ctx.body = await readAs(services, caller, (reader) => giveKeys(reader, caller, id));
      },
    }),
  ];
}

function accountID(ctx: Context): string {
  const id = uuidParameter(ctx);
  if (!id) throw new ApiError('invalid_request', "The path must end in an account's id, a UUID.");
  return id;
}
