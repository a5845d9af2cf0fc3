import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { MERGE, outcome, SIGN_IN } from '../support/device.js';

async function twoAccounts(settings?) {
  const app = await startApp(settings);
  const current = await (await app.user('Current')).fill({ mine: '1', same: 's', both: 'Current' });
  const provided = await (
    await app.user('Provided')
  ).fill({ theirs: '2', same: 's', both: 'Provided' });
  return { app, current, provided };
}

test.each([
  ['keepCurrentUser', 'Current', 'Provided'],
  ['keepProvidedUser', 'Provided', 'Current'],
])('%s keeps every value and passkey of both', async (mode, keptName, otherName) => {
  const { app, current, provided } = await twoAccounts();
  const sessions = { Current: await app.signedInWith(current.passkey), Provided: provided };
  const { userID } = sessions[keptName];

  const { body } = await current.merge(provided.passkey, mode);
  expect(body).toMatchObject({
    status: 'merged',
    userID,
    accountName: keptName,
    passkeys: [
      { id: current.passkey.id, current: false },
      { id: provided.passkey.id, current: true },
    ],
    conflicts: [{ key: 'both', savedAs: expect.stringMatching(/^conflict\/[0-9a-f]{8}\/both$/) }],
  });
  expect(await current.entries()).toEqual({
    mine: '1',
    theirs: '2',
    same: 's',
    both: keptName,
    [body.conflicts[0].savedAs]: otherName,
  });
  expect((await sessions[keptName].get('/verify')).status).toBe(200);
  expect((await sessions[otherName].get('/verify')).status).toBe(401);
  expect(await app.rows('spaces')).toMatchObject([{ id: userID, key_count: 5 }]);
  // Each passkey still returns the user handle that it was made with.
  for (const { passkey } of [current, provided])
    expect((await app.signedInWith(passkey)).userID).toBe(userID);
});

test('long conflicting keys are cut to distinct keys that can be read', async () => {
  const { current, provided } = await twoAccounts();
  const keys = [`${'€'.repeat(340)}a`, `${'€'.repeat(340)}b`, `${'x'.repeat(1005)} tail`];
  for (const key of keys) {
    await current.write(key, 'kept');
    await provided.write(key, key);
  }
  const { conflicts } = (await current.merge(provided.passkey)).body;
  expect(conflicts).toHaveLength(4);
  for (const { key, savedAs } of conflicts.filter((conflict) => conflict.key !== 'both')) {
    expect((await current.read(savedAs)).body.item).toMatchObject({ key: savedAs, value: key });
  }
});

test('a failure in the middle changes nothing', async () => {
  const { app, current, provided } = await twoAccounts();
  const tables = ['spaces', 'accounts', 'passkeys', 'entries', 'deletions', 'activity'];
  const before = await app.dump(tables);
  await app.breakDeletesFrom('spaces');

  const answer = await current.merge(provided.passkey);
  expect(outcome(answer)).toBe('500 internal_error');
  expect(answer.text).not.toContain('broken');
  expect(await app.dump(tables)).toEqual(before);
  for (const user of [current, provided])
    expect((await user.get('/verify')).body.userID).toBe(user.userID);
});

test('mergeMode alone decides whether it is a merge', async () => {
  const { app, current, provided } = await twoAccounts();
  const finish = { mergeMode: 'keepCurrentUser' };
  expect(outcome(await app.device().ceremony(SIGN_IN, provided.passkey, { finish }))).toBe(
    '401 unauthenticated',
  );
  expect(outcome(await current.merge(provided.passkey, 'keepBoth'))).toBe('400 invalid_request');
  expect(outcome(await current.merge(current.passkey))).toBe('400 same_account');
  expect(
    (await current.ceremony(MERGE, provided.passkey, { finish: { mergeMode: null } })).body.status,
  ).toBe('authenticated');
  expect(await app.rows('accounts')).toHaveLength(2);
  expect((await current.ceremony(SIGN_IN, current.passkey, { finish })).body.status).toBe('merged');
});

test('a merge may pass the quota, and the account can then only shrink', async () => {
  const { current, provided } = await twoAccounts({ MAX_KEYS: 3 });
  expect(outcome(await current.merge(provided.passkey))).toBe('200');
  expect(outcome(await current.write('new', ''))).toBe('413 quota_exceeded');
  expect(outcome(await current.write('mine', 'changed'))).toBe('200');
  expect(outcome(await current.remove('mine'))).toBe('200');
});

test('a merge that would pass the passkey limit is refused', async () => {
  const { app, current, provided } = await twoAccounts();
  for (let count = 1; count < 64; count++) await current.addPasskey();
  expect(outcome(await current.merge(provided.passkey))).toBe('409 too_many_passkeys');
  expect((await app.signedInWith(provided.passkey)).userID).toBe(provided.userID);
});

test('a write that races a merge is refused or ends up in the kept account', async () => {
  const { current, provided } = await twoAccounts();
  const body = await current.prepare(MERGE, provided.passkey, {
    finish: { mergeMode: 'keepCurrentUser' },
  });
  const answered = {};
  const writers = [0, 1, 2, 3].map(async (writer) => {
    for (let count = 0; count < 2000; count++) {
      const answer = await provided.write(`${writer}/${count}`, 'v');
      if (answer.status !== 200) return outcome(answer);
      answered[`${writer}/${count}`] = 'v';
    }
    return 'never refused';
  });
  expect(outcome(await current.post('/continue', body))).toBe('200');
  expect(await Promise.all(writers)).toEqual(Array(4).fill('401 unauthenticated'));
  expect(await current.entries()).toMatchObject(answered);
});

test.each(['keepCurrentUser', 'keepProvidedUser'])(
  "another tab's sign-in outlasts a %s merge",
  async (mode) => {
    const app = await startApp();
    const user = await app.user();
    const pending = await user.prepare({ stage: 'authentication' }, user.passkey);
    await user.merge((await app.user()).passkey, mode);
    expect((await user.post('/continue', pending)).body).toMatchObject({
      status: 'authenticated',
      userID: user.userID,
    });
  },
);
