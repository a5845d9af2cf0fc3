import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { outcome, succeeded } from '../support/device.js';
import { openFeed } from '../support/feed.js';
import { runCommand } from '../support/process.js';
import { spaceOf } from '../support/spaces.js';
import { freshStorage } from '../support/storage.js';

async function household(settings = {}, storage?) {
  const app = await startApp(settings, storage);
  const [ada, bob, cy] = [await app.user('Ada'), await app.user('Bob'), await app.user('Cy')];
  const home = await spaceOf(ada);
  await home.add(bob);
  return { app, ada, bob, cy, home };
}
const join = async (user, { token }) => outcome(await user.post('/api/join', { token }));

test('members share entries, each stamped with who changed it, apart from their own', async () => {
  const { ada, bob, home } = await household();
  const { cursor } = succeeded(await ada.get(`${home.path}/changes`));
  await ada.fill({ milk: 'mine' });
  const written = await bob.post(`${home.path}/kv/a%2Fb/c`, { value: '1', updatedBy: ada.userID });
  await home.write(bob, 'gone', '1');
  await ada.delete(`${home.path}/kv/gone`);

  expect(written.body.item).toMatchObject({ key: 'a/b/c', updatedBy: bob.userID });
  expect((await bob.get(`${home.path}/changes?since=${cursor}`)).body).toMatchObject({
    role: 'editor',
    changes: [
      { key: 'a/b/c', updatedBy: bob.userID },
      { key: 'gone', deleted: true, updatedBy: ada.userID },
    ],
  });
  expect([await ada.entries(), await bob.entries()]).toEqual([{ milk: 'mine' }, {}]);
  expect((await ada.read('milk')).body.item).not.toHaveProperty('updatedBy');
  expect(outcome(await ada.get(`/api/changes?since=${cursor}`))).toBe('410 resync_required');
  expect((await bob.get(home.path)).body).toEqual({
    id: home.id,
    name: 'Home',
    role: 'editor',
    members: [
      { userID: ada.userID, name: 'Ada', role: 'owner' },
      { userID: bob.userID, name: 'Bob', role: 'editor' },
    ],
    usage: { keys: 1, bytes: 6 },
    limits: { keys: 10_000, bytes: 16_777_216, valueBytes: 1_048_576 },
  });
});

test('a link is for one editor within seven days, and neither a preview nor a member uses it up', async () => {
  const { app, ada, bob, cy, home } = await household();
  const [link, late] = [await home.link(), await home.link()];
  expect(link.url).toBe(`${app.origin}/join#${link.token}`);
  expect((await app.device().post('/api/join/preview', link)).body).toEqual({
    name: 'Home',
    role: 'editor',
    invitedBy: 'Ada',
  });
  expect((await ada.post('/api/join', link)).body).toMatchObject({ role: 'owner' });
  expect({
    member: await join(bob, link),
    newcomer: await join(cy, link),
    afterALostAnswer: await join(cy, link),
    another: await join(await app.user(), link),
    preview: outcome(await cy.post('/api/join/preview', link)),
  }).toEqual({
    member: '200',
    newcomer: '200',
    afterALostAnswer: '200',
    another: '400 invalid_link',
    preview: '400 invalid_link',
  });
  expect((await ada.get(`${home.path}/links`)).body.links).toMatchObject([
    { id: late.id, uses: 1 },
  ]);
  expect([...(await app.dump()), ...app.logs].join()).not.toContain(link.token);
  app.advance(7 * 86_400 + 1);
  expect(await join(await app.user(), late)).toBe('400 invalid_link');
  await app.sweep();
  expect(await app.rows('space_links')).toEqual([]);
});

