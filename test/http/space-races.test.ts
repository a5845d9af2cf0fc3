// On PostgreSQL the two sides of each race go to two servers.

import { expect, inject, test } from 'vitest';
import { startApp } from '../support/app.js';
import { outcome, succeeded } from '../support/device.js';
import { openFeed } from '../support/feed.js';
import { spaceOf } from '../support/spaces.js';
import { freshStorage } from '../support/storage.js';

const ROUNDS = Array.from({ length: 10 }, (_, n) => n);

async function twoSides() {
  const [storage, settings] = [await freshStorage(), { RP_ORIGIN: 'http://localhost:8080' }];
  const a = await startApp(settings, storage);
  const b = inject('postgresUrl') ? await startApp(settings, storage) : a;
  const pair = async (role) => {
    const [ada, bob] = [await a.user('Ada'), await b.user('Bob')];
    const home = await spaceOf(ada);
    if (role) await home.add(bob, role);
    return { ada, bob, home };
  };
  return { a, b, pair };
}
const outcomes = async (requests) => (await Promise.all(requests)).map(outcome).sort();

test.each([
  ['a removal', (home, bob) => home.remove(bob), '403 removed_from_space'],
  ['a demotion', (home, bob) => home.setRole(bob, 'viewer'), '403 forbidden'],
])('a write that races %s is refused, or came first', async (_name, change, refusal) => {
  const { pair } = await twoSides();
  for (const _ of ROUNDS) {
    const { bob, home } = await pair('editor');
    const answered = {};
    const writers = [0, 1, 2, 3].map(async (writer) => {
      for (let n = 0; ; n++) {
        const answer = await home.write(bob, `${writer}-${n}`, '1');
        if (answer.status !== 200) return outcome(answer);
        answered[`${writer}-${n}`] = '1';
      }
    });
    succeeded(await change(home, bob));
    const atThatMoment = await home.entries();
    expect(await Promise.all(writers)).toEqual(Array(4).fill(refusal));
    expect([answered, await home.entries()]).toEqual([atThatMoment, atThatMoment]);
  }
});

test("a removal closes the member's feed on the other server", async () => {
  const { bob, home } = await (await twoSides()).pair('viewer');
  const feed = await openFeed(bob, { under: home.path });
  await expect.poll(() => feed.events.length).toBe(1);
  await home.remove(bob);
  await expect.poll(() => feed.isClosed).toBe(true);
});

test('of two uses of a one-use link, one works', async () => {
  const { a, pair } = await twoSides();
  for (const _ of ROUNDS) {
    const { bob, home } = await pair(undefined);
    const [link, cy] = [await home.link(), await a.user('Cy')];
    const joins = [bob, cy].map((user) => user.post('/api/join', link));
    expect(await outcomes(joins)).toEqual(['200', '400 invalid_link']);
    expect(Object.keys(await home.roles())).toHaveLength(2);
  }
});

test('when two owners leave, step down or remove each other at once, one is left', async () => {
  const { pair } = await twoSides();
  for (const _ of ROUNDS)
    for (const [act, expected] of [
      [(home, self) => home.remove(self, self), ['204', '400 last_owner']],
      [(home, self) => home.setRole(self, 'viewer', self), ['200', '400 last_owner']],
      [(home, self, other) => home.remove(other, self), ['204', '403 removed_from_space']],
    ] as const) {
      const { ada, bob, home } = await pair('owner');
      expect(await outcomes([act(home, ada, bob), act(home, bob, ada)])).toEqual(expected);
    }
});

test('a join that races the deletion of either account leaves no space without an owner', async () => {
  const { a, pair } = await twoSides();
  for (const round of ROUNDS) {
    const { ada, bob, home } = await pair(undefined);
    const link = await home.link();
    const isOwnerDeleted = round % 2 === 0;
    const deleting = (isOwnerDeleted ? ada : bob).copy(a);
    const [joined] = await Promise.all([
      bob.post('/api/join', link),
      deleting.delete('/api/account').then(succeeded),
    ]);
    const isThere = (await a.rows('spaces')).some(({ id }) => id === home.id);
    const roles = isThere && (await home.roles(isOwnerDeleted ? bob : ada));
    expect(
      isOwnerDeleted
        ? [
            ['200', { Bob: 'owner' }],
            ['400 invalid_link', false],
          ]
        : [
            ['200', { Ada: 'owner' }],
            ['401 unauthenticated', { Ada: 'owner' }],
          ],
    ).toContainEqual([outcome(joined), roles]);
  }
});

test('many members who write at once lose no write', async () => {
  const { a, b, pair } = await twoSides();
  const { home } = await pair(undefined);
  const members = [];
  for (const n of ROUNDS) members.push(await home.add(await (n % 2 ? a : b).user()));
  const writes = members.flatMap((user, member) =>
    ROUNDS.map((n) => home.write(user, `${member}-${n}`, '1').then(succeeded)),
  );
  const revisions = (await Promise.all(writes)).map(({ item }) => item.revision);
  expect([new Set(revisions).size, Object.keys(await home.entries()).length]).toEqual([100, 100]);
});
