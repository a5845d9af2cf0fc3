// The local store, in Chromium, with the libraries as the server sends them.

import { existsSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { gzipSync } from 'node:zlib';
import { buildSync } from 'esbuild';
import { chromium, type Browser, type Page } from 'playwright-core';
import { runRule } from '../src/client/store/core/merge.js';
import { mergeText } from '../src/client/store/index.js';
import { findChromium } from '../test/support/chromium.js';
import { succeeded, type Device } from '../test/support/device.js';
import { seeded } from '../test/support/network.js';
import { freePort } from '../test/support/ports.js';
import { startSlowLink } from '../test/support/slow-link.js';
import { fourDigits, makeAccounts, startProduct } from './product.js';
import { median, print, figure } from './report.js';

const ROUNDS = 5;
const ROUND_TRIPS_MS = [0, 50, 200, 1000];

const LOAD = `(async () => {
  const { createClient } = await import('/client.js');
  const { createStore } = await import('/store.js');
  const { createVault } = await import('/vault.js');
  window.client = createClient({ baseUrl: '' });
  window.newVault = () => createVault(client);
  window.open = async (isSealed) => {
    const startedAt = performance.now();
    window.store = createStore(client, isSealed ? { vault: (window.vault ??= newVault()) } : {});
    await store.ready;
    return performance.now() - startedAt;
  };
})()`;

/** Each set is timed up to its listener. The clock is coarse, so 2,000 are added up. */
const TIME_SETS = `(async () => {
  let [total, startedAt] = [0, 0];
  const stop = store.subscribe(({ items }) => startedAt && items.length && (total += performance.now() - startedAt));
  for (let n = 0; n < 2000; n++) {
    startedAt = performance.now();
    const saved = store.set('0500', { text: 'x'.repeat(80) + n });
    startedAt = 0;
    if (n % 20 === 0) await saved;
  }
  stop();
  await store.synced();
  return total / 2000;
})()`;

/** The same values in idb-keyval, which only reads them, as a floor for opening a store. */
const KEYVAL = buildSync({
  stdin: { contents: `export * from 'idb-keyval';`, resolveDir: '.' },
  bundle: true,
  globalName: 'keyval',
  write: false,
}).outputFiles[0].text;
const FILL_KEYVAL = `${KEYVAL}; keyval.setMany(store.getSnapshot().items.map(({ key, value }) => [key, value]))`;
const TIME_KEYVAL = `${KEYVAL}; (async () => {
  const startedAt = performance.now();
  await keyval.entries();
  return performance.now() - startedAt;
})()`;

/** A keystroke's whole cost, from `set` until it is on the device's disk. */
const TIME_SAVED_SETS = `(async () => {
  const startedAt = performance.now();
  for (let n = 0; n < 200; n++) await store.set('0500', { text: 'y'.repeat(80) + n });
  return (performance.now() - startedAt) / 200;
})()`;

const TYPE = `(async () => {
  const startedAt = performance.now();
  for (let n = 1; n <= 200; n++) {
    store.set('typed', 'x'.repeat(n));
    await new Promise((resolve) => setTimeout(resolve, startedAt + n * 30 - performance.now()));
  }
  await store.synced();
})()`;

/** Resolves to the times that it takes to make this many transactions offline, to open them and to send them. */
const timeLongQueue = (count: number): string => `(async () => {
  const { createClient } = await import('/client.js');
  const { createStore } = await import('/store.js');
  let isOffline = false;
  const client = createClient({ baseUrl: '', fetch: (...request) => (isOffline ? Promise.reject(new TypeError()) : fetch(...request)) });
  const time = async (work) => { const startedAt = performance.now(); await work(); return performance.now() - startedAt; };
  let store = createStore(client, { prefix: 'queue/' });
  await store.synced();
  isOffline = true;
  const made = await time(async () => {
    for (let n = 0; n < ${count}; n++) await store.transaction((tx) => [tx.update('total', (sum = 0) => sum + 1), tx.set('item' + (n % 500), n)]);
  });
  await store.close();
  const opened = await time(() => (store = createStore(client, { prefix: 'queue/' })).ready);
  isOffline = false;
  return [made, opened, await time(store.synced)];
})()`;

const FILL_SEALED = `(async () => {
  delete window.PublicKeyCredential;
  const vault = newVault();
  const { recoveryCode } = await vault.setUp();
  const text = JSON.stringify({ text: 'x'.repeat(89) });
  const keys = Array.from({ length: 10000 }, (_, n) => String(n).padStart(4, '0'));
  const items = await Promise.all(keys.map(async (key) => ({ key, value: await vault.encrypt(key, text) })));
  await client.import(JSON.stringify({ items }));
  return recoveryCode;
})()`;

async function openPage(browser: Browser, origin: string, user: Device): Promise<Page> {
  const context = await browser.newContext();
  await context.addCookies([{ name: 'passkv_session', value: user.cookie, url: origin }]);
  const page = await context.newPage();
  await page.goto(`${origin}/healthz`);
  await page.evaluate(LOAD);
  return page;
}

async function fill(user: Device, count: number): Promise<Device> {
  const value = JSON.stringify({ text: 'x'.repeat(89) });
  const entries = Array.from({ length: count }, (_, n) => [fourDigits(n), value]);
  succeeded(await user.post('/api/import', Object.fromEntries(entries)));
  return user;
}

function sizes(): void {
  const contents = `export * from './dist/src/client/index.js'; export { createStore } from './dist/src/client/store/index.js';`;
  const [together] = buildSync({
    stdin: { contents, resolveDir: '.' },
    bundle: true,
    minify: true,
    format: 'esm',
    external: ['*/migrate.js'],
    write: false,
  }).outputFiles;
  const kilobytes = (bytes: Uint8Array): number => gzipSync(bytes, { level: 9 }).length / 1024;
  figure(
    'Client and store in one bundle, without merge rules, gzipped',
    kilobytes(together.contents),
    'KB',
  );
  for (const name of ['client.js', 'store.js', 'vault.js'])
    print(`/${name}, gzipped`, `${kilobytes(readFileSync(`dist/assets/${name}`)).toFixed(1)} KB`);
}

/** Times `mergeText` on a mebibyte of ordinary lines, and on the texts that cost it most. */
async function textMerges(): Promise<void> {
  const random = seeded(1);
  const randomWords = (): string[] =>
    Array.from({ length: 180_000 }, () => `w${random.below(9999)}`);
  const inLines = (all: string[], length: number): string =>
    all.map((word, n) => word + ((n + 1) % length ? ' ' : '\n')).join('');
  const words = randomWords();
  const edited = (place: number, every: number): string[] =>
    words.map((word, n) => (n % every === place ? 'edit' : word));
  const released = 'bench/builds/53b4f96/dist/src/client/store/index.js';
  const earlier = existsSync(released)
    ? ((await import(resolve(released))) as { mergeText: typeof mergeText })
    : undefined;
  for (const [name, lineLength, mine, theirs] of [
    ['lines of 12 words, 5 edits on each side', 12, edited(7, 36_000), edited(20_000, 36_000)],
    ['lines of 12 words, each edited on both sides', 12, edited(1, 12), edited(7, 12)],
    ['lines of one word, both sides rewritten', 1, randomWords(), randomWords()],
    ['one line, 1,800 edits on each side', Infinity, edited(0, 100), edited(50, 100)],
    ['one line, both sides rewritten', Infinity, randomWords(), randomWords()],
  ] as const) {
    const [base, my, their] = [words, mine, theirs].map((all) => inLines(all, lineLength));
    const time = (rule: typeof mergeText): { ms: number; hasClash: boolean } => {
      const startedAt = performance.now();
      const { hasClash } = runRule(rule, { key: '', base, mine: my, theirs: their });
      return { ms: performance.now() - startedAt, hasClash };
    };
    const { ms, hasClash } = time(mergeText);
    const ratio = earlier ? `, ${(ms / time(earlier.mergeText).ms).toFixed(2)} × 53b4f96` : '';
    print(
      `Merging 1 MiB, ${name}`,
      `${ms.toFixed(0)} ms${hasClash ? ', with a clash' : ''}${ratio}`,
    );
  }
}

export async function store(): Promise<void> {
  sizes();
  await textMerges();
  const PORT = await freePort();
  const links = await Promise.all(ROUND_TRIPS_MS.map((ms) => startSlowLink(PORT, ms)));
  const [origin, ...slowOrigins] = [PORT, ...links.map(({ port }) => port)].map(
    (port) => `http://localhost:${port}`,
  );
  const product = await startProduct({
    PORT,
    MAX_KEYS: 10_100,
    RP_ORIGIN: ['http://localhost:8080', origin, ...slowOrigins].join(),
  });
  const browser = await chromium.launch({
    executablePath: findChromium(),
    args: ['--disable-gpu'],
  });
  const [small, large, sealed, typist] = await makeAccounts(product, 4, 0);
  await Promise.all([fill(small, 1000), fill(large, 10_000)]);

  const filler = await openPage(browser, origin, sealed);
  const code = await filler.evaluate<string>(FILL_SEALED);
  await filler.context().close();

  const taken: Record<string, number[]> = {};
  for (let round = 0; round < ROUNDS; round++) {
    for (const [name, user] of Object.entries({ small, large, sealed })) {
      const page = await openPage(browser, origin, user);
      const time = async (what: string, script: string): Promise<unknown> =>
        (taken[`${name} ${what}`] ??= []).push(await page.evaluate<number>(script));
      if (user === sealed)
        await page.evaluate(`(window.vault = newVault()).unlock({ recoveryCode: '${code}' })`);
      await time('first', `open(${user === sealed})`);
      if (user === large) {
        await page.evaluate(FILL_KEYVAL);
        await page.reload();
        await time('keyval', TIME_KEYVAL);
      }
      await page.reload();
      await page.evaluate(LOAD);
      await time('again', `open(${user === sealed})`);
      await time('saved', TIME_SAVED_SETS);
      await time('set', TIME_SETS);
      await page.context().close();
    }
  }
  const ms = (name: string): number => median(taken[name]);
  for (const [name, label] of [
    ['large', 'plain'],
    ['sealed', 'encrypted'],
  ]) {
    figure(`A set among 10,000 ${label} entries, to its listener`, ms(`${name} set`) * 1000, 'µs');
    figure('  against 1,000 plain ones', ms(`${name} set`) / ms('small set'), '×');
    figure('The same set, until it is saved', ms(`${name} saved`), 'ms');
    figure('  against 1,000 plain ones', ms(`${name} saved`) / ms('small saved'), '×');
    print(`First sync of 10,000 ${label} entries`, `${ms(`${name} first`).toFixed(0)} ms`);
    print('Opening them from the device', `${ms(`${name} again`).toFixed(0)} ms`);
    figure('  against the first sync', ms(`${name} again`) / ms(`${name} first`), '×');
  }
  print('Reading the plain values with idb-keyval', `${ms('large keyval').toFixed(0)} ms`);
  figure('Opening plain entries, against that', ms('large again') / ms('large keyval'), '×');
  print(
    'Opening encrypted entries, against plain ones',
    `${(ms('sealed again') / ms('large again')).toFixed(1)} ×`,
  );

  for (const count of [500, 5000]) {
    const page = await openPage(browser, origin, typist);
    const times = await page.evaluate<number[]>(timeLongQueue(count));
    for (const [index, work] of ['Making', 'Opening', 'Sending'].entries())
      figure(`${work} ${count} unsent transactions`, times[index], 'ms');
    await page.context().close();
  }

  for (const [index, roundTripMs] of ROUND_TRIPS_MS.entries()) {
    const page = await openPage(browser, slowOrigins[index], typist);
    await page.evaluate('open().then(() => store.synced())');
    let requests = 0;
    page.on('request', () => requests++);
    await page.evaluate(TYPE);
    figure(`200 keystrokes at ${roundTripMs} ms of latency`, requests, 'requests');
    await page.context().close();
    links[index].close();
  }
  await browser.close();
  await product.stop();
}
