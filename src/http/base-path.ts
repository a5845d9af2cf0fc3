import { isApiError } from '../base/errors.js';
import type { Context, Middleware } from './context.js';
import { notFound } from './router.js';

/** These stay at the root, where browsers, Apple and Google look for them. */
export const WELL_KNOWN = '/.well-known/';

/** The URL as our routes know it, or `undefined` if it lies outside the base path. */
export function withinBase(basePath: string, url: string): string | undefined {
  if (url.startsWith(WELL_KNOWN)) return url;
  const rest = url.slice(basePath.length);
  if (!url.startsWith(basePath) || /^[^/?]/.test(rest)) return undefined;
  return rest.startsWith('/') ? rest : `/${rest}`;
}

/** At the root these would get the app's front page, which a monitor would take for health. */
const HEALTH_CHECK = /^\/(healthz|readyz)\/?$/;

/** Passes our own requests on with the base path taken off, and gives the rest to `serveApp`. */
export function underBasePath(
  basePath: string,
  serveApp: ((ctx: Context) => Promise<void>) | undefined,
): Middleware {
  return (ctx, next) => {
    const url = withinBase(basePath, ctx.url);
    if (url === undefined) {
      if (!serveApp) throw notFound();
      return HEALTH_CHECK.test(ctx.path) ? next() : serveApp(ctx);
    }
    const isWellKnown = ctx.url.startsWith(WELL_KNOWN);
    ctx.url = url;
    if (!serveApp || !isWellKnown) return next();
    // The app may have well-known files too. Ours come first.
    return next().catch(async (error: unknown) => {
      if (!isApiError(error, 'not_found')) throw error;
      await serveApp(ctx).catch((appError: unknown) => {
        throw isApiError(appError, 'not_found') ? error : appError;
      });
    });
  };
}
