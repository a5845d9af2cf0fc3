// The store beside Yjs and PouchDB, in Chromium. The page is on another origin than every server.

import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { resolve } from 'node:path';
import { buildSync } from 'esbuild';
import { chromium, type Browser } from 'playwright-core';
import { findChromium } from '../test/support/chromium.js';
import { succeeded } from '../test/support/device.js';
import { freePort } from '../test/support/ports.js';
import { startSlowLink } from '../test/support/slow-link.js';
import { newDevice, type Subject } from './browser-subject.js';
import { startCouchDB } from './couchdb.js';
import { documentSubject, timeDocuments } from './documents.js';
import { startPinned } from './processes.js';
import { makeAccounts, startProduct } from './product.js';
import { figure, median, print, ratio } from './report.js';

const PEERS = resolve('bench/peer-packages');
const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 5);
const ROUND_TRIP_MS = 100;
const SIZES = [
  { count: 10_000, length: 89 },
  { count: 100, length: 89 },
  { count: 100_000, length: 89 },
  { count: 100, length: 100_000 },
].slice(0, Number(process.env.BENCH_SIZES ?? Infinity));

const keysOf = (count: number): string[] =>
  Array.from({ length: count }, (_, n) => `${n}`.padStart(6, '0'));

function bundle(contents: string): string {
  const options = {
    bundle: true,
    minify: true,
    write: false,
    define: { global: 'window' },
  } as const;
  return buildSync({ stdin: { contents, resolveDir: PEERS }, ...options }).outputFiles[0].text;
}

const ours =
  (code = '') =>
  (origin: string): string =>
    `(async () => {
  const [{ createClient }, { createStore }, { createVault }] = await Promise.all(['client', 'store', 'vault'].map((name) => import('${origin}/' + name + '.js')));
  Object.assign(window, { createClient, createVault });
  if ('${code}' && !localStorage.isUnlocked) await createVault(createClient({ baseUrl: '${origin}' })).unlock({ recoveryCode: (localStorage.isUnlocked = '${code}') });
  window.open = async () => {
    const client = createClient({ baseUrl: '${origin}' });
    window.store = createStore(client, '${code}' ? { vault: createVault(client) } : {});
    await store.ready;
    return store.getSnapshot().items.length;
  };
  window.write = (value) => store.set('typed', value);
  window.watch = (listener) => store.subscribe(() => listener(store.get('typed')));
})()`;

const yjs =
  (library: string, room: string) =>
  (origin: string): string =>
    `${library};
  window.open = async (isNew) => {
    const doc = new Y.Doc();
    window.map = doc.getMap();
    const saved = new IndexeddbPersistence('${room}', doc);
    await saved.whenSynced;
    const socket = new WebsocketProvider('${origin.replace('http', 'ws')}', '${room}', doc, { disableBc: true });
    if (isNew) await new Promise((resolve) => socket.once('synced', resolve));
    // This read waits for the writes before it.
    if (isNew) await new Promise((resolve) => (saved.db.transaction('updates').objectStore('updates').count().onsuccess = resolve));
    return [...map.values()].length;
  };
  window.write = (value) => map.set('typed', value);
  window.watch = (listener) => map.observe(() => listener(map.get('typed')));`;

const pouch =
  (library: string, name: string) =>
  (origin: string): string =>
    `${library};
  window.open = async (isNew) => {
    window.db = new PouchDB('${name}');
    window.remote = new PouchDB('${origin}/${name}');
    if (isNew) await db.replicate.from(remote, { batch_size: 1000 });
    return (await db.allDocs({ include_docs: true })).rows.length;
  };
  window.write = (value) => db.put({ _id: 'typed' + value.n, ...value });
  window.watch = (listener) => db.replicate.to(remote, { batch_size: 1000 }).then(() => {
    db.sync(remote, { live: true }).on('change', ({ direction, change }) => direction === 'pull' && change.docs.forEach(listener));
  });`;

