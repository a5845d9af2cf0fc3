import { expect, test } from 'vitest';
import { Passkey } from '../support/authenticator.js';
import { MERGE, outcome, SIGN_IN, SIGN_UP, succeeded } from '../support/device.js';
import { openFeed, Replica } from '../support/feed.js';
import { sqlOn } from '../support/postgres.js';
import { hammer, startProcess } from '../support/process.js';
import { increment } from '../support/races.js';
import { freshStorage } from '../support/storage.js';

const ROUNDS = Array.from({ length: 12 }, (_, n) => n);

/** They start together on an empty database, so every test also has them race to migrate. */
async function twoServers(more = {}) {
  const settings = { ...(await freshStorage()), RP_ORIGIN: 'http://localhost:8080', ...more };
  const [a, b] = await Promise.all([startProcess(settings), startProcess(settings)]);
  return { a, b, url: settings['DATABASE_URL'] };
}

const outcomes = async (requests) => (await Promise.all(requests)).map(outcome).sort();

test('they migrate once, and a ceremony begun on one ends on the other, once', async () => {
  const { a, b } = await twoServers();
  expect((a.output.stdout + b.output.stdout).match(/Migrated/g)).toHaveLength(1);
  const { passkey } = await a.user();
  for (const _ of ROUNDS) {
    const device = a.device();
    const body = await device.prepare(SIGN_IN, passkey);
    const tries = [a, b].map((server) => device.copy(server).post('/continue', body));
    expect(await outcomes(tries)).toEqual(['200', '400 ceremony_not_found']);
  }
  const device = a.device();
  const body = await device.prepare(SIGN_UP, new Passkey());
  expect(outcome(await device.copy(b).post('/continue', body))).toBe('200');
});

test('two deletions leave one passkey', async () => {
  const { a, b } = await twoServers();
  for (const _ of ROUNDS) {
    const user = await a.user();
    const second = await user.addPasskey();
    const deletions = [
      user.delete(`/passkeys/${second.id}`),
      user.copy(b).delete(`/passkeys/${user.passkey.id}`),
    ];
    expect(await outcomes(deletions)).toEqual(['200', '400 last_passkey']);
  }
});

test('an enrollment link works once', async () => {
  const { a, b } = await twoServers();
  const user = await a.user();
  for (const _ of ROUNDS) {
    const begin = { ...SIGN_UP, enrollmentToken: await user.link() };
    const devices = [a.device(), b.device()];
    const bodies = await Promise.all(devices.map((device) => device.prepare(begin, new Passkey())));
    const tries = devices.map((device, n) => device.post('/continue', bodies[n]));
    expect(await outcomes(tries)).toEqual(['200', '400 invalid_enrollment']);
  }
});

test('a contended counter loses no increment', async () => {
  const { a, b } = await twoServers();
  const user = await a.user();
  await Promise.all([a, b, a, b, a, b].map((server) => increment(user.copy(server), 'n', 15)));
  expect(await user.entries()).toEqual({ n: '90' });
});

test('two accounts that merge into each other at once become one, with every value', async () => {
  const { a, b } = await twoServers();
  for (const round of ROUNDS) {
    const users = [
      await (await a.user()).fill({ x: '1', both: 'x' }),
      await (await b.user()).fill({ y: '2', both: 'y' }),
    ];
    const finish = { mergeMode: round % 2 ? 'keepCurrentUser' : 'keepProvidedUser' };
    const bodies = await Promise.all(
      users.map((user, n) => user.prepare(MERGE, users[1 - n].passkey, { finish })),
    );
    const [first, second] = await outcomes(
      users.map((user, n) => user.post('/continue', bodies[n])),
    );
    expect(first).toBe('200');
    expect(second).toMatch(/same_account|unauthenticated|ceremony_not_found/);

    const [one, other] = await Promise.all(users.map(({ passkey }) => b.signedInWith(passkey)));
    expect(one.userID).toBe(other.userID);
    expect(Object.values<string>(await one.entries()).sort()).toEqual(['1', '2', 'x', 'y']);
  }
});

test('a write that races a merge is refused, or ends up in the kept account', async () => {
  const { a, b } = await twoServers();
  for (const _ of ROUNDS) {
    const [kept, other] = [await a.user(), await b.user()];
    const answered = {};
    const refusals = new Set();
    const writing = hammer(4, async (n) => {
      const answer = await other.write(`k${n}`, 'v');
      if (answer.status !== 200) refusals.add(outcome(answer));
      answered[succeeded(answer).item.key] = 'v';
    });
    succeeded(await kept.merge(other.passkey));
    await writing;
    expect(refusals).toEqual(new Set(['401 unauthenticated']));
    expect(await kept.entries()).toEqual(answered);
  }
});

