import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { createClient, PassKeyValueError } from '../../src/client/index.js';
import { markRestored } from '../../src/backup/restored.js';
import { startApp } from '../support/app.js';
import { succeeded } from '../support/device.js';
import { bundle } from '../support/site.js';
import { isBatch, loseAnswer, networkOf, seeded, sleep } from '../support/network.js';

async function setUp(options = {}) {
  const app = await startApp();
  const user = await app.user();
  const { made } = await user.token();
  return {
    app,
    user,
    made,
    client: createClient({ baseUrl: `${app.address}/`, token: made.token, ...options }),
  };
}

function watch(view) {
  const snapshots = [];
  const stop = view.subscribe((snapshot) => snapshots.push(snapshot));
  onTestFinished(stop);
  const expectShown = (status, entries) =>
    expect
      .poll(() => {
        const { status, items } = snapshots.at(-1);
        return [status, Object.fromEntries(items.map(({ key, value }) => [key, value]))];
      })
      .toEqual([status, entries]);
  return { snapshots, stop, expectShown };
}

const many = (count) => Object.fromEntries(Array.from({ length: count }, (_, n) => [`k${n}`, 'v']));

test('an error names the argument that the caller got wrong', async () => {
  const { client, user } = await setUp();
  for (const [call, message] of [
    [() => client.set('a', {}), 'The value must be a string.'],
    [() => client.set('a', undefined), 'The value is required.'],
    [() => client.update('a', () => 1), 'The value must be a string.'],
    [() => client.set('a', '', { ttl: 1.5 }), /^The ttl must/],
    [() => client.update('a', () => '', { ttl: 0 }), /^The ttl must/],
    [() => client.delete('a', { ifRevision: '1' }), /^The revision must/],
    [() => client.signUp(''), /^The name must/],
    [() => client.signUp({ type: 'click' }), /^The name must/],
    [() => client.enrollment.accept('link', ' '), /^The name must/],
    [() => client.signUp(), /^The name must/],
    [() => client.signUp('Me', ''), /^The passkey's name must/],
  ])
    await expect(call()).rejects.toMatchObject({
      code: 'invalid_request',
      message: expect.stringMatching(message),
    });
  expect(await user.entries()).toEqual({});
});

test.each([undefined, '', 'undefined'])('a script whose token is %j is told so', async (token) => {
  const { client } = await setUp({ token });
  const { code, message } = await client.get('a').catch((error) => error);
  expect([code, message]).toEqual(['unauthenticated', expect.stringMatching(/token.*is set/)]);
});

test("a batch with keepTtl leaves an entry's expiry as it is, and gives a new entry its ttl", async () => {
  const { client } = await setUp();
  const { expiresAt } = await client.set('expiring', '1', { ttl: 60 });
  await client.set('lasting', '1');
  const keys = ['expiring', 'lasting', 'new'];
  await client.batch({ set: keys.map((key) => ({ key, value: '2', ttl: 600, keepTtl: true })) });
  expect(await client.list()).toMatchObject([
    { value: '2', expiresAt },
    { value: '2', expiresAt: null },
    { value: '2', expiresAt: expect.any(String) },
  ]);
});

test('gzipped, the client is under 19 KB, and with the store but no merge rule under 40 KB', async () => {
  const main = `export * from 'passkeyvalue/client'; export { createStore } from 'passkeyvalue/store';`;
  const both = await bundle(
    { 'main.tsx': main },
    {
      minify: true,
      target: 'es2022',
      // A bundler keeps the migration in a file of its own, which only a device with old data loads.
      external: ['*/migrate.js'],
    },
  );
  expect(gzipSync(readFileSync('dist/assets/client.js')).length).toBeLessThan(19 * 1024);
  expect(gzipSync(both).length).toBeLessThan(40 * 1024);
  expect(both).not.toMatch(/EMod|maxEditLength|Both sides/);
});

test('entries with awkward keys go there and back, and a list crosses pages', async () => {
  const { client } = await setUp();
  for (const key of ['a/../b', '?x#y', '100%', 'a+b c', '%2e%2e', '\\']) {
    await client.set(key, key);
    expect(await client.get(key)).toMatchObject({ key, value: key });
    expect([await client.delete(key), await client.delete(key), await client.get(key)]).toEqual([
      true,
      false,
      null,
    ]);
  }
  await client.import(JSON.stringify({ ...many(2500), other: '' }));
  expect(await client.list({ prefix: 'k' })).toHaveLength(2500);
  expect(await client.import(await client.export())).toEqual({ imported: 2501, revision: 13 });
});

test('errors are typed', async () => {
  const { app, client } = await setUp();
  await client.set('a', '1');
  const failure = (promise) => promise.catch((error) => error);
  const mismatch = await failure(client.batch({ checks: [{ key: 'a', revision: null }] }));
  expect(mismatch).toBeInstanceOf(PassKeyValueError);
  expect(mismatch).toMatchObject({
    code: 'revision_mismatch',
    status: 412,
    failed: [{ key: 'a', revision: 1 }],
  });
  expect((await failure(client.get('..'))).code).toBe('invalid_key');
  expect([client.isSupported(), (await failure(client.signIn())).code]).toEqual([
    false,
    'not_supported',
  ]);

  const behindProxy = createClient({
    baseUrl: app.address,
    fetch: async () => new Response('<h1>', { status: 502 }),
  });
  expect(await failure(behindProxy.get('a'))).toMatchObject({ code: 'unavailable', status: 502 });
  await app.close();
  expect((await failure(client.get('a'))).code).toBe('network');
});

test('update retries lost races, and deletes on null', async () => {
  const { client } = await setUp();
  await Promise.all(
    Array.from({ length: 25 }, () => client.update('n', (value) => `${Number(value) + 1}`)),
  );
  expect((await client.get('n')).value).toBe('25');
  expect([
    await client.update('n', () => null),
    await client.update('n', (value) => value),
  ]).toEqual([null, null]);
});

test('a live view follows its prefix, and never shows half of a change', async () => {
  const { user, client } = await setUp();
  const view = client.live({ prefix: 'k' });
  const { snapshots, expectShown } = watch(view);
  expect(snapshots).toEqual([{ status: 'connecting', userID: null, items: [], error: null }]);
  await expectShown('live', {});
  succeeded(await user.post('/api/import', { ...many(2500), other: '' }));
  await expectShown('live', many(2500));
  expect(new Set(snapshots.map(({ items }) => items.length))).toEqual(new Set([0, 2500]));

  const before = view.getSnapshot();
  expect([before.userID, view.getSnapshot() === before]).toEqual([user.userID, true]);
  await user.remove('k999');
  await expect.poll(() => view.getSnapshot().items.length).toBe(2499);
  expect(view.getSnapshot().items[0]).toBe(before.items[0]);
});

test('it resumes after an outage, rebuilds after a resync, and empties when its token ends', async () => {
  const cursors = [];
  const { app, user, made, client } = await setUp({
    fetch(url, init) {
      const { pathname, searchParams } = new URL(url);
      if (pathname === '/api/changes') cursors.push(searchParams.get('since'));
      return fetch(url, init);
    },
  });
  await user.fill({ a: '1', b: '2' });
  const { expectShown } = watch(client.live());
  await expectShown('live', { a: '1', b: '2' });

  const other = await startApp({}, app.storage);
  await app.close();
  await expectShown('offline', { a: '1', b: '2' });
  await user.copy(other).remove('a');
  const back = await startApp({ PORT: new URL(app.address).port }, app.storage);
  await expectShown('live', { b: '2' });
  expect(cursors.filter((cursor) => cursor === '')).toHaveLength(1);

  await back.services.db.write(async (tx) => {
    await tx.run(`update entries set key = 'restored'`, []);
    await markRestored(tx, Date.now());
    tx.announce(user.userID);
  });
  await expectShown('live', { restored: '2' });

  await (await back.signedInWith(user.passkey)).delete(`/api/tokens/${made.id}`);
  await expectShown('signed_out', {});
});

test('it is connected only while it has subscribers', async () => {
  const { app, user, client } = await setUp();
  const view = client.live();
  const expectHeld = (count) => expect.poll(() => app.feeds.watchers.count).toBe(count);
  const [first, second] = [watch(view), watch(client.live({ prefix: 'a' }))];
  await second.expectShown('live', {});
  await expectHeld(1);
  first.stop();
  await user.fill({ a: '0' });
  await second.expectShown('live', { a: '0' });
  await expectHeld(1);
  second.stop();
  await expectHeld(0);
  await user.fill({ a: '1' });
  await watch(view).expectShown('live', { a: '1' });
});

async function overNetwork(options = {}) {
  const app = await startApp();
  const user = await app.user();
  const network = networkOf(user);
  return {
    app,
    user,
    network,
    client: createClient({ baseUrl: app.address, fetch: network.fetch, ...options }),
  };
}

test('writes to a key take effect in the order made, and reads do not wait for them', async () => {
  const { user, network, client } = await overNetwork();
  const random = seeded(1);
  network.via = (_request, send) => sleep(random.below(20)).then(() => send());
  const writes = 'The quick brown fox'
    .split('')
    .flatMap((letter, at) => [
      client.set('text', 'The quick brown fox'.slice(0, at + 1)),
      client.update('log ', (log) => (log ?? '') + letter),
    ]);
  let areDone = false;
  const last = [
    client.delete('log'),
    client.batch({ set: [{ key: 'log', value: 'batch' }] }),
    client.import('{"log": "import"}'),
    client.update('log', (log) => `${log}!`),
  ];
  const all = Promise.all([...writes, ...last]).finally(() => (areDone = true));
  await client.get('log');
  expect(areDone).toBe(false);
  expect((await all).at(-5)).toMatchObject({ value: 'The quick brown fox' });
  expect(await user.entries()).toEqual({ text: 'The quick brown fox', log: 'import!' });
});

test('an update whose callback writes the same key does not deadlock', async () => {
  const { client } = await overNetwork();
  const item = await client.update('a', async (value) => {
    await client.set('other', JSON.stringify(await client.get('a')));
    if (value === null) await client.set('a', 'inner');
    return `${value} outer`;
  });
  expect(item.value).toBe('inner outer');
});

test.each([
  ['a proxy repeats it', async (send) => (await (await send()).text(), send())],
  ['its answer is lost', loseAnswer],
])('an update happens once when %s', async (_name, treat) => {
  const { user, network, client } = await overNetwork();
  void network.once(isBatch, treat);
  expect(await client.update('n', (n) => `${Number(n) + 1}`)).toEqual(
    (await user.read('n')).body.item,
  );
  expect(await user.entries()).toEqual({ n: '1' });
  void network.once(isBatch, treat);
  expect(await client.delete('n')).toBe(true);
});

test('a write that gets no answer fails in time, and cannot overwrite a later one', async () => {
  const { user, network, client } = await overNetwork({ timeout: 300 });
  let arriveLate;
  void network.once(isBatch, (send) => new Promise(() => (arriveLate = send)));
  await expect(client.set('a', 'old')).rejects.toMatchObject({ code: 'network' });
  await client.set('a', 'new');
  expect([(await arriveLate(null)).status, await user.entries()]).toEqual([409, { a: 'new' }]);
});

test('a slow answer that keeps coming does not trip the deadline, and one that stops does', async () => {
  const drip = (pieces, ends) => async () =>
    new Response(
      new ReadableStream({
        async start(stream) {
          for (const piece of pieces)
            await sleep(100).then(() => stream.enqueue(Buffer.from(piece)));
          if (ends) stream.close();
        },
      }),
    );
  const exported = (fetch) =>
    createClient({ baseUrl: 'http://localhost', timeout: 600, fetch }).export();
  expect(await (await exported(drip('{"items":[]}', true))).text()).toBe('{"items":[]}');
  await expect(exported(drip('{"it', false))).rejects.toMatchObject({ code: 'network' });
});

test.each([
  [
    'cannot stream',
    (_path, answer, text) => ({
      status: answer.status,
      headers: answer.headers,
      text: async () => text,
    }),
  ],
  [
    'meets a proxy which refuses held requests',
    (path, answer, text) => new Response(text, path.endsWith('/keys') ? { status: 403 } : answer),
  ],
])('a live view follows changes through a fetch that %s', async (_name, reshape) => {
  const { user, network, client } = await overNetwork();
  network.via = async ({ path }, send) => {
    const answer = await send();
    return reshape(path, answer, await answer.text());
  };
  const { expectShown } = watch(client.live());
  await expectShown('live', {});
  await user.fill({ a: '1' });
  await expectShown('live', { a: '1' });
});

test('a wrong baseUrl is named, and never passes for an absent key', async () => {
  const { app, made } = await setUp();
  const wrong = [
    createClient({ baseUrl: `${app.address}/wrong`, token: made.token }),
    createClient({ baseUrl: app.address, fetch: async () => new Response('<!doctype html>') }),
  ];
  for (const client of wrong) {
    for (const call of [
      () => client.get('a'),
      () => client.delete('a'),
      client.export,
      client.currentUser,
    ])
      await expect(call()).rejects.toThrow('baseUrl');
  }
});

test('a client made for one account stays with it, whoever is signed in', async () => {
  const { app, user, network } = await overNetwork();
  const client = createClient({ baseUrl: app.address, fetch: network.fetch, userID: user.userID });
  network.device = await app.user();
  await client.currentUser();
  await expect(client.set('a', '1')).rejects.toMatchObject({ code: 'account_mismatch' });
  await client.signOut();
  network.device = await app.user();
  await expect(client.set('a', '1')).rejects.toMatchObject({ code: 'account_mismatch' });
});

test("a token's prefix binds get as it does the key's own route", async () => {
  const { app, user } = await setUp();
  const { token } = (await user.token('read', { prefix: 'in/' })).made;
  await expect(createClient({ baseUrl: app.address, token }).get('out')).rejects.toMatchObject({
    code: 'forbidden',
  });
});
