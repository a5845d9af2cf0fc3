import { readFile } from 'node:fs/promises';
import { extname, join } from 'node:path';
import { ApiError, systemCode } from '../base/errors.js';
import { packagePath } from '../base/package.js';
import type { Context } from '../http/context.js';
import { pathParameter } from '../http/input.js';
import { allowAnyOrigin } from '../http/origin.js';
import { anyone, route, type Route } from '../http/route.js';

const LIBRARIES = ['client.js', 'store.js', 'vault.js'];

/** The routes of our pages' files, and of the client's scripts. */
export function assetRoutes(): Route[] {
  return [
    route({
      method: 'GET',
      path: '/assets/:file',
      access: anyone,
      handle(ctx) {
        const file = pathParameter(ctx) ?? '';
        return sendFile(ctx, packagePath(file.endsWith('.js') ? 'dist/assets' : 'public'), file);
      },
    }),
    ...LIBRARIES.map((file) =>
      route({
        method: 'GET',
        path: `/${file}`,
        access: anyone,
        handle(ctx) {
          allowAnyOrigin(ctx);
          return sendFile(ctx, packagePath('dist/assets'), file);
        },
      }),
    ),
  ];
}

/** Our own files are small, so they are read whole. `file` may be anything that a caller sent. */
async function sendFile(ctx: Context, folder: string, file: string): Promise<void> {
  if (!/^[\w-]{1,100}\.\w{1,10}$/.test(file)) throw noSuchFile();
  ctx.body = await readFile(join(folder, file)).catch((error: unknown) => {
    throw systemCode(error) === 'ENOENT' ? noSuchFile() : error;
  });
  ctx.type = extname(file);
}

function noSuchFile(): ApiError {
  return new ApiError('not_found', 'There is no such file.');
}
