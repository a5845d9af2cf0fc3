import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { Passkey } from '../support/authenticator.js';
import { outcome, succeeded } from '../support/device.js';

const INVALID = '400 invalid_enrollment';
const beginWith = (recoverySecret) => ({ stage: 'registration', recoverySecret });
const tryCode = async (app, secret) =>
  outcome(await app.device().post('/begin', beginWith(secret)));

async function accountWithCode(settings?) {
  const app = await startApp(settings);
  const user = await (await app.user()).fill({ a: 'mine' });
  return { app, user, secret: await user.makeCode() };
}

test('a code adds a passkey, any number of times, and only its hash is kept', async () => {
  const { app, user, secret } = await accountWithCode();
  for (const device of [app.device(), app.device()]) {
    expect(succeeded(await device.recover(secret)).userID).toBe(user.userID);
    expect(await (await app.signedInWith(device.passkey)).entries()).toEqual({ a: 'mine' });
  }
  const { events } = succeeded(await user.get('/api/activity'));
  expect(events.filter(({ type }) => type === 'recovery_code_used')).toHaveLength(2);
  expect((await user.get('/api/account')).body.hasRecoveryCode).toBe(true);
  expect([...(await app.dump()), ...app.logs].join()).not.toContain(secret);
});

test('with revoke, only the new passkey and the code are left', async () => {
  const { app, user, secret } = await accountWithCode();
  const [token, link] = [await user.token(), await user.link()];
  const { passkeys } = succeeded(await app.device().recover(secret, { revoke: true }));
  expect(passkeys).toHaveLength(1);
  expect([
    outcome(await user.get('/api/kv')),
    outcome(await token.get('/api/kv')),
    outcome(await app.device().signIn(user.passkey)),
    outcome(await app.device().post('/begin', { stage: 'registration', enrollmentToken: link })),
    await tryCode(app, secret),
  ]).toEqual([
    '401 unauthenticated',
    '401 unauthenticated',
    '401 unknown_credential',
    INVALID,
    '200',
  ]);
});

test.each([
  ['it is replaced', (user) => user.makeCode()],
  ['it is deleted', (user) => user.delete('/api/recovery-code')],
  [
    'other devices are shut out',
    (user) => user.post('/api/account/revoke', { keep: [user.passkey.id] }),
  ],
  [
    'its passkey is deleted',
    async (user) => {
      await user.reauthenticate(await user.addPasskey());
      succeeded(await user.delete(`/passkeys/${user.passkey.id}`));
    },
  ],
  ['the account is deleted', (user) => user.delete('/api/account')],
])('a code stops working when %s, also in a prompt that is open', async (_name, end) => {
  const { app, user, secret } = await accountWithCode();
  const device = app.device();
  const prompted = await device.prepare(beginWith(secret), new Passkey());
  await end(user);
  expect(await tryCode(app, secret)).toBe(INVALID);
  expect((await device.post('/continue', prompted)).status).toBe(400);
  expect((await device.get('/api/kv')).status).toBe(401);
});

test("a blocked account stays blocked, and another account's session cannot use the code", async () => {
  const { app, user, secret } = await accountWithCode();
  expect(outcome(await (await app.user()).post('/begin', beginWith(secret)))).toBe(
    '409 account_mismatch',
  );
  await app.sql(`update accounts set blocked = 1 where id = '${user.userID}'`);
  expect(await tryCode(app, secret)).toBe('403 account_blocked');
});

test('after an account merge both codes open the kept account, until a new one is made', async () => {
  const { app, user, secret } = await accountWithCode();
  const other = await app.user();
  const secrets = [secret, await other.makeCode()];
  succeeded(await user.merge(other.passkey));
  for (const each of secrets)
    expect(succeeded(await app.device().recover(each)).userID).toBe(user.userID);
  await user.makeCode();
  for (const each of secrets) expect(await tryCode(app, each)).toBe(INVALID);
});

test('attempts are rate-limited', async () => {
  const app = await startApp({ RATE_LIMIT_PER_MINUTE: 3 });
  const outcomes = new Set();
  for (let n = 0; n < 8; n++) outcomes.add(await tryCode(app, `guess ${n}`));
  expect([...outcomes]).toEqual([INVALID, '429 rate_limited']);
});

test('the pages warn of a code that is still pending, since it works', async () => {
  const app = await startApp();
  const user = await app.user();
  const isWarned = async () =>
    /recovery code will no longer/.test((await user.get('/private/access')).text);
  expect(await isWarned()).toBe(false);
  const secret = randomBytes(32).toString('base64url');
  succeeded(await user.send('PUT', '/api/recovery-code', { secret, isPending: true }));
  succeeded(await app.device().recover(secret));
  expect(await isWarned()).toBe(true);
  expect((await user.get('/private')).text).toMatch(/not finished[^]*Remove the code/);
});
