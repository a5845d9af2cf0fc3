import { z } from 'zod';
import { ApiError, Unavailable } from '../../base/errors.js';
import { signedIn } from '../../callers/access.js';
import type { Services } from '../../callers/services.js';
import { timeField } from '../../http/fields.js';
import { allowAnyOrigin } from '../../http/origin.js';
import { anyone, route, type Route } from '../../http/route.js';
import { loadIdentityKeys, type IdentityKeys } from './keys.js';
import { signIdentity } from './token.js';

const NO_KEY = 'Servers on PostgreSQL must share one identity key. Set IDENTITY_KEY_PATH on each.';

/** The routes that issue identity tokens and publish their keys. */
export function identityRoutes(services: Services): Route[] {
  let keys: IdentityKeys | undefined;
  const load = async (): Promise<IdentityKeys | undefined> =>
    (keys ??= await loadIdentityKeys(services.settings));

  return [
    route({
      method: 'POST',
      path: '/api/identity',
      access: signedIn,
      operation: {
        id: 'createIdentity',
        summary: 'Get a JWT that tells your own back end who is calling',
        answers: { 200: z.object({ token: z.string(), expiresAt: timeField }) },
      },
      async handle(ctx, caller) {
        const signing = (await load())?.signing;
        if (!signing) throw new Unavailable('identity_key', NO_KEY, NO_KEY, 60);
        ctx.body = await signIdentity(services, caller, signing);
      },
    }),
    route({
      method: 'GET',
      path: '/.well-known/jwks.json',
      access: anyone,
      operation: {
        id: 'getIdentityKeys',
        summary: 'The keys that identity tokens are signed with',
        answers: { 200: z.object({ keys: z.array(z.looseObject({ kid: z.string() })) }) },
        errors: ['not_found'],
      },
      async handle(ctx) {
        const published = (await load())?.published;
        if (!published) throw new ApiError('not_found', NO_KEY);
        allowAnyOrigin(ctx);
        ctx.set('Cache-Control', 'no-cache');
        ctx.body = { keys: published };
      },
    }),
  ];
}
