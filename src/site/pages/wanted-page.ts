// Carries the page that a signed-out browser asked for to the home page. It goes in a cookie
// because the redirect's target is promised to be exactly `/`.

import { z } from 'zod';
import type { Settings } from '../../config/settings.js';
import type { Context } from '../../http/context.js';

const PRIVATE_PAGES = ['/private', '/private/access', '/private/spaces', '/kv'] as const;
/** The path of a page that needs a sign-in. */
export type PrivatePage = (typeof PRIVATE_PAGES)[number];

const COOKIE = 'passkv_wanted';
const TTL_SECONDS = 60;
/** Proxies refuse an answer whose headers pass 4 KB. */
const MAX_QUERY_LENGTH = 1500;

/** Anyone may have written the cookie, so it can name nothing but one of our pages and a query. */
const wantedPage = z
  .base64url()
  .transform((value) => Buffer.from(value, 'base64url').toString())
  .refine((url) => PRIVATE_PAGES.some((page) => url === page || url.startsWith(`${page}?`)));

/** Notes the page that a browser is being sent away from, with its query. */
export function rememberWantedPage(ctx: Context, settings: Settings, page: PrivatePage): void {
  if (ctx.get('Sec-Fetch-Dest') !== 'document') return;
  const url = ctx.search.length > MAX_QUERY_LENGTH ? page : page + ctx.search;
  setCookie(ctx, settings, Buffer.from(url).toString('base64url'), TTL_SECONDS);
}

/**
 * The noted page, without the base path. It is given only once, so that it never steers a later
 * visit.
 */
export function takeWantedPage(ctx: Context, settings: Settings): string | undefined {
  const value = ctx.cookies.get(COOKIE, { signed: false });
  if (value === undefined) return undefined;
  setCookie(ctx, settings, '', 0);
  return wantedPage.safeParse(value).data;
}

function setCookie(ctx: Context, settings: Settings, value: string, ttlSeconds: number): void {
  const secure = settings.relyingParty.origin.startsWith('https:') ? '; Secure' : '';
  ctx.append(
    'Set-Cookie',
    `${COOKIE}=${value}; Path=${settings.basePath}/; Max-Age=${ttlSeconds}; HttpOnly; SameSite=Lax${secure}`,
  );
}