/** Writes this many values, each with its time, and leaves this long between two. */
const type = (first: number, count: number, gapMs: number): string => `(async () => {
  const startedAt = Date.now();
  for (let n = 0; n < ${count}; n++) {
    (window.writtenAt ??= [])[${first} + n] = Date.now();
    write({ n: ${first} + n });
    await new Promise((resolve) => setTimeout(resolve, startedAt + (n + 1) * ${gapMs} - Date.now()));
  }
  await new Promise((resolve) => setTimeout(resolve, 1500));
  return writtenAt.slice(${first});
})()`;

/** A keystroke has arrived once it or a later one has. */
const LISTEN = `window.seenAt = []; Promise.resolve(watch((value) => { while (value && seenAt.length <= value.n) seenAt.push(Date.now()); })).then(() => {})`;

const TIME_OPEN = (isNew: boolean): string => `(async () => {
  const startedAt = performance.now();
  const count = await open(${isNew});
  return [performance.now() - startedAt, count];
})()`;

async function timeOpening(
  browser: Browser,
  site: string,
  subject: Subject,
  count: number,
): Promise<number[]> {
  const page = await newDevice(browser, site, subject);
  const times: number[] = [];
  for (const isNew of [true, false]) {
    await page.evaluate(subject.script(`http://localhost:${subject.port}`));
    const [ms, found] = await page.evaluate<number[]>(TIME_OPEN(isNew));
    if (found !== count) throw new Error(`It opened with ${found} of ${count} entries`);
    times.push(ms);
    await page.waitForTimeout(200);
    await page.reload();
  }
  await page.context().close();
  return times;
}

async function timeArrivals(browser: Browser, site: string, subject: Subject): Promise<number[]> {
  const link = await startSlowLink(subject.port, ROUND_TRIP_MS);
  const pages = [await newDevice(browser, site, subject), await newDevice(browser, site, subject)];
  for (const page of pages) {
    await page.evaluate(subject.script(`http://localhost:${link.port}`));
    await page.evaluate('open(true)');
    await page.evaluate(LISTEN);
    await page.waitForTimeout(1500);
  }
  const means: number[] = [];
  for (const [first, count, gapMs] of [
    [0, 1, 0],
    [1, 8, 900],
    [9, 60, 120],
  ]) {
    const writtenAt = await pages[0].evaluate<number[]>(type(first, count, gapMs));
    const seenAt = await pages[1].evaluate<number[]>(`seenAt.slice(${first})`);
    means.push(writtenAt.reduce((sum, at, n) => sum + seenAt[n] - at, 0) / count);
  }
  for (const page of pages) await page.context().close();
  link.close();
  // The first write only warms up.
  return means.slice(1);
}

