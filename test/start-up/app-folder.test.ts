import { once } from 'node:events';
import {
  truncateSync,
  mkdirSync,
  renameSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { startApp } from '../support/app.js';
import { Device, outcome } from '../support/device.js';
import { scratchFolder } from '../support/storage.js';

const NAVIGATION = { accept: 'text/html' };

async function serve(files, { links = {}, settings = {}, stallMs = 20_000 } = {}) {
  const folder = join(scratchFolder(), 'app');
  const put = (name, text) => {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
    // As a reproducible build does.
    utimesSync(join(folder, name), 1, 1);
  };
  for (const [name, text] of Object.entries(files)) put(name, text);
  for (const [name, target] of Object.entries<string>(links))
    symlinkSync(target, join(folder, name));
  const app = await startApp({ PASSKV_APP_DIR: folder, ...settings }, undefined, { stallMs });
  return { app, folder, put, browser: new Device({ address: app.address, origin: app.origin }) };
}

test("a file's tag follows its content, whatever its size and time", async () => {
  const { browser, put } = await serve({ 'index.html': 'old' });
  // A minute on, so that the file's hash is cached.
  const later = Date.now() + 60_000;
  vi.spyOn(Date, 'now').mockReturnValue(later);
  onTestFinished(() => void vi.restoreAllMocks());
  const { headers } = await browser.get('/');
  const ask = () => browser.get('/', { 'if-none-match': headers.etag });
  put('index.html', 'new');
  expect((await ask()).text).toBe('new');
  expect(
    (await browser.get('/', { 'if-modified-since': new Date(later).toUTCString() })).text,
  ).toBe('new');
  put('index.html', 'old');
  expect((await ask()).status).toBe(304);
});

test("a Kubernetes ConfigMap is served, but not by its own folders' names", async () => {
  const stamp = '..2030_01_31_12_00_00.123456789';
  const { browser } = await serve(
    { [`${stamp}/index.html`]: 'front', [`${stamp}/.env`]: 'secret' },
    { links: { '..data': stamp, 'index.html': '..data/index.html', 'env.txt': '..data/.env' } },
  );
  expect([(await browser.get('/')).text, (await browser.get('/notes/7', NAVIGATION)).text]).toEqual(
    ['front', 'front'],
  );
  for (const path of ['/..data/index.html', `/${stamp}/index.html`, '/env.txt'])
    expect([path, (await browser.get(path)).status]).toEqual([path, 404]);
});

test('a folder that is missing for a moment gives 503, and the log says why', async () => {
  const { app, browser, folder } = await serve({ 'index.html': 'front' });
  renameSync(folder, `${folder}.old`);
  expect(await browser.get('/', NAVIGATION)).toMatchObject({
    status: 503,
    headers: { 'retry-after': '1' },
  });
  expect(app.logs.join()).toMatch(/ENOENT.*Unavailable/);
  renameSync(`${folder}.old`, folder);
  expect((await browser.get('/')).text).toBe('front');
});

test("the app's well-known files are served where we have none of that name", async () => {
  const { browser } = await serve({
    'index.html': 'front',
    '.well-known/security.txt': 'Contact',
    '.well-known/apple-app-site-association': '{}',
    '.well-known/passkey-endpoints': 'theirs',
    '.well-known/.hidden': 'secret',
  });
  const get = (name) => browser.get(`/.well-known/${name}`, NAVIGATION);
  expect((await get('security.txt')).text).toBe('Contact');
  expect((await get('apple-app-site-association')).body).toEqual({});
  expect((await get('passkey-endpoints')).body).toHaveProperty('manage');
  for (const name of ['missing', '.hidden', '../index.html'])
    expect([name, (await get(name)).status]).toEqual([name, 404]);
});

test("a link has the type of its own name, and a wrong range is the caller's fault", async () => {
  const { browser } = await serve(
    { 'blobs/1f3a': 'body {}', 'a.unknown': '?' },
    { links: { 'style.css': 'blobs/1f3a' } },
  );
  const typeOf = async (path) => (await browser.get(path)).headers['content-type'];
  expect(await Promise.all(['/style.css', '/blobs/1f3a', '/a.unknown'].map(typeOf))).toEqual([
    'text/css; charset=utf-8',
    'application/octet-stream',
    'application/octet-stream',
  ]);
  expect((await browser.get('/style.css', { range: 'bytes=100-' })).status).toBe(416);
});

test("health checks at the root are ours, and never the app's front page", async () => {
  const { app, browser } = await serve({ 'index.html': 'front' });
  for (const path of ['/healthz', '/readyz', '/readyz/?a=1'])
    expect((await browser.get(path, NAVIGATION)).body).toEqual({ status: 'ok' });
  await app.sql('drop table facts');
  expect(outcome(await browser.get('/readyz', NAVIGATION))).toBe('503 unavailable');
});

test('a file that is read slowly arrives whole', async () => {
  const { browser } = await serve({ 'film.mp4': Buffer.alloc(20e6) }, { stallMs: 300 });
  const [response] = await once(browser.open('GET', '/film.mp4').end(), 'response');
  await sleep(1200);
  expect((await buffer(response)).length).toBe(20e6);
});

test('a request is not dropped while its large file is being hashed', async () => {
  const { browser, folder } = await serve({ 'film.mp4': '' }, { stallMs: 300 });
  truncateSync(join(folder, 'film.mp4'), 500e6);
  expect((await browser.send('HEAD', '/film.mp4')).status).toBe(200);
});
