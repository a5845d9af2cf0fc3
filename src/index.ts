import { existsSync } from 'node:fs';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { join } from 'node:path';
import type { SettingInputs } from './config/definitions.js';
import { frontUrl } from './config/settings.js';
import { withinBase, WELL_KNOWN } from './http/base-path.js';
import { Mount } from './http/mount.js';
import { sectionOf } from './http/router.js';
import { runServer } from './server.js';
import { isPublicName } from './site/app-files.js';

/** Named as in the environment. Lists are strings, separated by commas. */
export interface ServerSettings extends SettingInputs {}

/** A running server, from `startServer`. */
export interface Server {
  /** Where it listens, such as `http://127.0.0.1:8080`. */
  address: string;
  /** Where a browser should open it: the app, or else our pages, such as `http://localhost:8080`. */
  url: string;
  /** Finishes the requests in flight, and closes the feeds and the database. */
  close: () => Promise<void>;
}

/** A server with no port of its own, from `createHandler`. */
export interface Handler {
  /** Answers a request. Given `next`, it passes on those that are not for its routes. */
  handle: (request: IncomingMessage, response: ServerResponse, next?: () => void) => void;
  /** Finishes the requests in flight, and closes the feeds and the database. */
  close: () => Promise<void>;
}

/**
 * Migrates the database and listens. It reads neither the environment nor `.env`, and leaves
 * signals to the caller. It rejects, with a message that names the cause, if a setting is wrong or
 * the port or the database cannot be opened.
 *
 * @example
 * const server = await startServer({ PORT: 8080, SQLITE_DATABASE_PATH: 'db.sqlite' });
 * process.on('SIGTERM', server.close);
 */
export async function startServer(settings: ServerSettings = {}): Promise<Server> {
  const { address, services, close } = await runServer(settings);
  return { address, url: frontUrl(services.settings), close };
}

/**
 * Makes the same server with no port of its own, to mount in Express, Koa or Vite. Mount it before
 * any body parser. It rejects as `startServer` does.
 *
 * @example
 * const { handle } = await createHandler({ PASSKV_BASE_PATH: '/keys', RP_ORIGIN: origin });
 * app.use(handle);
 */
export async function createHandler(settings: ServerSettings = {}): Promise<Handler> {
  const mount = new Mount();
  const { services, routes, close } = await runServer(settings, { listener: mount });
  const { basePath, PASSKV_APP_DIR } = services.settings;
  const isOurs = (url: string): boolean => {
    const [path = ''] = url.split('?', 1);
    if (path.startsWith(WELL_KNOWN)) {
      const isAppFile =
        !!PASSKV_APP_DIR && isPublicName(path) && existsSync(join(PASSKV_APP_DIR, path));
      return isAppFile || routes.some((route) => route.path === path);
    }
    if (basePath) return !!PASSKV_APP_DIR || withinBase(basePath, path) !== undefined;
    return routes.some((route) => sectionOf(route.path) === sectionOf(path));
  };

  return {
    handle(request: IncomingMessage & { originalUrl?: string }, response, next) {
      // Mounted under a path, Express and Vite take that off the URL.
      const url = (basePath && request.originalUrl) || request.url || '/';
      if (next && !isOurs(url)) return next();
      request.url = url;
      mount.take(request, response);
    },
    close,
  };
}