export async function storePeers(): Promise<void> {
  if (!existsSync(`${PEERS}/node_modules/yjs`)) return print('Yjs and PouchDB', 'not installed');
  const pages = createServer((_request, response) =>
    response.setHeader('content-type', 'text/html').end(),
  );
  await once(pages.listen(0, '127.0.0.1'), 'listening');
  const site = `http://localhost:${(pages.address() as AddressInfo).port}`;
  const [PORT, yjsPort] = [await freePort(), await freePort()];
  const product = await startProduct({
    PORT,
    MAX_KEYS: 200_000,
    MAX_ACCOUNT_BYTES: 1e9,
    RP_ORIGIN: `http://localhost:8080,${site}`,
  });
  await startPinned(
    [process.execPath, `${PEERS}/node_modules/y-websocket/bin/server.js`],
    yjsPort,
    { env: { HOST: '127.0.0.1', PORT: `${yjsPort}` } },
  );
  const couch = await startCouchDB();
  const browser = await chromium.launch({
    executablePath: findChromium(),
    args: ['--disable-gpu'],
  });
  const yjsLibrary =
    bundle(`import * as Y from 'yjs'; import { IndexeddbPersistence } from 'y-indexeddb';
    import { WebsocketProvider } from 'y-websocket'; Object.assign(window, { Y, IndexeddbPersistence, WebsocketProvider });`);
  const pouchLibrary = bundle(`import PouchDB from 'pouchdb-browser'; window.PouchDB = PouchDB;`);

  const makeSubjects = async (
    { count, length }: (typeof SIZES)[number],
    name: string,
  ): Promise<Record<string, Subject>> => {
    const values = `${JSON.stringify(keysOf(count))}.map((key) => [key, { text: 'x'.repeat(${length}) }])`;
    const run = async <Result>(subject: Subject, script: string): Promise<Result> => {
      const page = await newDevice(browser, site, subject);
      await page.evaluate(subject.script(`http://localhost:${subject.port}`));
      return page.evaluate<Result>(script).finally(() => page.context().close());
    };
    const [plain, sealed] = await makeAccounts(product, 2, 0);
    const value = JSON.stringify({ text: 'x'.repeat(length) });
    succeeded(
      await plain.post('/api/import', Object.fromEntries(keysOf(count).map((key) => [key, value]))),
    );
    const encrypted = { port: PORT, cookie: `passkv_session=${sealed.cookie}`, script: ours() };
    const code = await run<string>(
      encrypted,
      `(async () => {
      delete window.PublicKeyCredential;
      const client = createClient({ baseUrl: 'http://localhost:${PORT}' });
      const vault = createVault(client);
      const { recoveryCode } = await vault.setUp();
      const items = await Promise.all(${values}.map(async ([key, value]) => ({ key, value: await vault.encrypt(key, JSON.stringify(value)) })));
      await client.import(JSON.stringify({ items }));
      return recoveryCode;
    })()`,
    );
    const Yjs = { port: yjsPort, script: yjs(yjsLibrary, name) };
    await run(
      Yjs,
      `open(true).then(() => map.doc.transact(() => ${values}.forEach((pair) => map.set(...pair)))).then(() => new Promise((resolve) => setTimeout(resolve, 3000)))`,
    );
    const docs = keysOf(count).map((_id) => ({ _id, text: 'x'.repeat(length) }));
    // PouchDB takes minutes for the largest size.
    const account = count <= 10_000 && (await couch?.addAccount(name, docs));
    return {
      Ours: { port: PORT, cookie: `passkv_session=${plain.cookie}`, script: ours() },
      Encrypted: { ...encrypted, script: ours(code) },
      Yjs,
      ...(account && {
        PouchDB: {
          port: Number(new URL(couch.address).port),
          ...account,
          script: pouch(pouchLibrary, name),
        },
      }),
    };
  };
  const report = (work: string, times: Record<string, number>): void => {
    print(work, '');
    for (const [name, ms] of Object.entries(times)) figure(`  ${name}`, ms, 'ms');
    ratio('  Ours against Yjs', times.Ours / times.Yjs);
  };

  for (const [index, size] of SIZES.entries()) {
    const subjects = Object.entries(await makeSubjects(size, `size${index}`));
    const taken = new Map(subjects.map(([name]) => [name, [] as number[][]]));
    for (let round = 0; round < ROUNDS; round++)
      for (const [name, subject] of subjects)
        taken.get(name).push(await timeOpening(browser, site, subject, size.count));
    const medians = (column: number): Record<string, number> =>
      Object.fromEntries(
        [...taken].map(([name, rows]) => [name, median(rows.map((row) => row[column]))]),
      );
    const label = `${size.count} entries of ${size.length + 11} bytes`;
    report(`First sync of ${label}, until saved`, medians(0));
    report('Opening them from the device', medians(1));
    if (index > 0) continue;
    const [writer] = await makeAccounts(product, 1, 0);
    const document = documentSubject(PORT, `passkv_session=${writer.cookie}`);
    for (const [name, subject] of [...subjects, ['Our document', document] as const])
      taken.set(name, [await timeArrivals(browser, site, subject)]);
    report(`One edit reaches another device, at a ${ROUND_TRIP_MS} ms round trip`, medians(0));
    report('The same, at a key every 120 ms', medians(1));
    await timeDocuments(browser, site, document);
  }
  await browser.close();
  pages.close();
}
