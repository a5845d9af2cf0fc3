import { randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { outcome, succeeded } from '../support/device.js';

const keysOf = (caller, userID) => caller.get(`/api/sealing-keys/${userID}`);
const statusOf = async (app, userID) =>
  (await app.device().get(`/api/account-status/${userID}`)).body;

test("each account has its own key, and anyone can learn that key's id", async () => {
  const app = await startApp();
  const [ada, bob] = [await app.user(), await app.user()];
  const { body, headers } = await keysOf(ada, ada.userID);
  expect(body).toEqual({
    name: 'Phone',
    isLost: false,
    keys: [{ id: expect.any(String), key: expect.stringMatching(/^[\w-]{43}$/) }],
  });
  expect(new Headers(headers).get('cache-control')).toBe('no-store');
  expect((await keysOf(bob, bob.userID)).body.keys[0].key).not.toBe(body.keys[0].key);
  expect(await statusOf(app, ada.userID)).toEqual({ status: 'active', keyIDs: [body.keys[0].id] });
});

test('the key follows an account through its merges, and nobody gets it once that is deleted', async () => {
  const app = await startApp();
  const [first, second, third, stranger] = await Promise.all([0, 1, 2, 3].map(() => app.user()));
  const { keys } = (await keysOf(first, first.userID)).body;
  succeeded(await second.merge(first.passkey));
  succeeded(await third.merge(second.passkey));
  expect((await keysOf(third, first.userID)).body).toEqual({ isLost: false, keys });
  expect(outcome(await keysOf(stranger, first.userID))).toBe('403 forbidden');
  expect((await statusOf(app, first.userID)).status).toBe('merged');

  succeeded(await third.delete('/api/account'));
  for (const { userID } of [first, third]) {
    expect((await statusOf(app, userID)).status).toBe('deleted');
    expect(outcome(await keysOf(stranger, userID))).toBe('403 forbidden');
  }
});

test('the key of an account that the server has lost goes to whoever is signed in', async () => {
  const app = await startApp();
  const [lost, other] = [await app.user(), await app.user()];
  const { keys } = (await keysOf(lost, lost.userID)).body;
  await app.sql(`delete from spaces where id = '${lost.userID}'`);
  expect((await statusOf(app, lost.userID)).status).toBe('lost');
  expect((await keysOf(other, lost.userID)).body).toEqual({ isLost: true, keys });
  expect(outcome(await keysOf(app.device(), lost.userID))).toBe('401 unauthenticated');
});

test('an id that is no UUID is refused, and one in upper case names the same account', async () => {
  const app = await startApp();
  const user = await app.user();
  expect(outcome(await user.get('/api/account-status/guest'))).toBe('400 invalid_request');
  expect((await statusOf(app, user.userID.toUpperCase())).status).toBe('active');
  expect((await statusOf(app, randomUUID())).status).toBe('lost');
});
