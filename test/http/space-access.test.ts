import { isDeepStrictEqual } from 'node:util';
import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { succeeded } from '../support/device.js';
import { spaceOf } from '../support/spaces.js';

const CALLERS = [
  'an owner',
  'an owner with no recent proof',
  'an editor',
  'a viewer',
  'a former member',
  'a stranger',
  'nobody',
  'a blocked owner',
  'a write token',
  'a read token',
  'a prefix token',
  "a viewer's write token",
  "a former member's token",
  'a token for no space',
  'a prefix token for no space',
  'a token for another space',
];

/** A letter stands for a refusal, `ok` for any success. */
const CODES = {
  F: 'forbidden',
  P: 'reauthentication_required',
  R: 'removed_from_space',
  N: 'not_a_member',
  U: 'unauthenticated',
  B: 'account_blocked',
};
const NO_TOKEN = 'U U U U U U U U';
const READ = 'ok ok ok ok R N U B  ok ok ok ok R F F F';
const WRITE = 'ok ok ok F R N U B  ok F F F R F F F';
const SIGNED_IN = `ok ok ok ok ok ok U B  ${NO_TOKEN}`;
const MEMBER = `ok ok ok ok R N U B  ${NO_TOKEN}`;
const OWNER = `ok ok F F R N U B  ${NO_TOKEN}`;
const OWNER_WITH_PROOF = `ok P F F R N U B  ${NO_TOKEN}`;

/** The outcome for each of CALLERS. The member in a path is another owner, and the key is outside the prefix. */
const TABLE = {
  'GET /api/spaces/:id/kv': READ,
  'GET /api/spaces/:id/changes': READ,
  'GET /api/spaces/:id/changes/keys': READ,
  'GET /api/spaces/:id/export': READ,
  'GET /api/spaces/:id/kv/:key': 'ok ok ok ok R N U B  ok ok F ok R F F F',
  'POST /api/spaces/:id/kv/:key': WRITE,
  'PUT /api/spaces/:id/kv/:key': WRITE,
  'DELETE /api/spaces/:id/kv/:key': WRITE,
  'POST /api/spaces/:id/batch': WRITE,
  'POST /api/spaces/:id/import': WRITE,
  'POST /api/spaces/:id/import/preview': WRITE,
  'GET /api/spaces/:id/versions': MEMBER,
  'GET /api/spaces/:id/trash': MEMBER,
  'POST /api/spaces/:id/undo': `ok ok ok F R N U B  ${NO_TOKEN}`,
  'DELETE /api/spaces/:id/versions': OWNER_WITH_PROOF,

  'GET /api/spaces': SIGNED_IN,
  'POST /api/spaces': SIGNED_IN,
  'GET /api/spaces/:id': MEMBER,
  'PATCH /api/spaces/:id': OWNER,
  'DELETE /api/spaces/:id': OWNER_WITH_PROOF,
  'PATCH /api/spaces/:id/members/:userID': OWNER_WITH_PROOF,
  'DELETE /api/spaces/:id/members/:userID': OWNER_WITH_PROOF,
  'GET /api/spaces/:id/links': OWNER,
  'POST /api/spaces/:id/links': OWNER_WITH_PROOF,
  'DELETE /api/spaces/:id/links/:linkID': OWNER,
  'POST /api/join': SIGNED_IN,
  'POST /api/join/preview': CALLERS.map(() => 'ok').join(' '),
};

const SECRET = 'only-members-know';
const SET = [{ key: 'outside', value: 'new' }];

async function makeCaller(app, space, kind) {
  if (kind === 'nobody') return app.device();
  const user = await app.user('Caller');
  if (kind === 'a stranger') return user;
  await space.add(user, /viewer|editor/.exec(kind)?.[0] ?? 'owner');
  const reach = kind.includes('another') ? await spaceOf(user) : space;
  const caller = kind.includes('token')
    ? await user.token(kind.includes('read') ? 'read' : 'write', {
        space: kind.includes('no space') ? undefined : reach.id,
        prefix: kind.includes('prefix') ? 'inside/' : undefined,
      })
    : user;
  if (kind.includes('former')) succeeded(await space.remove(user));
  if (kind.includes('blocked'))
    await app.sql(`update accounts set blocked = 1 where id = '${user.userID}'`);
  return caller;
}

