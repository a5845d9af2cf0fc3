import Router from '@koa/router';
import { ApiError } from '../base/errors.js';
import type { Context, Middleware, State } from './context.js';
import type { Route } from './route.js';

/** `/api/kv` or `/passkeys`. A router tests every route that it has, so each section gets its own. */
const SECTION = /^\/(?:api\/)?[^/]*/;

/** The start of a path that chooses its router, such as `/api/kv` or `/passkeys`. */
export const sectionOf = (path: string): string | undefined => SECTION.exec(path)?.[0];

/** `identify` runs around every route that is not public. */
export function routeRequests(routes: Route[], identify: Middleware): Middleware {
  const sections = new Map<string | undefined, Middleware>();
  for (const section of new Set(routes.map(({ path }) => sectionOf(path)))) {
    sections.set(
      section,
      routeSection(
        routes.filter(({ path }) => sectionOf(path) === section),
        identify,
      ),
    );
  }
  return (ctx, next) => {
    const dispatch = sections.get(sectionOf(ctx.request.path));
    if (!dispatch) throw notFound();
    return dispatch(ctx, next);
  };
}

function routeSection(routes: Route[], identify: Middleware): Middleware {
  const router = new Router<State, Context>({ sensitive: true });
  for (const { method, path, access, run } of routes) {
    const handler = (ctx: Context): Promise<unknown> => {
      ctx.state.route = path;
      return access === 'public' ? run(ctx) : identify(ctx, () => run(ctx));
    };
    const isContinued = routes.some((other) => other.path.startsWith(`${path}/`));
    router.register(isContinued ? path : path.replace(/:(\w+)$/, '{*$1}'), [method], handler);
  }

  const dispatch = router.routes() as Middleware;
  const refuse = async (ctx: Context): Promise<void> => {
    const layers = router.match(ctx.path, ctx.method).path;
    const allowed = [...new Set(layers.flatMap((layer) => layer.methods))].join(', ');
    if (!allowed) throw notFound();
    ctx.set('Allow', allowed);
    if (ctx.method !== 'OPTIONS') {
      throw new ApiError('method_not_allowed', `This address takes only ${allowed}.`);
    }
    ctx.status = 204;
  };
  return (ctx) => dispatch(ctx, () => refuse(ctx));
}

/** The 404 for an address that has no route. */
export function notFound(): ApiError {
  return new ApiError('not_found', 'There is nothing at this address.');
}
