import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { fillUp, HEAVY, statusOf } from '../support/busy-account.js';
import { succeeded } from '../support/device.js';
import { openFeed } from '../support/feed.js';
import { hammer, startProcess } from '../support/process.js';
import { freshStorage } from '../support/storage.js';

const BUSY_MS = 4000;

/** A server with a quiet account, and a round of all that such an account does. */
async function startWithQuietAccount() {
  const server = await startProcess(await freshStorage());
  const quiet = await (await server.user()).fill({ medium: 'x'.repeat(50_000) });
  const feed = await openFeed(quiet);
  let round = 0;
  const expectServed = async () => {
    const large = `${++round}`.padEnd(300_000, 'x');
    await quiet.fill({ large, small: `${round}` });
    await expect.poll(() => feed.replica.entries.large === large).toBe(true);
    for (const path of [
      '/api/kv?limit=1',
      '/api/kv/medium',
      '/api/export',
      '/api/changes',
      '/readyz',
    ])
      succeeded(await quiet.get(path));
    await server.signedInWith(quiet.passkey);
  };
  return { server, expectServed };
}

test.each(Object.keys(HEAVY))(
  "while one account floods the server with %s, another's requests and feed go on",
  async (kind) => {
    const { server, expectServed } = await startWithQuietAccount();
    const busy = await fillUp(await server.user());
    const statuses = new Set();
    const loops = kind === 'imports' ? 30 : 200;
    const flood = hammer(loops, async (n) => void statuses.add(await HEAVY[kind](busy, n)));
    for (const until = Date.now() + BUSY_MS; Date.now() < until || !statuses.has(200);)
      await expectServed();
    await server.stop('SIGKILL');
    await flood;
    statuses.delete(503);
    expect(statuses).toEqual(new Set([200]));
  },
);

test('300 deletions at once, each of which lists a 600 KB account, are all served, and so are others', async () => {
  const { server, expectServed } = await startWithQuietAccount();
  const busy = await server.user();
  const set = Array.from({ length: 600 }, (_, n) => ({ key: `k${n}`, value: 'x'.repeat(1000) }));
  succeeded(await busy.post('/api/batch', { set }));
  let statuses;
  const deleting = Promise.all(
    set.slice(0, 300).map(({ key }) => statusOf(busy, 'DELETE', `/api/kv/${key}`)),
  ).then((all) => (statuses = new Set(all)));
  while (!statuses) await expectServed();
  expect(await deleting).toEqual(new Set([200]));
});

test.each([
  ['slow', 30_000],
  ['stalled', 0],
])(
  "the %s feeds of three full accounts do not silence another's",
  async (_name, bytesPerSecond) => {
    const { server, expectServed } = await startWithQuietAccount();
    const responses = [];
    for (let account = 0; account < 3; account++) {
      const busy = await fillUp(await server.user());
      for (let feed = 0; feed < 80; feed++) {
        const outgoing = busy.open('GET', '/api/changes', { accept: 'text/event-stream' });
        void once(outgoing.end(), 'response').then(
          ([response]) => responses.push(response.on('error', () => undefined)),
          () => undefined,
        );
        onTestFinished(() => void outgoing.destroy());
      }
    }
    const reading = setInterval(
      () => responses.forEach((response) => response.read(bytesPerSecond / 10)),
      100,
    );
    onTestFinished(() => clearInterval(reading));
    // The system's buffers take the first few megabytes of each feed, so the budget fills only then.
    for (const until = Date.now() + 3 * BUSY_MS; Date.now() < until; await sleep(200))
      await expectServed();
  },
);

test('feeds that wait for memory all catch up once they are read', async () => {
  const server = await startProcess(await freshStorage());
  const user = await server.user();
  const feeds = await Promise.all(Array.from({ length: 10 }, () => openFeed(user)));
  for (const { response } of feeds) response.pause();
  const value = '\x01'.repeat(1_000_000);
  await user.fill({ a: value, b: value, last: '1' });
  for (const { response } of feeds) response.resume();
  await expect
    .poll(() => feeds.map(({ replica }) => [...replica.values.keys()].join()))
    .toEqual(feeds.map(() => 'a,b,last'));
});
