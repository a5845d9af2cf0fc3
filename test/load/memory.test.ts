import { once } from 'node:events';
import { readFileSync, statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { succeeded } from '../support/device.js';
import { hammer, startProcess } from '../support/process.js';
import { sqliteStorage } from '../support/storage.js';

const entries = (count, value) =>
  Object.fromEntries(Array.from({ length: count }, (_, n) => [`k${n}`, value]));
const FULL_ACCOUNT = Buffer.from(JSON.stringify(entries(9000, 'x'.repeat(1700))));
/** Six times its size as JSON. */
const ESCAPED = '\x01'.repeat(1_000_000);

const MAX_ATTEMPTS = 12;

/** Reads the answer only after a while, and keeps none of it. Retries a 503 as `Retry-After` says. */
async function status(device, method, path, body?, headers = {}) {
  for (let attempt = 1; ; attempt++) {
    const [response] = await once(device.open(method, path, headers).end(body), 'response');
    const isRetried = response.statusCode === 503 && attempt < MAX_ATTEMPTS;
    const seconds = isRetried ? Number(response.headers['retry-after']) : 1;
    expect(seconds).toBeGreaterThan(0);
    await new Promise((resolve) => setTimeout(resolve, seconds * 1000));
    if (headers['accept']) response.destroy();
    else await once(response.resume(), 'end');
    if (!isRetried) return response.statusCode;
  }
}

test('100 large requests of each kind at once all succeed when retried, under 700 MB and beside small reads', async () => {
  const server = await startProcess({
    ...sqliteStorage(),
    NODE_OPTIONS: '--max-old-space-size=512',
  });
  const users = [];
  while (users.length < 25) users.push(await server.user());
  const bystander = await (await server.user()).fill({ a: '1' });
  const write = Buffer.from(JSON.stringify({ value: ESCAPED }));
  const batch = Buffer.from(JSON.stringify({ set: [{ key: 'big', value: ESCAPED }] }));
  const kinds = [
    (user) => status(user, 'PUT', '/api/kv/big', write),
    (user) => status(user, 'POST', '/api/batch', batch, { prefer: 'return=representation' }),
    (user) => status(user, 'GET', '/api/kv/big'),
    (user) => status(user, 'GET', '/api/changes'),
    (user) => status(user, 'GET', '/api/changes', undefined, { accept: 'text/event-stream' }),
    (user) => status(user, 'POST', '/api/import', FULL_ACCOUNT),
    (user, n) => status(user, 'GET', n % 2 ? '/api/export' : '/api/kv'),
  ];

  for (const send of kinds) {
    let isBusy = true;
    const all = Promise.all(
      Array.from({ length: 100 }, (_, n) => send(users[n % users.length], n)),
    ).finally(() => (isBusy = false));
    while (isBusy) {
      succeeded(await bystander.read('a'));
      await new Promise((resolve) => setTimeout(resolve, 100));
    }
    const statuses = new Set(await all);
    const peakMB =
      Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${server.pid}/status`, 'utf8'))[1]) / 1024;
    console.info(`Peak so far: ${Math.round(peakMB)} MB`);
    expect([statuses, peakMB < 700], `${send.toString()} at ${peakMB} MB`).toEqual([
      new Set([200]),
      true,
    ]);
  }
}, 900_000);

test("lists that overlap without a pause do not let SQLite's log grow without bound", async () => {
  const app = await startApp({}, sqliteStorage());
  const [reader, writer] = [await app.user(), await app.user()];
  succeeded(await reader.post('/api/import', entries(9000, 'x'.repeat(100))));
  let [largest, isWriting] = [0, true];
  const listing = hammer(3, async (n) => {
    await app.services.db.snapshot(async (snapshot) => {
      await snapshot.rows('select count(*) from entries', []);
      await new Promise((resolve) => setTimeout(resolve, 30 + Math.random() * 50));
    }, `account ${n}`);
    if (!isWriting) throw new Error('Done');
  });
  for (let n = 0; n < 600; n++) {
    succeeded(await writer.write('a', `${n}`.repeat(80_000)));
    largest = Math.max(largest, statSync(`${app.storage.SQLITE_DATABASE_PATH}-wal`).size);
  }
  isWriting = false;
  await listing;
  expect(largest / 2 ** 20).toBeLessThan(64);
});
