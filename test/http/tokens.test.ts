import { describe, expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { outcome, succeeded } from '../support/device.js';
import { changesPath, openFeed, Replica } from '../support/feed.js';

async function setUp() {
  const app = await startApp();
  return { app, user: await app.user() };
}

test('a token is shown once, and listed with its last use', async () => {
  const { user } = await setUp();
  const script = await user.token('read', { prefix: ' e\u0301 ', ttl: 60 });
  const { token, ...listed } = script.made;
  expect(token).toMatch(/^pkv_[\w-]{43}$/);
  expect(listed).toMatchObject({
    name: 'Script',
    access: 'read',
    prefix: 'é',
    protectVault: true,
    passkeyID: user.passkey.id,
    lastUsedAt: null,
  });
  expect((await script.get('/api/kv')).headers['set-cookie']).toBeUndefined();
  expect((await user.get('/api/tokens')).body.tokens).toEqual([
    { ...listed, lastUsedAt: expect.any(String) },
  ]);
});

test.each([{ name: ' ' }, { access: 'admin' }, { prefix: 'a\0' }, { ttl: 0 }])(
  '%j is refused by name',
  async (wrong) => {
    const { user } = await setUp();
    const answer = await user.post('/api/tokens', { name: 'x', access: 'read', ...wrong });
    expect(outcome(answer)).toBe('400 invalid_request');
    expect(answer.body.reason).toContain(Object.keys(wrong)[0]);
  },
);

test('a bad token is 401 beside a good cookie, and a good one wins over it', async () => {
  const { app, user } = await setUp();
  await user.fill({ whose: 'cookie' });
  const script = await (await (await app.user()).fill({ whose: 'token' })).token();
  for (const authorization of ['Bearer pkv_wrong', 'Bearer', `Bearer ${user.cookie}`]) {
    expect(outcome(await app.device({ authorization }).get('/api/kv'))).toBe('401 unauthenticated');
  }
  expect((await user.get('/api/kv', { authorization: 'Bearer pkv_wrong' })).status).toBe(401);
  expect((await user.read('whose', script.headers)).body.item.value).toBe('token');
  expect(outcome(await script.get('/api/kv', { 'passkv-account': user.userID }))).toBe(
    '409 account_mismatch',
  );
});

test.each(
  Object.entries({
    'it is deleted': ({ user, script }) =>
      user.delete(`/api/tokens/${script.made.id.toUpperCase()}`),
    'it expires': ({ app }) => app.advance(100),
    'its passkey is deleted': async ({ user }) => {
      await user.addPasskey();
      await user.delete(`/passkeys/${user.passkey.id}`);
    },
    'its account is merged away': async ({ app, user }) => (await app.user()).merge(user.passkey),
    'its account is deleted': ({ user }) => user.delete('/api/account'),
  }),
)('a token and its feed end when %s', async (_name, end) => {
  const { app, user } = await setUp();
  const script = await user.token('write', { ttl: 100 });
  const feed = await openFeed(script);
  await expect.poll(() => feed.events).toHaveLength(1);
  await end({ app, user, script });
  expect(outcome(await script.write('a', '1'))).toBe('401 unauthenticated');
  await expect.poll(() => feed.isClosed).toBe(true);
  expect(feed.events).toHaveLength(1);
});

test('a token outlives the session that made it, and a merge that keeps its account', async () => {
  const { app, user } = await setUp();
  const script = await user.token();
  succeeded(await user.merge((await app.user()).passkey));
  await user.post('/logout');
  expect(outcome(await script.write('a', '1'))).toBe('200');
});

test('a prefix token learns of no other key through any route', async () => {
  const { user } = await setUp();
  await user.fill({ 'app/a': '1', 'app/b': '2', app: 'hidden', 'app0-hidden': '', 'a-hidden': '' });
  const script = await user.token('write', { prefix: 'app/' });
  const feed = await openFeed(script);
  const replica = await new Replica().catchUp(script, 1);
  await user.fill({ 'hidden-later': '' });
  await user.remove('a-hidden');
  expect((await script.remove('app/b')).body.present).toEqual({ 'app/a': '1' });

  const keysOf = async (path) => {
    const { items, changes } = succeeded(await script.get(path));
    return (items ?? changes).map(({ key }) => key);
  };
  for (const path of [
    '/api/kv',
    '/api/kv?prefix=a',
    '/api/kv?after=a',
    '/api/export',
    '/api/changes?prefix=ap',
  ]) {
    expect(await keysOf(path)).toEqual(['app/a']);
  }
  for (const path of ['/api/kv?prefix=hidden', '/api/kv?after=app/a', '/api/changes?prefix=app0']) {
    expect(await keysOf(path)).toEqual([]);
  }
  expect((await script.get('/api/kv?limit=1')).body.hasMore).toBe(false);
  expect(await keysOf(changesPath({ since: replica.cursor }))).toEqual(['app/b']);
  const wide = await new Replica().catchUp(user);
  expect(outcome(await script.get(changesPath({ since: wide.cursor })))).toBe(
    '410 resync_required',
  );
  await expect.poll(() => feed.replica.entries).toEqual({ 'app/a': '1' });
  expect(feed.text).not.toContain('hidden');

  // Whether the key exists makes no difference to the answer.
  for (const key of ['app', 'absent']) {
    const answers = await Promise.all([
      script.read(key),
      script.write(key, '', {}, { 'if-none-match': '*' }),
      script.remove(key),
      script.post('/api/batch', { checks: [{ key, revision: null }] }),
      script.post('/api/batch', { delete: ['app/a', key] }),
      script.post('/api/import', { 'app/new': '', [key]: '' }),
    ]);
    expect(new Set(answers.map(outcome))).toEqual(new Set(['403 forbidden']));
  }
  expect(await script.entries()).toEqual({ 'app/a': '1' });
});

test('an account has at most 100 live tokens', async () => {
  const { app, user } = await setUp();
  const create = () => user.post('/api/tokens', { name: 'x', access: 'read', ttl: 100 });
  const answers = await Promise.all(Array.from({ length: 102 }, create));
  expect(answers.map(outcome).filter((status) => status !== '201')).toEqual(
    Array(2).fill('409 too_many_tokens'),
  );
  app.advance(100);
  expect(outcome(await create())).toBe('201');
});

test('a prefix of nothing but white space is refused, and never reaches every key', async () => {
  const { user } = await setUp();
  const { body } = await user.post('/api/tokens', { name: 'x', access: 'read', prefix: ' ' });
  expect(body.reason).toMatch(/"prefix".*white space/);
});

describe('a token, which protects the vault by default,', () => {
  const held = { '.vault/key/slot': 'wrapped', note: 'text' };
  const slot = { key: '.vault/key/slot', value: 'other' };

  test.each(
    Object.entries({
      'a write': (script) => script.write(slot.key, slot.value),
      'a deletion': (script) => script.delete(`/api/kv/${encodeURIComponent(slot.key)}`),
      'a batch that writes': (script) => script.post('/api/batch', { set: [slot] }),
      'a batch that deletes': (script) => script.post('/api/batch', { delete: ['note', slot.key] }),
      'an expiry': (script) =>
        script.post('/api/batch', { set: [{ ...slot, value: 'wrapped', ttl: 1 }] }),
    }),
  )(
    'cannot change a slot by %s, unless it was made with protectVault: false',
    async (_name, change) => {
      const { user } = await setUp();
      await user.fill(held);
      const refused = await change(await user.token('write'));
      expect(outcome(refused)).toBe('403 forbidden');
      expect(refused.body.reason).toContain(slot.key);
      expect(await user.entries()).toEqual(held);
      succeeded(await change(await user.token('write', { protectVault: false })));
    },
  );

  test('adds slots, repeats one, and changes every other entry', async () => {
    const { user } = await setUp();
    await user.fill(held);
    const script = await user.token('write', { protectVault: true });
    expect(script.made.protectVault).toBe(true);
    const set = [
      { ...slot, value: 'wrapped' },
      { key: '.vault/key/new', value: 'added' },
    ];
    succeeded(await script.post('/api/batch', { set, delete: ['note', '.vault/key/none'] }));
    expect(await user.entries()).toEqual({ [slot.key]: 'wrapped', '.vault/key/new': 'added' });
  });
});
