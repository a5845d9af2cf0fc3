import Koa from 'koa';
import { ceremonyRoutes } from './account/ceremonies/routes.js';
import { identityRoutes } from './account/identity/routes.js';
import { enrollmentRoutes } from './account/links/routes.js';
import { passkeyRoutes } from './account/passkeys/routes.js';
import { recoveryRoutes } from './account/recovery/routes.js';
import { accountRoutes } from './account/routes.js';
import { sealingRoutes } from './account/sealing/routes.js';
import { sessionRoutes } from './account/sessions/routes.js';
import { tokenRoutes } from './account/tokens/routes.js';
import { sessionCookie } from './callers/cookie.js';
import type { Services } from './callers/services.js';
import { answerRequests } from './http/answers.js';
import { underBasePath } from './http/base-path.js';
import type { Context, Middleware } from './http/context.js';
import { checkOrigin } from './http/origin.js';
import type { Route } from './http/route.js';
import { routeRequests } from './http/router.js';
import type { LiveFeeds } from './kv/feed/live.js';
import { feedRoutes } from './kv/feed/routes.js';
import { LargeBodies } from './kv/large.js';
import { entryRoutes } from './kv/routes.js';
import { transferRoutes } from './kv/transfer/routes.js';
import { versionRoutes } from './kv/versions/routes.js';
import { assetRoutes } from './site/assets.js';
import { healthRoutes } from './site/health.js';
import { withDescription } from './site/openapi/routes.js';
import { createErrorPage } from './site/pages/errors.js';
import { pageRoutes } from './site/pages/routes.js';
import { wellKnownRoutes } from './site/well-known.js';
import { spaceLinkRoutes } from './spaces/link-routes.js';
import { spaceRoutes } from './spaces/routes.js';

/** Every route of the server. */
export function allRoutes(services: Services, feeds: LiveFeeds): Route[] {
  const large = new LargeBodies(services);
  const routes = [
    ...entryRoutes(services, large),
    ...feedRoutes(services, large, feeds),
    ...transferRoutes(services, large),
    ...versionRoutes(services, large),
    ...spaceRoutes(services),
    ...spaceLinkRoutes(services),
    ...ceremonyRoutes(services),
    ...passkeyRoutes(services),
    ...accountRoutes(services),
    ...sessionRoutes(services),
    ...sealingRoutes(services),
    ...tokenRoutes(services),
    ...enrollmentRoutes(services),
    ...recoveryRoutes(services),
    ...identityRoutes(services),
    ...wellKnownRoutes(services.settings),
    ...healthRoutes(services),
    ...pageRoutes(services),
    ...assetRoutes(),
  ];
  return withDescription(routes, services.settings);
}

interface Extras {
  measure: Middleware | undefined;
  /** Answers for the paths outside the base path. */
  serveApp: ((ctx: Context) => Promise<void>) | undefined;
}

/** Puts the middleware and the routes together. */
export function createApp(services: Services, routes: Route[], { measure, serveApp }: Extras): Koa {
  const { settings, log } = services;
  const proxies = settings.TRUST_PROXY ?? 0;
  const app = new Koa({ proxy: proxies > 0, maxIpsCount: proxies });
  // Only faults of the connection get this far, such as a client that leaves in mid-answer.
  app.on('error', (err: unknown) => log.debug({ err }, 'Connection failed'));

  if (measure) app.use<Context['state'], Context>(measure);
  app.use<Context['state'], Context>(answerRequests(log, createErrorPage(settings, routes)));
  if (settings.basePath)
    app.use<Context['state'], Context>(underBasePath(settings.basePath, serveApp));
  app.use<Context['state'], Context>(checkOrigin(settings.relyingParty.origins));
  app.use<Context['state'], Context>(routeRequests(routes, sessionCookie(services, app)));
  return app;
}