test.each([
  ['it is ended', ({ ada, home, link }) => ada.delete(`${home.path}/links/${link.id}`)],
  ['its maker is demoted', ({ ada, bob, home }) => home.setRole(ada, 'editor', bob)],
  [
    'its maker shuts out other devices',
    ({ ada }) => ada.post('/api/account/revoke', { keep: [ada.passkey.id] }),
  ],
  [
    'its maker deletes a passkey',
    async ({ ada }) => ada.delete(`/passkeys/${(await ada.addPasskey()).id}`),
  ],
  ['its maker is deleted', ({ ada }) => ada.delete('/api/account')],
  [
    'its maker is blocked',
    ({ app, ada }) => app.sql(`update accounts set blocked = 1 where id = '${ada.userID}'`),
  ],
  ['any member is removed', ({ bob, home }) => home.remove(bob)],
  ['the space is deleted', ({ ada, home }) => ada.delete(home.path)],
])('a link dies when %s', async (_when, end) => {
  const made = await household();
  succeeded(await made.home.setRole(made.bob, 'owner'));
  const link = await made.home.link({ uses: 5 });
  succeeded(await end({ ...made, link }));
  expect(await join(made.cy, link)).toBe('400 invalid_link');
});

test('a stolen cookie can lower and leave, but gains no lasting access', async () => {
  const { app, ada, bob, cy, home } = await household();
  await home.add(cy, 'owner');
  app.advance(601);
  expect({
    raise: outcome(await home.setRole(bob, 'owner')),
    lower: outcome(await home.setRole(bob, 'viewer')),
    raiseAgain: outcome(await home.setRole(bob, 'editor')),
    raiseSelf: outcome(await home.setRole(bob, 'editor', bob)),
    removeViewer: outcome(await home.remove(bob)),
    removeAgain: outcome(await home.remove(bob)),
    leave: outcome(await home.remove(ada, ada)),
    lastLeaves: outcome(await home.remove(cy, cy)),
    lastStepsDown: outcome(await home.setRole(cy, 'viewer', cy)),
  }).toEqual({
    raise: '403 reauthentication_required',
    lower: '200',
    raiseAgain: '403 reauthentication_required',
    raiseSelf: '403 forbidden',
    removeViewer: '204',
    removeAgain: '404 not_found',
    leave: '204',
    lastLeaves: '400 last_owner',
    lastStepsDown: '400 last_owner',
  });
});

test("a removed member's feeds and polls end at once, with nothing that was written later", async () => {
  const { app, ada, bob, home } = await household();
  const script = await bob.token('read', { space: home.id });
  const feeds = await Promise.all(
    [ada, bob, script].map((who) => openFeed(who, { under: home.path })),
  );
  const { cursor } = succeeded(await bob.get(`${home.path}/changes/keys`));
  const all = succeeded(await bob.get('/api/changes/keys?spaces=all'));
  const polls = [
    bob.get(`${home.path}/changes/keys?wait=60&changes=true&since=${cursor}`),
    bob.get(
      `/api/changes/keys?wait=60&changes=true&since=${all.cursor}&spaces=${all.spacesCursor}`,
    ),
  ];
  await expect.poll(() => app.feeds.watchers.count).toBe(5);
  await home.remove(bob);
  await home.write(ada, 'later', 'secret');

  await expect.poll(() => feeds[0].replica.entries).toEqual({ later: 'secret' });
  await expect.poll(() => feeds.map(({ isClosed }) => isClosed)).toEqual([false, true, true]);
  expect(feeds[1].text + feeds[2].text).not.toContain('secret');
  expect(outcome(await polls[0])).toBe('403 removed_from_space');
  expect((await polls[1]).body).toMatchObject({ keys: [], spaces: null });
});

test('one poll carries the changes of every space', async () => {
  const { app, ada, bob, home } = await household();
  const work = await spaceOf(bob);
  let last = succeeded(await bob.get('/api/changes/keys?spaces=all'));
  const after = async (action) => {
    const held = bob.get(
      `/api/changes/keys?wait=60&changes=true&since=${last.cursor}&spaces=${last.spacesCursor}`,
    );
    await expect.poll(() => app.feeds.watchers.count).toBe(1);
    await action();
    return (last = succeeded(await held));
  };
  expect((await after(() => home.write(ada, 'a', '1'))).spaces).toEqual({
    [home.id]: expect.objectContaining({
      from: 0,
      changes: [expect.objectContaining({ key: 'a' })],
    }),
  });
  expect(Object.keys((await after(() => work.write(bob, 'b', '1'))).spaces)).toEqual([work.id]);
  expect(await after(() => bob.write('c', '1'))).toMatchObject({ keys: ['c'], spaces: {} });
  for (const change of [
    () => ada.patch('/api/account', { name: 'Ada L.' }),
    () => ada.patch(home.path, { name: 'Flat' }),
    () => spaceOf(bob),
    () => ada.delete(home.path),
  ])
    expect((await after(change)).spaces).toBeNull();
});

