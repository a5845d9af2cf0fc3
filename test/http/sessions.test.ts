import { once } from 'node:events';
import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { outcome, SIGN_IN } from '../support/device.js';
import { recordQueries } from '../support/queries.js';

test('the session is one cookie with a 256-bit id', async () => {
  const { headers } = await (await startApp()).device().signUp();
  expect(headers['set-cookie']).toEqual([
    expect.stringMatching(
      /^passkv_session=[\w-]{43}; path=\/; expires=[^;]+; samesite=lax; httponly$/,
    ),
  ]);
  expect(headers['cache-control']).toBe('no-store');
});

test.each([0, 1])('an https origin makes it Secure, with TRUST_PROXY=%i', async (TRUST_PROXY) => {
  const device = (await startApp({ RP_ORIGIN: 'https://example.com', TRUST_PROXY })).device();
  expect((await device.signUp()).headers['set-cookie'][0]).toContain('; secure');
  expect((await device.post('/logout')).status).toBe(303);
});

test('the id changes at sign-up, sign-in and merge, and the old one is dead', async () => {
  const app = await startApp();
  const other = await app.user();
  const device = app.device();
  await device.post('/begin', SIGN_IN);
  for (const step of [
    () => device.signUp(),
    () => device.signIn(),
    () => device.merge(other.passkey),
  ]) {
    const before = device.copy();
    await step();
    expect(device.cookie).not.toBe(before.cookie);
    expect((await before.get('/verify')).status).toBe(401);
    expect((await device.get('/verify')).status).toBe(200);
  }
});

test('an id that the server did not make is never adopted', async () => {
  const device = (await startApp()).device();
  device.cookie = 'A'.repeat(43);
  await device.post('/begin', SIGN_IN);
  expect(device.cookie).not.toBe('A'.repeat(43));
});

test('use extends a session, writing only now and then, and disuse ends it', async () => {
  const app = await startApp({ SESSION_TTL_SECONDS: 1000 });
  const user = await app.user();
  const stored = await app.dump(['sessions']);
  app.advance(50);
  expect((await user.get('/verify')).headers['set-cookie']).toBeUndefined();
  expect(await app.dump(['sessions'])).toEqual(stored);

  for (const path of ['/verify', '/api/kv/absent', '/verify']) {
    app.advance(900);
    expect((await user.get(path)).headers['set-cookie']).toEqual([
      expect.stringContaining(user.cookie),
    ]);
  }
  app.advance(1001);
  expect(outcome(await user.get('/verify'))).toBe('401 unauthenticated');
});

test('signing out ends the session on the server', async () => {
  const user = await (await startApp()).user();
  const copy = user.copy();
  expect(await user.post('/logout')).toMatchObject({ status: 303, headers: { location: '/' } });
  expect(user.cookie).toBeUndefined();
  expect((await copy.get('/verify')).status).toBe(401);
  expect((await user.post('/logout')).status).toBe(303);
});

test('a slow request cannot undo a sign-out, or write after it', async () => {
  const app = await startApp();
  const user = await app.user();
  const copy = user.copy();
  app.advance(7200);
  const slow = copy.open('POST', '/api/kv/late', { expect: '100-continue' });
  await once(slow, 'continue');

  await user.post('/logout');
  const answer = await copy.answerTo(slow.end('{"value":"x"}'));
  expect(outcome(answer)).toBe('401 unauthenticated');
  expect(answer.headers['set-cookie']).toBeUndefined();
  expect(await app.dump(['sessions', 'entries'])).toEqual([]);
});

test('a stale tab cannot write into the account that replaced its own', async () => {
  const app = await startApp();
  const user = await app.user();
  const stale = { 'PassKV-Account': user.userID.toUpperCase() };
  expect(outcome(await user.write('a', '1', {}, stale))).toBe('200');
  await user.signUp('Second');
  expect(outcome(await user.write('a', '2', {}, stale))).toBe('409 account_mismatch');
  expect(await user.entries()).toEqual({});
});

test('expired sessions, challenges and rate limits are swept, and live ones kept', async () => {
  const app = await startApp({ SESSION_TTL_SECONDS: 1000, RATE_LIMIT_PER_MINUTE: 100 });
  const user = await app.user();
  await user.post('/begin', SIGN_IN);
  await app.device().post('/begin', SIGN_IN);
  app.advance(301);
  await expect.poll(() => app.dump(['challenges', 'rate_limits'])).toEqual([]);
  expect(await app.rows('sessions')).toMatchObject([{ account_id: user.userID }]);
  app.advance(1000);
  await expect.poll(() => app.rows('sessions')).toEqual([]);
});

test('a request in flight does not bring back a session that has expired meanwhile', async () => {
  const app = await startApp({ SESSION_TTL_SECONDS: 1000 });
  const user = await app.user();
  const [slow, queries] = [user.copy().open('POST', '/api/batch'), recordQueries(app)];
  slow.write('{');
  await expect.poll(() => queries.length).toBeGreaterThan(0);
  app.advance(1001);
  await user.copy().answerTo(slow.end('}'));
  expect(outcome(await user.get('/verify'))).toBe('401 unauthenticated');
});
