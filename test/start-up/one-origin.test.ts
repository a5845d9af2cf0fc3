import { once } from 'node:events';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import express from 'express';
import Koa from 'koa';
import { createServer as createVite } from 'vite';
import { expect, onTestFinished, test } from 'vitest';
import { createHandler } from '../../src/index.js';
import { startApp } from '../support/app.js';
import { Passkey } from '../support/authenticator.js';
import { Device, outcome, SIGN_UP, succeeded } from '../support/device.js';
import { freePort } from '../support/ports.js';
import { scratchFolder, sqliteStorage } from '../support/storage.js';

const NAVIGATION = { accept: 'text/html' };

function appFolder() {
  const [folder, outside] = [scratchFolder(), scratchFolder()];
  mkdirSync(join(folder, 'help'));
  const files = {
    'index.html': '<p>front',
    'help/index.html': '<p>help',
    'a%.js': '//'.repeat(5000),
    '.env': 'secret',
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  writeFileSync(join(outside, 'file'), 'secret');
  symlinkSync(outside, join(folder, 'out'));
  symlinkSync(join(folder, '.env'), join(folder, 'env.txt'));
  return folder;
}

async function signUpUnder(base, target) {
  const user = new Device(target, { origin: target.origin });
  const { creationOptions } = succeeded(await user.post(`${base}/begin`, SIGN_UP));
  const answer = await user.post(`${base}/continue`, {
    credential: new Passkey().create(creationOptions, target.origin),
  });
  expect(answer.headers['set-cookie'][0]).toContain(`path=${base};`);
  expect(outcome(await user.post(`${base}/api/kv/a%2Fb`, { value: '1' }))).toBe('200');
  expect((await user.get(`${base}/api/kv`)).body.items).toMatchObject([{ key: 'a/b' }]);
  return user;
}

test('under a base path go all routes, pages, assets and links, but not the well-known files', async () => {
  const { address, origin } = await startApp({ PASSKV_BASE_PATH: 'my/keys/' });
  const user = await signUpUnder('/my/keys', { address, origin });
  const base = `${origin}/my/keys`;
  expect([
    (await user.get('/my/keys')).headers.location,
    (await user.post('/my/keys/api/enrollments')).body.url.split('#')[0],
    (await user.get('/.well-known/passkey-endpoints')).body.manage,
    (await user.get('/my/keys/openapi.json')).body.servers[0].url,
    (await user.get('/api/kv')).status,
    (await user.get('/my/keysx/api/kv')).status,
  ]).toEqual(['/my/keys/private', `${base}/enroll`, `${base}/private`, base, 404, 404]);
  for (const page of ['/private', '/private/access', '/kv', '/enroll']) {
    const links = (await user.get(`/my/keys${page}`)).text.match(/(href|src|action)="\/[^"]*/g);
    expect(links.filter((link) => !link.includes('="/my/keys/'))).toEqual([]);
  }
  expect((await user.post('/my/keys/logout')).headers.location).toBe('/my/keys/');
});

test("an app's folder is served at the root, with types, tags, ranges and compression", async () => {
  const { address, origin } = await startApp({ PASSKV_APP_DIR: appFolder() });
  const user = await signUpUnder('/keys', { address, origin });
  const { headers } = await user.get('/a%25.js', { 'accept-encoding': 'gzip' });
  expect(headers).toMatchObject({
    'content-type': expect.stringContaining('javascript'),
    'content-encoding': 'gzip',
    'cache-control': 'no-cache',
  });
  expect((await user.get('/a%25.js', { 'if-none-match': headers.etag })).status).toBe(304);
  expect((await user.get('/a%25.js', { range: 'bytes=0-2' })).text).toBe('///');

  const front = await user.get('/notes/7', NAVIGATION);
  expect([front.text, front.headers['content-security-policy']]).toEqual(['<p>front', undefined]);
  expect([
    (await user.get('/')).text,
    (await user.get('/help/')).text,
    (await user.get('//help')).headers.location,
  ]).toEqual(['<p>front', '<p>help', '/help/']);
  for (const path of [
    '/missing.js',
    '/.env',
    '/%2eenv',
    '/env.txt',
    '/out/file',
    '/../x',
    '/help/..%2f.env',
    '/%00',
    '/keys/missing',
  ])
    expect([path, (await user.get(path)).status]).toEqual([path, 404]);
});

test('a folder that holds our own files is refused', async () => {
  const folder = appFolder();
  const link = join(scratchFolder(), 'link');
  symlinkSync(folder, link);
  for (const [settings, what] of [
    [{ PASSKV_APP_DIR: '..' }, 'the working directory'],
    [{ SQLITE_DATABASE_PATH: join(link, 'new/db.sqlite') }, 'the database'],
    [{ IDENTITY_KEY_PATH: join(folder, 'key.pem') }, 'the identity key'],
    [{ SQLITE_BACKUP_DIR: folder }, 'the backups'],
    [{ PASSKV_APP_DIR: join(folder, 'missing') }, 'not a folder'],
  ])
    await expect(startApp({ PASSKV_APP_DIR: folder, ...(settings as object) })).rejects.toThrow(
      what as string,
    );
});

async function listening(server) {
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
}

test.each(
  Object.entries({
    Express: (handle, port) =>
      listening(
        express()
          .use(handle)
          .use(express.json())
          .get('/', (_request, response) => response.send('<p>front'))
          .listen(port, '127.0.0.1'),
      ),
    'Express, under a path': (handle, port) =>
      listening(
        express()
          .use('/keys', handle)
          .get('/', (_request, response) => response.send('<p>front'))
          .listen(port, '127.0.0.1'),
      ),
    Koa(handle, port) {
      const koa = new Koa().use((ctx) => {
        if (!ctx.path.startsWith('/keys/')) return void (ctx.body = '<p>front');
        ctx.respond = false;
        handle(ctx.req, ctx.res);
      });
      return listening(koa.listen(port, '127.0.0.1'));
    },
    async Vite(handle, port) {
      const plugins = [
        {
          name: 'passkeyvalue',
          configureServer: ({ middlewares }) => void middlewares.use(handle),
        },
      ];
      const vite = await createVite({
        root: appFolder(),
        configFile: false,
        logLevel: 'silent',
        plugins,
        server: { port, host: '127.0.0.1' },
      });
      await vite.listen();
      onTestFinished(() => vite.close());
    },
  }),
)('createHandler mounts in %s', async (_name, mount) => {
  const port = await freePort();
  const target = { address: `http://127.0.0.1:${port}`, origin: `http://localhost:${port}` };
  const { handle, close } = await createHandler({
    ...sqliteStorage(),
    RP_ORIGIN: target.origin,
    PASSKV_BASE_PATH: '/keys',
    LOG_LEVEL: 'silent',
  });
  await mount(handle, port);
  const user = await signUpUnder('/keys', target);
  expect((await user.get('/', NAVIGATION)).text).toContain('<p>front');
  await close();
  expect(outcome(await user.get('/keys/api/kv'))).toBe('503 unavailable');
});

test('mounted behind a body parser, it says so', async () => {
  const port = await freePort();
  const { handle, close } = await createHandler({ ...sqliteStorage(), LOG_LEVEL: 'silent' });
  onTestFinished(close);
  await listening(express().use(express.json()).use(handle).listen(port, '127.0.0.1'));
  const device = new Device(
    { address: `http://127.0.0.1:${port}`, origin: '' },
    { 'content-type': 'application/json' },
  );
  expect((await device.post('/begin', SIGN_UP)).body.reason).toContain('before any body parser');
});
