import { ApiError } from '../base/errors.js';
import { bearerToken } from '../http/bearer.js';
import type { Context } from '../http/context.js';
import type { Access } from '../http/route.js';
import { requireSignedIn, type Caller, type SignedIn } from './caller.js';
import type { Services } from './services.js';
import type { Session } from './session.js';
import { useToken } from './token.js';

/** Anyone with or without a cookie. */
export const visitor: Access<Session | undefined> = { kind: 'visitor', admit: sessionOf };

/** Only a session that is signed in, and no token. */
export const signedIn: Access<SignedIn> = {
  kind: 'session',
  admit: (ctx) => requireSignedIn(sessionOf(ctx)),
};

/** A session, or a token that allows this much. Its prefix is enforced in kv/reach.ts. */
export function storeAccess(services: Services, needed: 'read' | 'write'): Access<Caller> {
  const admitToken = async (ctx: Context, secret: string): Promise<Caller> => {
    const holder = await useToken(services, secret);
    requireExpectedAccount(ctx, holder.accountID);
    if (needed === 'read' || holder.access === 'write') return holder;
    throw new ApiError('forbidden', 'This token can only read. Make one with write access.');
  };
  return {
    kind: 'store',
    admit(ctx) {
      if (ctx.req.url?.includes('?')) refuseOtherNamespace(ctx);
      const secret = bearerToken(ctx);
      if (secret !== undefined) return admitToken(ctx, secret);
      refuseScriptWithoutToken(ctx);
      return signedIn.admit(ctx);
    },
  };
}

/** A caller that is no browser and has no cookie is a signed-out native app, or a script. */
function refuseScriptWithoutToken({ req: { headers } }: Context): void {
  if (headers.cookie || headers['sec-fetch-site']) return;
  throw new ApiError(
    'unauthenticated',
    'Sign in first. A script must check that its token is set.',
  );
}

/**
 * One version of the Swift server had several namespaces in each account. If we ignored the
 * parameter, a client's writes to one would overwrite those to another.
 */
function refuseOtherNamespace(ctx: Context): void {
  const named = new URLSearchParams(ctx.querystring).getAll('namespace');
  if (named.every((name) => name === '' || name === 'shared')) return;
  throw new ApiError(
    'invalid_request',
    'The parameter "namespace" must be "shared". Put any other in the key, as a prefix.',
  );
}

function sessionOf(ctx: Context): Session | undefined {
  // A request with a token has skipped the origin check, so it must never reach a cookie.
  if (bearerToken(ctx) !== undefined) {
    throw new ApiError('unauthenticated', 'A token opens only the store. Sign in with a passkey.');
  }
  const session = ctx.session?._current;
  if (session?.accountID) requireExpectedAccount(ctx, session.accountID);
  return session;
}

/** Keeps a stale tab from acting on the account that another tab has signed in to. */
function requireExpectedAccount(ctx: Context, accountID: string): void {
  const expected = ctx.request.get('passkv-account');
  // Swift prints UUIDs in upper case.
  if (expected === '' || expected.toLowerCase() === accountID) return;
  throw new ApiError(
    'account_mismatch',
    'You are now signed in to a different account. Reload before you go on.',
  );
}
