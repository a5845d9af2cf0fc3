import type { Context } from './context.js';

/** What each of our tokens begins with. */
export const TOKEN_PREFIX = 'pkv_';
/** The name of the session's cookie. */
export const COOKIE_NAME = 'passkv_session';

/**
 * The request's token, if it has one of ours. A proxy in front may ask for Basic credentials, or
 * add a bearer token of its own beside our cookie, and neither counts.
 */
export function bearerToken(ctx: Context): string | undefined {
  const header = ctx.req.headers.authorization;
  if (header === undefined || !/^bearer(\s|$)/i.test(header)) return undefined;
  const token = header.slice('bearer'.length).trim();
  return token.startsWith(TOKEN_PREFIX) || !ctx.cookies.get(COOKIE_NAME) ? token : undefined;
}