test('every route about a space has a row', async () => {
  const { routes } = await startApp();
  const names = routes.map(({ method, path }) => `${method} ${path}`);
  expect(names.filter((name) => /\/api\/(spaces|join)/.test(name)).sort()).toEqual(
    Object.keys(TABLE).sort(),
  );
});

test.each(CALLERS)('every route about a space against %s', async (kind) => {
  const app = await startApp({ MAX_SPACES: 100 });
  const owner = await app.user('Owner');
  const [found, expected] = [{}, {}];
  for (const [route, row] of Object.entries(TABLE)) {
    const [method, pattern] = route.split(' ');
    const space = await spaceOf(owner);
    succeeded(await space.write(owner, 'outside', SECRET));
    succeeded(await space.write(owner, 'gone', SECRET));
    const { revision } = succeeded(await owner.post(`${space.path}/batch`, { delete: ['gone'] }));
    const caller = await makeCaller(app, space, kind);
    const link = await space.link();
    if (kind.includes('no recent proof')) {
      app.advance(601);
      succeeded(await owner.reauthenticate());
    }
    const ids = { id: space.id, key: 'outside', userID: owner.userID, linkID: link.id };
    const path = pattern
      .replaceAll(/:(\w+)/g, (_all, name) => ids[name])
      .replace(/versions$/, '$&?key=gone');
    const fields = { name: 'New', role: 'viewer', value: 'new', set: SET, token: link.token };
    const body = pattern.includes('import') ? SET : { ...fields, revision };
    const stateOf = async () => [
      await space.entries(),
      (await owner.get(space.path)).body,
      (await owner.get(`${space.path}/trash`)).body,
    ];
    const before = await stateOf();

    const answer = await caller.send(method, path, method.startsWith('P') ? body : undefined);
    const letter = row.split(/ +/)[CALLERS.indexOf(kind)];
    expected[route] = CODES[letter] ?? letter;
    found[route] = answer.status < 300 ? 'ok' : answer.body.code;
    const isRefused = answer.status >= 300;
    if (isRefused && !isDeepStrictEqual(await stateOf(), before))
      found[route] += ', and changed it';
    if ((isRefused || kind.includes('prefix')) && answer.text.includes(SECRET))
      found[route] += ', and leaked';
  }
  expect(found).toEqual(expected);
});

test("a space that does not exist and an account's own look like any other that one is not in", async () => {
  const app = await startApp();
  const [user, other] = [await app.user(), await app.user()];
  const ids = [(await spaceOf(other)).id, crypto.randomUUID(), user.userID, other.userID, 'x'];
  const answers = [];
  for (const id of ids)
    answers.push(
      await user.get(`/api/spaces/${id}`),
      await user.get(`/api/spaces/${id}/kv`),
      await user.post(`/api/spaces/${id}/links`),
      await user.post(`/api/spaces/${id}/kv/a`, { value: '1' }),
    );
  expect(new Set(answers.map(({ text }) => text)).size).toBe(1);
  expect(answers[0].body.code).toBe('not_a_member');
  for (const space of ids.slice(0, 4))
    expect((await user.post('/api/tokens', { name: 'a', access: 'read', space })).body.code).toBe(
      'not_a_member',
    );
});

test("a token's poll tells only of what the token reaches", async () => {
  const app = await startApp();
  const user = await app.user();
  const [home, work] = [await spaceOf(user), await spaceOf(user)];
  const tokens = [await user.token(), await user.token('read', { space: home.id, prefix: 'in' })];
  const poll = async (token, last?) =>
    succeeded(
      await token.get(
        `/api/changes/keys?changes=true&since=${last?.cursor ?? ''}&spaces=${last?.spacesCursor ?? 'all'}`,
      ),
    );
  const firsts = [await poll(tokens[0]), await poll(tokens[1])];
  await user.fill({ inOwn: '1' });
  for (const space of [home, work])
    for (const key of ['in', 'out']) await space.write(user, key, '1');

  const [own, shared] = [await poll(tokens[0], firsts[0]), await poll(tokens[1], firsts[1])];
  expect([own.keys, own.spaces]).toEqual([['inOwn'], {}]);
  expect([shared.keys, shared.changes, shared.revision]).toEqual([[], undefined, 0]);
  expect(shared.spaces).toEqual({ [home.id]: expect.objectContaining({ keys: ['in'] }) });
});