test('a deleted account leaves its spaces, and the oldest member of the highest role takes over', async () => {
  const { app, ada, bob, cy, home } = await household();
  await home.setRole(bob, 'viewer');
  for (const user of [cy, await app.user('Di')]) {
    app.advance(1);
    await home.add(user);
  }
  const alone = await spaceOf(ada);
  for (const space of [home, alone]) await space.write(ada, 'a', '1');
  succeeded(await ada.delete('/api/account'));
  expect(await home.roles(bob)).toEqual({ Bob: 'viewer', Cy: 'owner', Di: 'editor' });
  expect(await home.entries(bob)).toEqual({ a: '1' });
  expect((await app.rows('spaces')).map(({ id }) => id)).not.toContain(alone.id);
  expect(await app.rows('entries')).toHaveLength(1);

  succeeded(await cy.delete(home.path));
  expect([outcome(await bob.get(home.path)), await app.rows('entries')]).toEqual([
    '403 removed_from_space',
    [],
  ]);
});

test('memberships, links and writers survive an account merge, where the higher role wins', async () => {
  const { app, ada, bob, cy, home } = await household();
  await home.add(cy, 'viewer');
  const [bobs, left] = [await spaceOf(bob), await spaceOf(ada)];
  await left.add(bob);
  await left.remove(bob);
  const link = await bobs.link();
  const batch = { set: [{ key: 'a', value: 'first' }], once: { writer: 'w', sequence: 1 } };
  succeeded(await bob.post(`${home.path}/batch`, batch));
  await home.write(ada, 'a', 'second');

  succeeded(await cy.merge(bob.passkey));
  succeeded(await cy.post(`${home.path}/batch`, batch));
  expect(await home.entries(cy)).toEqual({ a: 'second' });
  expect((await ada.get(home.path)).body.members).toContainEqual({
    userID: cy.userID,
    name: 'Cy',
    role: 'editor',
    mergedFrom: [bob.userID],
  });
  expect(await bobs.roles(cy)).toEqual({ Cy: 'owner' });
  expect(outcome(await cy.get(left.path))).toBe('403 removed_from_space');
  expect(await join(await app.user(), link)).toBe('200');
});

test('a membership survives the loss of every passkey that the account had', async () => {
  const { bob, home } = await household();
  const { id } = await bob.addPasskey();
  succeeded(await bob.post('/api/account/revoke', { keep: [id] }));
  expect(outcome(await home.write(bob, 'a', '1'))).toBe('200');
});

test("one member cannot disturb another's writers, or their own in another space", async () => {
  const { ada, bob, home } = await household();
  const send = async (user, path, sequence) =>
    outcome(await user.post(`${path}/batch`, { once: { writer: 'w', sequence } }));
  expect([
    await send(bob, home.path, 9),
    await send(ada, home.path, 1),
    await send(bob, '/api', 1),
    await send(bob, home.path, 1),
  ]).toEqual(['200', '200', '200', '409 stale_sequence']);
});

test("a busy member's queue does not come before another member's write", async () => {
  const { ada, bob, home } = await household();
  const set = (n) => Array.from({ length: 300 }, (_, key) => ({ key: `${key}`, value: `${n}` }));
  const busy = Array.from({ length: 40 }, (_, n) =>
    bob.post(`${home.path}/batch`, { set: set(n) }),
  );
  await Promise.race(busy);
  const { item } = succeeded(await home.write(ada, 'quiet', '1'));
  const revisions = (await Promise.all(busy)).map((answer) => succeeded(answer).revision);
  expect(revisions.filter((revision) => revision > item.revision).length).toBeGreaterThan(5);
});

