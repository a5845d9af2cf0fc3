// Yjs documents in a store, in Chromium. The page is on another origin than the server.

import { resolve } from 'node:path';
import { buildSync } from 'esbuild';
import type { Browser } from 'playwright-core';
import { figure, median, print, ratio } from './report.js';
import { newDevice, type Subject } from './browser-subject.js';

const NOTES = 500;

/** Makes the subject whose `write` types a letter into a document. */
export function documentSubject(port: number, cookie: string): Subject {
  const contents = `import { createClient } from 'passkeyvalue/client'; import { createDocs } from 'passkeyvalue/yjs';
    Object.assign(window, { createClient, createDocs });`;
  const [library] = buildSync({
    stdin: { contents, resolveDir: resolve('.') },
    bundle: true,
    minify: true,
    write: false,
  }).outputFiles;
  const script = (origin: string): string => `${library.text};
    window.open = async () => {
      window.docs = createDocs(createClient({ baseUrl: '${origin}' }), { prefix: 'docs/' });
      await docs.ready;
      window.text = docs.open('typed').getText();
    };
    window.write = () => text.insert(text.length, 'x');
    window.watch = (listener) => text.observe(() => listener({ n: text.length - 1 }));`;
  return { port, cookie, script };
}

/** Types 1,500 letters, which is past a fold, and gives the mean bytes sent and the median time until saved. */
const typeInto = (length: number): string => `(async () => {
  const body = docs.open('size ${length}').getText();
  body.insert(0, 'lorem ipsum '.repeat(${Math.round(length / 12)}));
  await docs.synced();
  const { fetch } = window;
  let [bytes, batches] = [0, 0];
  window.fetch = (url, init) => (init.body && (batches++, (bytes += init.body.length)), fetch(url, init));
  let ms = 0;
  for (let n = 0; n < 1500; n++) {
    const startedAt = performance.now();
    body.insert(${length / 2} + n, 'x');
    ms += performance.now() - startedAt;
    await new Promise((resolve) => setTimeout(resolve, 4));
  }
  await docs.synced();
  window.fetch = fetch;
  return [bytes / batches, ms / 1.5];
})()`;

/** Times a keystroke in a small and a large document, and the opening of many notes. */
export async function timeDocuments(
  browser: Browser,
  site: string,
  subject: Subject,
): Promise<void> {
  const page = await newDevice(browser, site, subject);
  const load = (): Promise<unknown> =>
    page.evaluate(subject.script(`http://localhost:${subject.port}`));
  await load();
  await page.evaluate('open()');
  await page.evaluate(typeInto(1000));
  const [small, large] = [
    await page.evaluate<number[]>(typeInto(10_000)),
    await page.evaluate<number[]>(typeInto(1_000_000)),
  ];
  print(
    'A keystroke in a document of 10 KB',
    `${small[1].toFixed(0)} µs`,
    `${small[0].toFixed(0)} bytes a batch`,
  );
  ratio('  Its time at 1 MB', large[1] / small[1]);
  ratio('  Its bytes at 1 MB', large[0] / small[0]);

  await page.evaluate(`Promise.all(docs.getSnapshot().names.map(docs.purge)).then(() => {
    for (let n = 0; n < ${NOTES}; n++) docs.open('note ' + n).getText().insert(0, 'lorem ipsum '.repeat(100));
  }).then(docs.synced)`);
  const rounds: number[][] = [];
  for (let round = 0; round < 5; round++) {
    await page.reload();
    await load();
    rounds.push(
      await page.evaluate<number[]>(`(async () => {
        const times = [performance.now()];
        await open();
        const { names } = docs.getSnapshot();
        for (const some of [[], names.slice(0, 1), names]) {
          for (const name of some) docs.open(name).getText().toString();
          times.push(performance.now());
        }
        return times.slice(1).map((at, index) => at - times[index]);
      })()`),
    );
  }
  [
    `Listing the names of ${NOTES} notes`,
    'Opening one of them',
    'Opening them all, for their titles',
  ].forEach((name, column) => figure(name, median(rounds.map((row) => row[column])), 'ms'));
  await page.context().close();
}
