import { ApiError } from '../base/errors.js';
import type { Role } from '../db/tables.js';
import { bearerToken } from '../http/bearer.js';
import type { Context } from '../http/context.js';
import { uuidParameter } from '../http/input.js';
import type { Access } from '../http/route.js';
import { isTokenHolder, requireSignedIn, type Caller, type SignedIn } from './caller.js';
import { confirmMember, type Member } from './member.js';
import type { Services } from './services.js';
import type { Session } from './session.js';
import { useToken, type TokenHolder } from './token.js';

/** Anyone with or without a cookie. */
export const visitor: Access<Session | undefined> = { kind: 'visitor', admit: sessionOf };

/** Only a session that is signed in, and no token. */
export const signedIn: Access<SignedIn> = {
  kind: 'session',
  admit: (ctx) => requireSignedIn(sessionOf(ctx)),
};

/** Whether a route is about the account's own entries, or those of the shared space in its path. */
export type SpaceKind = 'own' | 'shared';

/** Only a session, which in a shared space needs this role. Nobody else gets as far as its lock. */
export function sessionAccess(
  services: Services,
  needs: Role,
  where: SpaceKind,
): Access<SignedIn & Member & { needs: Role }> {
  return {
    kind: 'session',
    async admit(ctx) {
      const session = requireSignedIn(sessionOf(ctx));
      const spaceID = where === 'shared' ? uuidParameter(ctx, 'id') : session.accountID;
      const caller = { spaceID, needs, ...session };
      if (where === 'shared') await confirmMember(services, services.db, caller, needs);
      return caller;
    },
  };
}

/**
 * A session, or a token that allows this much, for the account's own entries or for those of the shared
 * space in the path. A token's prefix is enforced in kv/reach.ts.
 */
export function entriesAccess(
  services: Services,
  needed: 'read' | 'write',
  where: SpaceKind,
): Access<Member> {
  const admitToken = async (ctx: Context, secret: string): Promise<Caller> => {
    const holder = await useToken(services, secret);
    requireExpectedAccount(ctx, holder.accountID);
    if (needed === 'read' || holder.access === 'write') return holder;
    throw new ApiError('forbidden', 'This token can only read. Make one with write access.');
  };
  const enter = (ctx: Context, caller: Caller): Member | Promise<Member> => {
    const spaceID = where === 'shared' ? uuidParameter(ctx, 'id') : null;
    if (isTokenHolder(caller) && !isPollOfSpaces(ctx)) requireTokenFor(spaceID, caller);
    // With the spread first, V8 makes a new hidden class for each request, which costs a tenth of a read.
    const member = { spaceID: spaceID ?? caller.accountID, ...caller };
    if (spaceID === null) return member;
    const role = needed === 'read' ? 'viewer' : 'editor';
    return confirmMember(services, services.db, member, role).then(() => member);
  };
  return {
    kind: 'store',
    admit(ctx) {
      if (ctx.req.url?.includes('?')) refuseOtherNamespace(ctx);
      const secret = bearerToken(ctx);
      if (secret !== undefined) return admitToken(ctx, secret).then((holder) => enter(ctx, holder));
      refuseScriptWithoutToken(ctx);
      return enter(ctx, requireSignedIn(sessionOf(ctx)));
    },
  };
}

/** This one request is about all that its caller reaches, so any token may make it. */
function isPollOfSpaces(ctx: Context): boolean {
  return (
    ctx.state.route === '/api/changes/keys' && !!new URLSearchParams(ctx.querystring).get('spaces')
  );
}

function requireTokenFor(spaceID: string | null, { onlySpaceID }: TokenHolder): void {
  if (spaceID === onlySpaceID) return;
  throw new ApiError(
    'forbidden',
    onlySpaceID
      ? `This token reaches only the space ${onlySpaceID}, under /api/spaces/${onlySpaceID}/.`
      : "This token reaches only its account's own entries. Make one with a space.",
  );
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
