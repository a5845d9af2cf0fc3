import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { outcome, succeeded } from '../support/device.js';

const ask = (device, since = '', wait = 0) =>
  device.get(`/api/changes/keys?since=${since}&wait=${wait}`);

async function hold(app, device) {
  const { cursor } = succeeded(await ask(device));
  const answer = ask(device, cursor, 60);
  await expect.poll(() => app.feeds.watchers.count).toBe(1);
  return { answer };
}

test('it names what has changed, or says that anything may have', async () => {
  const app = await startApp({}, undefined, { stallMs: 500 });
  const user = await (await app.user()).fill({ a: '', b: '' });
  const first = await ask(user, '', 60);
  const [session] = (await user.get('/api/sessions')).body.sessions;
  expect([first.body.keys, first.headers['passkv-session']]).toEqual([null, session.id]);
  const { cursor } = first.body;
  expect((await ask(user, cursor, 1)).body).toEqual({
    keys: [],
    cursor,
    revision: first.body.revision,
  });

  await user.remove('a');
  await user.fill({ c: '' });
  expect((await ask(user, cursor, 60)).body.keys).toEqual(['a', 'c']);
  expect((await ask(await app.user(), cursor, 60)).body.keys).toBeNull();
  await user.post(
    '/api/import',
    Object.fromEntries(Array.from({ length: 101 }, (_, n) => [n, ''])),
  );
  expect((await ask(user, cursor)).body.keys).toBeNull();
});

test("it is held until a change in the caller's reach, on any server", async () => {
  const app = await startApp();
  const user = await app.user();
  const { answer } = await hold(app, await user.token('read', { prefix: 'in/' }));
  await user.copy(await startApp({}, app.storage)).fill({ secret: '', 'in/a': '' });
  expect((await answer).body.keys).toEqual(['in/a']);
});

test('it ends with its session, and with the server', async () => {
  const app = await startApp();
  const user = await app.user();
  const ended = await hold(app, await app.signedInWith(user.passkey));
  await user.delete('/api/sessions');
  expect(outcome(await ended.answer)).toBe('401 unauthenticated');
  const stopped = await hold(app, user);
  await app.close();
  expect(outcome(await stopped.answer)).toBe('503 unavailable');
});

test('it carries small changes if asked, and the feed of any prefix goes on from its cursor', async () => {
  const user = await (await (await startApp()).user()).fill({ gone: '1' });
  const { cursor } = succeeded(await ask(user));
  const withChanges = async () =>
    succeeded(await user.get(`/api/changes/keys?since=${cursor}&changes=true`));
  await user.remove('gone');
  await user.fill({ 'n/a': 'x'.repeat(2000) });
  const answer = await withChanges();
  expect(answer).toMatchObject({
    changes: [
      { key: 'gone', deleted: true },
      { key: 'n/a', value: 'x'.repeat(2000) },
    ],
    history: { revision: answer.revision },
  });

  await user.fill({ 'n/large': 'x'.repeat(60_000) });
  expect(Object.keys(await withChanges())).toEqual(['keys', 'cursor', 'revision']);
  const { changes } = succeeded(await user.get(`/api/changes?prefix=n/&since=${answer.cursor}`));
  expect(changes.map(({ key }) => key)).toEqual(['n/large']);
});

test('a batch with an id is a repeat whatever its values, and never one of a batch with another id', async () => {
  const user = await (await startApp()).user();
  const send = async (id, value) =>
    outcome(
      await user.post('/api/batch', {
        set: [{ key: 'a', value }],
        once: { writer: 'w', sequence: 1, id },
      }),
    );
  expect([await send('x', '1'), await send('x', '2'), await send('y', '1')]).toEqual([
    '200',
    '200',
    '409 stale_sequence',
  ]);
  expect(await user.entries()).toEqual({ a: '1' });
});