test('replicas converge while both servers write, sweep and serve feeds', async () => {
  const { a, b, url } = await twoServers();
  const user = await a.user();
  const devices = [user, user.copy(b)];
  const feeds = await Promise.all(
    devices.map((device) => openFeed(device, { query: { limit: 3 } })),
  );
  const polled = new Replica();
  const results = await Promise.all([
    hammer(
      8,
      async (n) => {
        const set = [{ key: `k${n % 23}`, value: `${n}`, ttl: n % 5 ? undefined : 1 }];
        succeeded(
          await devices[n % 2].post('/api/batch', {
            set,
            delete: [`k${(n * 7 + 1) % 23}`].filter((key) => key !== set[0].key),
          }),
        );
      },
      600,
    ),
    hammer(1, (n) => polled.step(devices[n % 2], 2), 100),
  ]);
  expect(results.flat().filter(({ status }) => status === 'rejected')).toEqual([]);

  await expect
    .poll(() => sqlOn(url, 'select from entries where expires_at is not null'))
    .toEqual([]);
  const entries = await user.entries();
  expect((await polled.catchUp(user)).entries).toEqual(entries);
  await expect.poll(() => feeds.map(({ replica }) => replica.entries)).toEqual([entries, entries]);
  expect((await user.get('/api/account')).body.usage.keys).toBe(Object.keys(entries).length);
});

test('a feed catches up on what it missed while its server was not listening', async () => {
  const { a, b, url } = await twoServers();
  const user = await a.user();
  const feed = await openFeed(user.copy(b));
  await expect.poll(() => feed.events).toHaveLength(1);
  const listeners = `from pg_stat_activity where datname = current_database() and query in ('listen passkeyvalue', 'select 1')`;
  await expect.poll(() => sqlOn(url, `select ${listeners}`)).toHaveLength(2);
  await sqlOn(url, `select pg_terminate_backend(pid, 5000) ${listeners}`);
  await user.fill({ missed: '1' });
  await expect.poll(() => feed.replica.entries).toEqual({ missed: '1' });
});

test('a commit whose announcement dies with its server still reaches the feeds', async () => {
  const { a, b, url } = await twoServers();
  const user = await a.user();
  const feed = await openFeed(user.copy(b));
  await user.fill({ key: 'announced' });
  await expect.poll(() => feed.replica.entries).toEqual({ key: 'announced' });
  await sqlOn(
    url,
    `update spaces set revision = 2; update entries set revision = 2, value = 'in silence'`,
  );
  await a.stop('SIGKILL');
  await expect.poll(() => feed.replica.entries).toEqual({ key: 'in silence' });
});

test('a session or token ended on one server is ended on the other, feeds too', async () => {
  const { a, b } = await twoServers();
  const user = await a.user();
  const script = await user.token();
  const elsewhere = [user.copy(b), script.copy(b)];
  const feeds = await Promise.all(elsewhere.map((device) => openFeed(device)));
  await user.delete(`/api/tokens/${script.made.id}`);
  await user.post('/logout');
  expect(await outcomes(elsewhere.map((device) => device.get('/api/kv')))).toEqual(
    Array(2).fill('401 unauthenticated'),
  );
  await expect.poll(() => feeds.map(({ isClosed }) => isClosed)).toEqual([true, true]);
});

test('the rate limit is shared', async () => {
  const { a, b } = await twoServers({ RATE_LIMIT_PER_MINUTE: 5 });
  const calls = ROUNDS.map((n) => (n % 2 ? a : b).device().post('/begin', SIGN_IN));
  expect((await outcomes(calls)).filter((status) => status === '200')).toHaveLength(5);
});

test('killing one server under load loses no answered write, and the other goes on', async () => {
  const { a, b } = await twoServers();
  const user = await a.user();
  const answered = {};
  const writeOn = (device, name) =>
    hammer(
      4,
      async (n) => {
        answered[succeeded(await device.write(`${name}${n}`, 'v')).item.key] = 'v';
        if (name === 'a' && n === 100) await a.stop('SIGKILL');
      },
      300,
    );
  const [, survivors] = await Promise.all([writeOn(user, 'a'), writeOn(user.copy(b), 'b')]);
  expect(survivors.map(({ status }) => status)).not.toContain('rejected');
  expect(await user.copy(b).entries()).toMatchObject({ ...answered, a100: 'v', b299: 'v' });
});
