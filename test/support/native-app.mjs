// An app with none of a browser's globals, which the test drives over IPC and kills at will.
import { readFileSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';

const [folder, bundle] = process.argv.slice(2);
// Node loads this on first use, and needs the globals for that.
const { Headers } = globalThis;
for (const name of [
  'window',
  'indexedDB',
  'BroadcastChannel',
  'navigator',
  'ReadableStream',
  'TextDecoder',
  'crypto',
  'structuredClone',
  'DOMException',
])
  Object.defineProperty(globalThis, name, { value: undefined });

let isOffline = false;
/** A `fetch` with no streams, which keeps its cookie across launches. */
function fetch(url, { method, headers, body }) {
  const jar = `${folder}/cookie`;
  return new Promise((resolve, reject) => {
    if (isOffline) throw new TypeError('Offline');
    const cookie = readFileSync(jar, { encoding: 'utf8', flag: 'a+' });
    request(url, { method, headers: { ...headers, cookie } }, (response) => {
      let text = '';
      response.setEncoding('utf8').on('data', (part) => (text += part));
      response.on('end', () => {
        const { 'set-cookie': issued, ...others } = response.headers;
        if (issued) writeFileSync(jar, issued[0].split(';')[0]);
        resolve({
          status: response.statusCode,
          headers: new Headers(others),
          text: async () => text,
        });
      });
    })
      .on('error', reject)
      .end(body);
  });
}

globalThis.fetch = fetch;
const { client, createStore, mergeCounter } = await import(bundle);
const store = createStore(client, { prefix: 'n/', merge: mergeCounter });
const commands = {
  signUp: () => client.signUp('Native').then(store.synced),
  decline: () => client.signIn().catch(({ code }) => code),
  goOffline: () => (isOffline = true),
  addOne: () => store.update('n', (n = 0) => n + 1),
  move: () => store.transaction((tx) => [tx.update('n', (n) => n - 1), tx.set('m', 1)]),
  ready: () => store.ready,
  synced: store.synced,
};
async function run(command) {
  const result = await commands[command]();
  process.send({ result, snapshot: store.getSnapshot() });
}
process.on('message', ({ command }) => command && void run(command));
process.send({});
