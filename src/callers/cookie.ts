import type Koa from 'koa';
import { createSession as koaSession, type CreateSessionOptions } from 'koa-session';
import { isApiError, unauthenticated } from '../base/errors.js';
import { hashSecret } from '../base/secrets.js';
import { DAY, HOUR, SECOND } from '../base/time.js';
import { bearerToken, COOKIE_NAME } from '../http/bearer.js';
import type { Context, Middleware } from '../http/context.js';
import { isSignedIn } from './caller.js';
import type { Services } from './services.js';
import {
  extendSession,
  findSession,
  updateCookiePath,
  type IssuedSession,
  type Session,
} from './session.js';

/** The part of koa-session's per-request object that we use. */
interface CookieSession {
  /** The underscore keeps it out of the checksum that koa-session takes on every request. */
  _current?: Session;
  maxAge: number;
  save(): Promise<void>;
  regenerate(): Promise<void>;
  manuallyCommit(): Promise<void>;
}

declare module '../http/context.js' {
  interface Additions {
    session: CookieSession | null;
  }
  interface State {
    /** The cookie value of a session that this request has stored. */
    issuedSecret?: string;
  }
}

/** Loads the cookie's session before a route and extends it afterwards. */
export function sessionCookie(services: Services, app: Koa): Middleware {
  const { settings } = services;
  const secure = settings.relyingParty.origin.startsWith('https:');
  const attributes = {
    path: settings.cookiePath,
    httpOnly: true,
    sameSite: 'lax',
    secure,
  } as const;
  const load = koaSession(
    {
      key: COOKIE_NAME,
      signed: false,
      ...attributes,
      maxAge: settings.SESSION_TTL_SECONDS * SECOND,
      autoCommit: false,
      genid: (ctx: Context) => ctx.state.issuedSecret ?? '',
      store: databaseStore(services),
    },
    app,
  );

  return (ctx, next) => {
    if (bearerToken(ctx) !== undefined) return next();
    // Behind a proxy that ends TLS, Koa would otherwise refuse to set a Secure cookie.
    ctx.cookies.secure = secure;
    return load(ctx, async () => {
      const sentPath = ctx.session?._current?.cookiePath ?? settings.cookiePath;
      try {
        await next();
      } finally {
        if (isDueForExtension(services, ctx)) await extendCookie(ctx);
        if (sentPath !== settings.cookiePath) expireCookieAt(ctx, sentPath, secure);
      }
    });
  };
}

/**
 * A session's row is made and deleted by the transaction that changes its account or passkey.
 * So the store only reads and extends, and adopts no id from outside.
 */
function databaseStore(services: Services): CreateSessionOptions['store'] {
  const { db, now, lastUse, settings } = services;
  return {
    async get(secret) {
      const current = await findSession(db, { hash: hashSecret(secret), now: now() });
      return current && { _current: current };
    },
    async set(_secret, _data, _maxAge, { ctx }: { ctx?: Context }) {
      const current = ctx?.session?._current;
      if (!current || ctx.state.issuedSecret) return;
      await lastUse.record(current, async (tx) => {
        await extendSession(services, tx, current);
        await updateCookiePath(tx, { hash: current.hash, path: settings.cookiePath });
      });
      // Throwing keeps koa-session from sending the id of an ended session over a newer cookie.
      if (!(await findSession(db, { hash: current.hash, now: now() }))) throw unauthenticated();
    },
    async destroy() {},
  };
}

function isDueForExtension({ settings, now }: Services, ctx: Context): boolean {
  const session = ctx.session?._current;
  const interval = Math.min(HOUR, (settings.SESSION_TTL_SECONDS * SECOND) / 10);
  if (!isSignedIn(session)) return false;
  return now() - session.lastSeenAt >= interval || session.cookiePath !== settings.cookiePath;
}

/**
 * Removes a cookie that was set for another path, as before the base path was chosen. It does so only
 * in an answer that sets or clears the cookie at today's path, so that nobody is signed out by it.
 */
function expireCookieAt(ctx: Context, path: string, secure: boolean): void {
  const lines = [ctx.res.getHeader('Set-Cookie') ?? []].flat().map(String);
  if (lines.length === 0) return;
  // It comes first, for clients that keep only the last cookie of a name.
  const expired = `${COOKIE_NAME}=; path=${path}; max-age=0${secure ? '; secure' : ''}; httponly`;
  ctx.res.setHeader('Set-Cookie', [expired, ...lines]);
}

async function extendCookie(ctx: Context): Promise<void> {
  try {
    await ctx.session?.save();
  } catch (error) {
    // The request itself is done, and its answer stands.
    if (!isApiError(error, 'unauthenticated') && !isApiError(error, 'unavailable')) throw error;
  }
}

/** Sends the cookie of a session that this request has stored. */
export async function setSessionCookie(ctx: Context, issued: IssuedSession): Promise<void> {
  if (!ctx.session) return;
  // Each /begin extends a visitor's row but not the cookie, so the cookie must outlast the row.
  if (!isSignedIn(issued.session)) ctx.session.maxAge = Math.max(ctx.session.maxAge, 2 * DAY);
  ctx.state.issuedSecret = issued.secret;
  // In this order: regenerate() saves whatever data it finds.
  ctx.session._current = issued.session;
  await ctx.session.regenerate();
}

/** Clears the cookie of a session whose row this request has already deleted. */
export async function forgetCookie(ctx: Context): Promise<void> {
  const { session } = ctx;
  ctx.session = null;
  await session?.manuallyCommit();
}
