import { expect, test } from 'vitest';
import { limitRate } from '../../src/callers/rate-limit.js';
import { startApp } from '../support/app.js';
import { outcome, SIGN_IN } from '../support/device.js';

const HTTPS = { RP_ORIGIN: 'https://example.com', RATE_LIMIT_PER_MINUTE: 1 };

async function outcomesFor(app, forwardedFor) {
  const outcomes = [];
  for (const header of forwardedFor)
    outcomes.push((await app.device({ 'x-forwarded-for': header }).post('/begin', SIGN_IN)).status);
  return outcomes;
}

test('behind a proxy on loopback each visitor has a rate limit of their own, and cannot choose it', async () => {
  const app = await startApp(HTTPS);
  expect(await outcomesFor(app, ['192.0.2.1', '192.0.2.2', '192.0.2.3, 192.0.2.1'])).toEqual([
    200, 200, 429,
  ]);
  expect(app.logs.join()).not.toContain('TRUST_PROXY');
});

test('TRUST_PROXY=0 believes no proxy', async () => {
  const app = await startApp({ ...HTTPS, TRUST_PROXY: 0 });
  expect(await outcomesFor(app, ['192.0.2.1', '192.0.2.2'])).toEqual([200, 429]);
});

test('any other peer that forwards is not believed, and one warning names the setting', async () => {
  const app = await startApp(HTTPS);
  const peer = '192.0.2.200';
  const requestFor = (visitor) => ({
    ip: peer,
    socket: { remoteAddress: peer },
    get: () => visitor,
  });
  await limitRate(app.services, requestFor('192.0.2.1') as never);
  await expect(limitRate(app.services, requestFor('192.0.2.2') as never)).rejects.toThrow(
    'Too many',
  );
  expect(app.logs.filter((line) => line.includes('TRUST_PROXY'))).toHaveLength(1);
});

const cookiesIn = ({ headers }) =>
  (headers['set-cookie'] ?? []).map((line) => ({
    path: /path=([^;]+)/.exec(line)[1],
    isCleared: line.startsWith('passkv_session=;'),
  }));

test('a cookie of the whole site moves to the base path, once, and its user stays signed in', async () => {
  const atRoot = await startApp();
  const signedUp = await atRoot.user();
  const user = signedUp.copy({
    ...(await startApp({ PASSKV_BASE_PATH: '/notes' }, atRoot.storage)),
    checkAnswer: undefined,
  });
  expect(cookiesIn(await user.get('/notes/verify'))).toEqual([
    { path: '/', isCleared: true },
    { path: '/notes', isCleared: false },
  ]);
  expect(user.cookie).toBe(signedUp.cookie);
  await expect.poll(async () => cookiesIn(await user.get('/notes/verify'))).toEqual([]);
  expect(outcome(await user.get('/notes/verify'))).toBe('200');
  expect(cookiesIn(await user.post('/notes/logout'))).toEqual([
    { path: '/notes', isCleared: true },
  ]);
});

test("another server's cookie at the root is left alone", async () => {
  const app = await startApp({ PASSKV_BASE_PATH: '/tasks' });
  const visitor = (await (await startApp()).user()).copy({ ...app, checkAnswer: undefined });
  expect(cookiesIn(await visitor.post('/tasks/begin', SIGN_IN))).toEqual([
    { path: '/tasks', isCleared: false },
  ]);
});