test('a space has a quota of its own, and counts towards the total', async () => {
  const { ada, bob, home } = await household({ MAX_KEYS: 1, MAX_TOTAL_BYTES: 100 });
  expect([
    outcome(await home.write(ada, 'a', 'x'.repeat(60))),
    outcome(await home.write(bob, 'b', '')),
    outcome(await bob.write('a', '')),
    outcome(await ada.write('a', 'x'.repeat(60))),
  ]).toEqual(['200', '413 quota_exceeded', '200', '507 storage_full']);
});

test('an account may own MAX_SPACES, however it would come by another', async () => {
  const { ada, bob, cy, home } = await household({ MAX_SPACES: 1 });
  await Promise.all([spaceOf(bob), spaceOf(cy)]);
  expect([
    outcome(await ada.post('/api/spaces', { name: 'Second' })),
    outcome(await home.setRole(bob, 'owner')),
    await join(cy, await home.link({ role: 'owner' })),
  ]).toEqual(Array(3).fill('409 too_many_spaces'));
});

test('with MAX_SPACES=0 nothing more is shared, and nothing is lost', async () => {
  const storage = await freshStorage();
  const { app, ada, bob, cy, home } = await household({}, storage);
  const link = await home.link();
  await app.close();
  const off = await startApp({ MAX_SPACES: 0 }, storage);
  expect([
    outcome(await cy.copy(off).post('/api/spaces', { name: 'New' })),
    outcome(await ada.copy(off).post(`${home.path}/links`)),
    await join(cy.copy(off), link),
    outcome(await home.write(bob.copy(off), 'a', '1')),
  ]).toEqual([...Array(3).fill('409 too_many_spaces'), '200']);
});

test('a space has at most 100 members and 100 links, and an account is in at most 100', async () => {
  const { app, ada, bob, cy, home } = await household({ MAX_SPACES: 100 });
  const link = await home.link({ uses: 100 });
  await Promise.all(Array.from({ length: 98 }, async () => join(await app.user(), link)));
  await Promise.all(Array.from({ length: 99 }, () => Promise.all([home.link(), spaceOf(bob)])));
  const another = await spaceOf(cy);
  expect({
    member: await join(cy, link),
    link: outcome(await ada.post(`${home.path}/links`)),
    space: await join(bob, await another.link()),
    merge: outcome(await cy.merge(bob.passkey)),
  }).toEqual({
    member: '409 too_many_members',
    link: '409 too_many_links',
    space: '409 too_many_spaces',
    merge: '409 too_many_spaces',
  });
});

test('the operator lists a space, changes its quota, makes a token for it, and deletes it', async () => {
  const storage = await freshStorage();
  const { app, ada, bob, home } = await household({}, storage);
  await ada.patch(home.path, { name: 'Home\n\x1b[2J' });
  await home.write(bob, 'a', '1');
  const run = (...args) => runCommand(args, storage);

  expect(JSON.parse((await run('spaces', '--json', '--search', bob.userID)).stdout)).toMatchObject([
    { id: home.id, members: [{ name: 'Ada' }, { name: 'Bob' }], usage: { keys: 1, bytes: 2 } },
  ]);
  expect((await run('spaces')).stdout).toMatch(new RegExp(`^[ -~]+\n${home.id}[ -~]+\n$`));
  expect((await run('quota', home.id, '--keys', '1')).stdout).toContain('holds 1 of 1 keys');
  const token = (await run('token', bob.userID, '--space', home.id)).stdout.trim();
  const script = app.device({ authorization: `Bearer ${token}` });
  expect(outcome(await home.write(script, 'b', '1'))).toBe('413 quota_exceeded');
  expect((await run('delete-space', ada.userID, '--yes')).stderr).toContain('No space has the id');
  expect((await run('delete-account', home.id, '--yes')).stderr).toContain('No account has the id');
  expect((await run('delete-space', home.id)).stderr).toContain('Add --yes');
  await run('delete-space', home.id, '--yes');
  expect(outcome(await home.write(script, 'a', '2'))).toBe('403 removed_from_space');
});
