// Serves PASSKV_APP_DIR: the app's own files, on our origin.

import { existsSync, realpathSync, statSync } from 'node:fs';
import { realpath } from 'node:fs/promises';
import { basename, dirname, extname, join, resolve } from 'node:path';
import compression from 'compression';
import send from 'send';
import { identityKeyPath } from '../account/identity/keys.js';
import { ApiError, OperatorError, Unavailable } from '../base/errors.js';
import type { Settings } from '../config/settings.js';
import { keepOpenWhileAtWork } from '../http/answer-end.js';
import type { Context } from '../http/context.js';
import { ContentHashes, findPublicFile, stepsFrom, type PublicFile } from './app-files.js';

type Connect = (request: Context['req'], response: Context['res'], next: () => void) => void;

const isCompressible = compression.filter as (
  request: Context['req'],
  response: Context['res'],
) => boolean;

/** Refuses a folder that would put our own files on the web. */
export function createAppServer(
  folder: string,
  settings: Settings,
): (ctx: Context) => Promise<void> {
  const root = resolve(folder);
  if (!statSync(root, { throwIfNoEntry: false })?.isDirectory())
    throw new OperatorError(
      `PASSKV_APP_DIR is ${root}, which is not a folder. Build your app first.`,
    );
  const secrets = {
    'the working directory': '.',
    'the database': settings.DATABASE_URL ? undefined : settings.SQLITE_DATABASE_PATH,
    'the identity key': identityKeyPath(settings),
    'the backups': settings.SQLITE_BACKUP_DIR,
  };
  for (const [what, path] of Object.entries(secrets)) {
    if (path !== undefined && stepsFrom(realpathSync(root), followLinks(resolve(path))))
      throw new OperatorError(
        `PASSKV_APP_DIR is ${root}, which holds ${what}. It must hold only your app's public files.`,
      );
  }

  // A range is of the bytes as they are stored.
  const compress = compression({
    filter: (request, response) => !request.headers.range && isCompressible(request, response),
  }) as Connect;
  const hashes = new ContentHashes();
  return async (ctx) => {
    if (ctx.method !== 'GET' && ctx.method !== 'HEAD') {
      ctx.set('Allow', 'GET, HEAD');
      throw new ApiError(
        'method_not_allowed',
        `This address takes only GET. The API is under ${settings.basePath}.`,
      );
    }
    const file = await findFile(ctx, await realpath(root).catch(refuse), settings.basePath);
    if (!file) return;
    // Hashing a large file takes a while, in which the connection is silent.
    keepOpenWhileAtWork(ctx);
    const hash = await hashes.of(file).catch(refuse);
    ctx.status = 200;
    ctx.type = typeOf(file);
    // Koa sets no type for an extension that it does not know.
    ctx.type ||= 'bin';
    ctx.set('Cache-Control', 'no-cache');
    // A strong tag promises the same bytes, which a file that may be compressed cannot.
    ctx.set('ETag', `${isCompressible(ctx.req, ctx.res) ? 'W/' : ''}"${hash}"`);
    await new Promise<void>((resolve, reject) => {
      // No Last-Modified is sent, because a new build may have the old one's times.
      const options = { dotfiles: 'allow', lastModified: false } as const;
      const sending = send(ctx.req, encodeURI(file.realPath), options);
      sending.once('headers', () => {
        // From here on `send` answers by itself, also if a range or a condition is wrong.
        sending.off('error', reject);
        resolve();
      });
      compress(ctx.req, ctx.res, () => sending.on('error', reject).pipe(ctx.res));
    }).catch(refuse);
    ctx.respond = false;
  };
}

/** A deployment may remove the folder or a file for a moment. */
function refuse(cause: unknown): never {
  throw new Unavailable('app_folder', "The app's files cannot be read. Try again shortly.", cause);
}

/** Gives `undefined` once it has redirected. */
async function findFile(
  ctx: Context,
  root: string,
  basePath: string,
): Promise<PublicFile | undefined> {
  const path = decodeURIComponent(ctx.path);
  const asked = await findPublicFile(root, path);
  if (asked) return asked;
  const index = await findPublicFile(root, `${path}/index.html`);
  if (index && path.endsWith('/')) return index;
  if (index) {
    ctx.redirect(`${ctx.path.replace(/^[/\\]+/, '/')}/${ctx.search}`);
    return undefined;
  }

  ctx.vary('Accept');
  const isNavigation =
    ctx.get('Sec-Fetch-Mode') === 'navigate' || ctx.get('Accept').includes('text/html');
  const couldBeRoute = !/[/\\]\.|\0/.test(path);
  const front = isNavigation && couldBeRoute && (await findPublicFile(root, 'index.html'));
  if (!front)
    throw new ApiError('not_found', `There is no such file. The API is under ${basePath}.`);
  return front;
}

/** The name that was asked for decides, since a link's target may have no extension. */
function typeOf({ name, realPath }: PublicFile): string {
  if (basename(name) === 'apple-app-site-association') return 'json';
  return extname(name) || extname(realPath);
}

/** For a path that may not exist yet. */
function followLinks(path: string): string {
  return existsSync(path) || dirname(path) === path
    ? realpathSync(path)
    : join(followLinks(dirname(path)), basename(path));
}
