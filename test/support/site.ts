import { once } from 'node:events';
import { symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join, resolve } from 'node:path';
import { build } from 'esbuild';
import { onTestFinished } from 'vitest';
import { startApp } from './app.js';
import { freePort } from './ports.js';
import { startSlowLink } from './slow-link.js';
import { scratchFolder } from './storage.js';

/** Another origin, which serves whatever `script` is set to. */
export async function startSite(host = 'localhost') {
  const site = { origin: '', script: '' };
  const server = createServer(({ url }, response) => {
    response.setHeader('Content-Type', url === '/app.js' ? 'text/javascript' : 'text/html');
    response.end(
      url === '/app.js'
        ? site.script
        : '<!doctype html><div id="root"></div><script type="module" src="/app.js"></script>',
    );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  site.origin = `http://${host}:${(server.address() as AddressInfo).port}`;
  return site;
}

/** A server, and a site that is among its configured origins. Browsers reach it with this latency. */
export async function startAppWithSite({ roundTripMs = 0, ...settings } = {}) {
  const [site, PORT] = [await startSite(), await freePort()];
  const link = roundTripMs > 0 ? await startSlowLink(PORT, roundTripMs) : undefined;
  onTestFinished(() => link?.close());
  const RP_ORIGIN = `http://localhost:${link?.port ?? PORT},${site.origin}`;
  return { site, app: await startApp({ PORT, RP_ORIGIN, ...settings }) };
}

/** Bundles `main.tsx` beside these other files, as an app that has installed the package would. */
export async function bundle(files, options = {}) {
  const folder = scratchFolder();
  for (const [name, code] of Object.entries<string>(files)) writeFileSync(join(folder, name), code);
  symlinkSync(resolve('node_modules'), join(folder, 'node_modules'));
  const { outputFiles } = await build({
    entryPoints: [join(folder, 'main.tsx')],
    alias: {
      'passkeyvalue/client': resolve('dist/src/client/index.js'),
      'passkeyvalue/store': resolve('dist/src/client/store/index.js'),
      'passkeyvalue/yjs': resolve('dist/src/client/yjs/index.js'),
      'passkeyvalue/vault': resolve('dist/src/client/vault/index.js'),
    },
    bundle: true,
    format: 'esm',
    jsx: 'automatic',
    write: false,
    ...options,
  });
  return outputFiles[0].text;
}

export function giveCookie(context, app, { cookie }) {
  return context.addCookies([{ name: 'passkv_session', value: cookie, url: app.origin }]);
}
