import { Eta } from 'eta';
import helmet from 'helmet';
import { packagePath } from '../../base/package.js';
import type { Settings } from '../../config/settings.js';
import type { Context } from '../../http/context.js';

/** Answers with a page from `views/`. */
export type Render = (ctx: Context, view: string, data?: object) => void;

/** Makes the function that renders pages, with their security headers. */
export function createRenderer(settings: Settings): Render {
  const { relyingParty, basePath, PASSKV_APP_DIR, VERSIONS_KEEP_SECONDS } = settings;
  const { name, origins } = relyingParty;
  const eta = new Eta({ views: packagePath('views'), autoEscape: true, cache: true });
  const setSecurityHeaders = helmet({
    contentSecurityPolicy: {
      useDefaults: false,
      directives: {
        defaultSrc: ["'none'"],
        scriptSrc: ["'self'"],
        styleSrc: ["'self'"],
        imgSrc: ["'self'"],
        connectSrc: ["'self'"],
        formAction: ["'self'"],
        baseUri: ["'none'"],
        frameAncestors: ["'none'"],
      },
    },
    // With no-referrer a form posts "Origin: null", and signing out would be refused.
    referrerPolicy: { policy: 'same-origin' },
    // Other hosts under this domain are not ours to pin.
    strictTransportSecurity: origins[0]?.startsWith('https:')
      ? { includeSubDomains: false }
      : false,
    xFrameOptions: { action: 'deny' },
  });

  return (ctx, view, data = {}) => {
    setSecurityHeaders(ctx.req, ctx.res, () => undefined);
    ctx.type = 'html';
    ctx.body = eta.render(view, {
      site: { name, origins, hasApp: !!PASSKV_APP_DIR, keepsVersions: VERSIONS_KEEP_SECONDS > 0 },
      base: basePath,
      path: ctx.state.route,
      ...data,
    });
  };
}
