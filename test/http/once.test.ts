import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { outcome, succeeded } from '../support/device.js';

const setting = (sequence, value, more = {}) => ({
  set: [{ key: 'a', value }],
  once: { writer: 'w', sequence },
  ...more,
});
const send = (device, batch, headers?) => device.post('/api/batch', batch, headers);

test('the same batch gets the same answer and changes nothing, on any server', async () => {
  const app = await startApp();
  const second = await startApp({}, app.storage);
  const user = await app.user();
  const other = user.copy(second);
  const answers = await Promise.all(
    [user, other, user, other].map((device) =>
      send(device, setting(5, 'one', { set: [{ key: 'a', value: 'one', ttl: 100 }] })),
    ),
  );
  await user.write('a', 'later');
  answers.push(await send(other, setting(5, 'one')));
  for (const { body } of answers)
    expect(body).toEqual({
      revision: 1,
      once: { writer: 'w', sequence: 5 },
      writerForgotten: true,
    });

  for (const stale of [setting(5, 'other'), setting(4, 'one')])
    expect((await send(user, stale)).body).toMatchObject({
      code: 'stale_sequence',
      once: stale.once,
    });
  expect([await user.entries(), (await user.get('/api/account')).body.usage]).toEqual([
    { a: 'later' },
    { keys: 1, bytes: 6 },
  ]);
  expect(outcome(await send(user, setting(900, 'next')))).toBe('200');
});

test('a refusal by a check or the quota is repeated, even once it no longer holds', async () => {
  const user = await (await (await startApp({ MAX_KEYS: 1 })).user()).fill({ b: '' });
  const batches = [
    setting(1, '', {
      checks: [
        { key: 'c', revision: null },
        { key: 'b', revision: null },
      ],
    }),
    setting(1, '', { once: { writer: 'x', sequence: 1 } }),
  ];
  const refuse = () => Promise.all(batches.map(async (batch) => (await send(user, batch)).body));
  const first = await refuse();
  expect(first).toMatchObject([
    { failed: [{ key: 'b', revision: 1 }], once: batches[0].once },
    { code: 'quota_exceeded', once: batches[1].once },
  ]);
  await user.remove('b');
  expect([await refuse(), await user.entries()]).toEqual([first, {}]);
});

test('a batch of one change can answer as its own route would, also when repeated', async () => {
  const user = await (await (await startApp()).user()).fill({ a: 'same', b: '' });
  const ask = async (batch) => (await send(user, batch, { prefer: 'return=representation' })).body;
  const { item } = (await user.read('a')).body;
  expect([await ask(setting(1, 'same')), await ask(setting(1, 'same'))]).toMatchObject([
    { revision: 2, item },
    { item },
  ]);
  expect([await ask({ delete: ['b'] }), await ask({ delete: ['b'] })]).toEqual([
    { revision: 3, deletedKey: 'b' },
    { revision: 3, deletedKey: null },
  ]);
});

test('sessions share their writers, and each token has its own until it ends', async () => {
  const app = await startApp();
  const user = await app.user();
  const [laptop, script, stranger] = [
    await app.signedInWith(user.passkey),
    await user.token(),
    await app.user(),
  ];
  succeeded(await send(user, setting(2, 'user')));
  const outcomes = [];
  for (const device of [laptop, script, await user.token(), stranger])
    outcomes.push(outcome(await send(device, setting(1, 'x'))));
  expect(outcomes).toEqual(['409 stale_sequence', '200', '200', '200']);
  await user.delete(`/api/tokens/${script.made.id}`);
  await stranger.delete('/api/account');
  expect(await app.rows('writers')).toHaveLength(2);
});

test('a writer is remembered for its ttl after its last use', async () => {
  const app = await startApp();
  const user = await app.user();
  const brief = (value) => setting(1, value, { once: { writer: 'w', sequence: 1, ttl: 100 } });
  for (let repeat = 0; repeat < 2; repeat++) {
    succeeded(await send(user, brief('one')));
    app.advance(90);
  }
  expect(outcome(await send(user, brief('two')))).toBe('409 stale_sequence');
  app.advance(11);
  expect(outcome(await send(user, brief('two')))).toBe('200');
  app.advance(101);
  await app.sweep();
  expect(await app.rows('writers')).toEqual([]);
});

test('past 1,000 writers, those nearest their end go first', async () => {
  const app = await startApp();
  const user = await app.user();
  const use = (writer, ttl) => send(user, { once: { writer, sequence: 1, ttl } });
  await use('brief', 1000);
  for (let from = 0; from < 999; from += 37)
    await Promise.all(Array.from({ length: 37 }, (_, n) => use(`w${from + n}`, 5000)));
  await use('newest', 500);
  const kept = (await app.rows('writers')).map(({ writer }) => writer);
  expect([kept.length, kept.includes('brief'), kept.includes('newest')]).toEqual([
    1000,
    false,
    true,
  ]);
});

test('writers survive merges, and mergedFrom names every account that was absorbed', async () => {
  const app = await startApp();
  const [a, b, c] = [await app.user(), await app.user(), await app.user()];
  const ids = [b.userID, a.userID];
  const first = succeeded(await send(a, setting(7, 'a')));
  succeeded(await send(b, setting(3, 'b')));
  succeeded(await b.merge(a.passkey));
  expect(succeeded(await b.merge(c.passkey, 'keepProvidedUser')).mergedFrom).toEqual(ids);
  for (const path of ['/passkeys', '/api/account'])
    expect((await c.get(path)).body.mergedFrom).toEqual(ids);
  expect([(await send(c, setting(7, 'a'))).body, (await c.entries()).a]).toEqual([first, 'b']);
});

test.each([
  { writer: '' },
  { writer: 'x'.repeat(65) },
  { writer: 'a\0' },
  { sequence: -1 },
  { sequence: 1.5 },
  { ttl: 0 },
])('once with %j is refused by name', async (wrong) => {
  const user = await (await startApp()).user();
  const { status, body } = await send(user, { once: { writer: 'w', sequence: 1, ...wrong } });
  expect([status, body.reason]).toEqual([
    400,
    expect.stringContaining(`once.${Object.keys(wrong)[0]}`),
  ]);
});

test('on request, an answer says that its writer may have been forgotten, and so does a repeat', async () => {
  const user = await (await startApp()).user();
  const flagFor = async (writer, sequence, checks = []) =>
    (await user.post('/api/batch', { checks, once: { writer, sequence } })).body.writerForgotten;
  const failing = [{ key: 'a', revision: 5 }];
  expect([await flagFor('new', 1), await flagFor('new', 2, failing)]).toEqual([
    undefined,
    undefined,
  ]);
  expect([
    await flagFor('lost', 2, failing),
    await flagFor('lost', 2, failing),
    await flagFor('lost', 3),
    await flagFor('other', 2),
  ]).toEqual([true, true, undefined, true]);
});
