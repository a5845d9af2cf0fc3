import { describe, expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { outcome, SIGN_IN } from '../support/device.js';

test('unknown addresses and methods get JSON errors', async () => {
  const device = (await startApp()).device();
  for (const path of [
    '/nothing',
    '/API/KV',
    '/assets/none.js',
    '/assets/..%2Fpackage.json',
    '/assets/%00',
  ]) {
    expect(outcome(await device.get(path))).toBe('404 not_found');
  }
  const answer = await device.get('/begin');
  expect(outcome(answer)).toBe('405 method_not_allowed');
  expect(answer.headers.allow).toBe('POST');
});

test('a large body is refused, declared or not, and for a write only once the caller is known', async () => {
  const app = await startApp({ MAX_VALUE_BYTES: 10 });
  const user = await app.user();
  const padded = (size) => JSON.stringify({ ...SIGN_IN, value: '' }).padEnd(size);
  expect(outcome(await user.post('/begin', padded(65_536)))).toBe('200');
  expect(outcome(await user.post('/begin', padded(65_537)))).toBe('413 too_large');
  expect(
    outcome(await user.post('/begin', padded(65_537), { 'Transfer-Encoding': 'chunked' })),
  ).toBe('413 too_large');
  expect(outcome(await user.post('/api/kv/a', padded(2 ** 20)))).toBe('200');
  expect(outcome(await user.post('/api/kv/a', padded(2 ** 20 + 1)))).toBe('413 too_large');
  expect(outcome(await app.device().post('/api/kv/a', padded(2 ** 20 + 1)))).toBe(
    '401 unauthenticated',
  );
});

describe('origins', () => {
  const RP_ORIGIN = 'https://example.com,https://app.example.com';

  test.each([
    [{}, '200'],
    [{ Origin: 'https://example.com' }, '200'],
    [{ Origin: 'https://app.example.com', 'Sec-Fetch-Site': 'cross-site' }, '200'],
    [{ Authorization: 'Basic YTpi' }, '200'],
    [{ Origin: 'https://evil.test' }, '403 forbidden_origin'],
    [{ Origin: 'https://example.com.evil.test' }, '403 forbidden_origin'],
    [{ Origin: 'null' }, '403 forbidden_origin'],
    [{ 'Sec-Fetch-Site': 'cross-site' }, '403 forbidden_origin'],
    [{ Origin: 'https://evil.test', Authorization: 'Bearer pkv_x' }, '401 unauthenticated'],
  ])('a write with %j gets %s', async (headers, expected) => {
    const user = await (await startApp({ RP_ORIGIN })).user();
    expect(outcome(await user.write('a', '1', {}, headers))).toBe(expected);
    expect(await user.entries()).toEqual(expected === '200' ? { a: '1' } : {});
  });

  test('configured ones get CORS with credentials, on errors too, and others get none', async () => {
    const user = await (await startApp({ RP_ORIGIN })).user();
    const Origin = 'https://app.example.com';
    const allowed = {
      'access-control-allow-origin': Origin,
      'access-control-allow-credentials': 'true',
    };
    const preflight = await user.send('OPTIONS', '/api/kv/a', undefined, {
      Origin,
      'Access-Control-Request-Method': 'PUT',
    });
    expect(preflight).toMatchObject({ status: 204, headers: allowed });
    expect((await user.read('absent', { Origin })).headers).toMatchObject({
      ...allowed,
      'access-control-expose-headers': expect.stringContaining('ETag'),
    });
    expect((await user.get('/api/kv', { Origin: 'https://evil.test' })).headers).not.toHaveProperty(
      'access-control-allow-origin',
    );
  });
});

describe('the rate limit', () => {
  test('counts /begin and /continue together, and lifts after a minute', async () => {
    const app = await startApp({ RATE_LIMIT_PER_MINUTE: 3 });
    const user = await app.user();
    expect(outcome(await user.post('/begin', SIGN_IN))).toBe('200');
    const refused = await user.post('/continue', {}, { 'X-Forwarded-For': '192.0.2.1' });
    expect(outcome(refused)).toBe('429 rate_limited');
    expect(Number(refused.headers['retry-after'])).toBeGreaterThan(0);
    expect(outcome(await user.write('a', '1'))).toBe('200');
    app.advance(61);
    expect(outcome(await user.post('/begin', SIGN_IN))).toBe('200');
  });

  test('behind a proxy, counts by the address that the proxy saw, and IPv6 by its /64', async () => {
    const app = await startApp({ RATE_LIMIT_PER_MINUTE: 1, TRUST_PROXY: 1 });
    for (const [forwarded, status] of [
      ['192.0.2.1', 200],
      ['198.51.100.9, 192.0.2.1', 429],
      ['192.0.2.1:4711', 429],
      ['::ffff:192.0.2.1', 429],
      ['192.0.2.2', 200],
      ['2001:db8:0:1::1', 200],
      ['[2001:db8:0:1:ffff::2]:80', 429],
      ['2001:db8:0:2::1', 200],
    ]) {
      const answer = await app.device({ 'X-Forwarded-For': forwarded }).post('/begin', SIGN_IN);
      expect([forwarded, answer.status]).toEqual([forwarded, status]);
    }
  });
});

describe('pages', () => {
  test('send each caller to the right one', async () => {
    const app = await startApp();
    const user = await app.user();
    const visit = async (device, path) => {
      const { status, headers } = await device.get(path);
      return status === 303 ? headers.location : headers['content-type'];
    };
    const html = 'text/html; charset=utf-8';
    const paths = ['/', '/private', '/kv'];
    expect(await Promise.all(paths.map((path) => visit(user, path)))).toEqual([
      '/private',
      html,
      html,
    ]);
    expect(await Promise.all(paths.map((path) => visit(app.device(), path)))).toEqual([
      html,
      '/',
      '/',
    ]);
  });

  test('escape names, and carry a strict policy', async () => {
    const { text, headers } = await (
      await (await startApp()).user('"><script>alert(1)</script>')
    ).get('/private');
    expect(text).toContain('&quot;&gt;&lt;script&gt;');
    expect(text).not.toContain('<script>alert');
    expect(headers['content-security-policy']).toContain("default-src 'none'");
    expect(headers['content-security-policy']).not.toContain('unsafe');
    expect(headers).toMatchObject({
      'referrer-policy': 'same-origin',
      'cache-control': 'no-store',
    });
  });
});

test('logs are JSON, hold the id of a failed request, and no key, value or cookie', async () => {
  const app = await startApp();
  const user = await (await app.user()).fill({ 'private-key': 'private-value' });
  const { headers } = await user.post('/api/kv/private-key', '{"value": private-value}');
  expect(app.logs.map((line) => JSON.parse(line))).toContainEqual(
    expect.objectContaining({
      requestID: headers['x-request-id'],
      route: '/api/kv/:key',
      status: 400,
    }),
  );
  expect(app.logs.join()).not.toMatch(new RegExp(`private-|${user.cookie}`));
});

test('a 401 is logged at info only if a token was shown', async () => {
  const app = await startApp({ LOG_LEVEL: 'info' });
  const ended = await app.user();
  await ended.post('/logout');
  for (const device of [app.device(), ended])
    expect((await device.get('/api/kv')).status).toBe(401);
  expect(app.logs.join()).not.toContain('Refused');
  await app.device({ authorization: 'Bearer pkv_unknown' }).get('/api/kv');
  expect(app.logs.join()).toContain('Refused');
});

test.each(['//%zz@localhost/#', 'http://%zz@localhost/'])('the URL %s is 400', async (url) => {
  expect(outcome(await (await startApp()).device().get(url))).toBe('400 invalid_request');
});

test("beside our cookie, a proxy's own bearer is ignored, and the origin is still checked", async () => {
  const app = await startApp();
  const user = await app.user();
  const proxied = { authorization: 'Bearer eyJhbGciOi.sign-on' };
  const foreign = { ...proxied, origin: 'https://evil.test' };
  expect([
    outcome(await user.get('/private', proxied)),
    outcome(await user.write('a', '1', {}, proxied)),
    outcome(await user.write('a', '2', {}, foreign)),
    (await user.read('a', foreign)).headers['access-control-allow-origin'],
  ]).toEqual(['200', '200', '403 forbidden_origin', undefined]);
  expect(await app.device().get('/api/kv', proxied)).toMatchObject({
    status: 401,
    headers: { 'www-authenticate': expect.stringMatching(/^Bearer /) },
  });
});

test.each(['chrome-extension://abcdefghijklmnop', 'tauri://localhost'])(
  '%s can be an origin after the first',
  async (origin) => {
    const app = await startApp({ RP_ORIGIN: `http://localhost:8080,${origin}/` });
    const device = app.device({ origin });
    device.target = { ...device.target, origin };
    expect((await device.signUp()).headers['access-control-allow-origin']).toBe(origin);
    expect(outcome(await device.write('a', '1'))).toBe('200');
    await expect(startApp({ RP_ORIGIN: origin })).rejects.toThrow("the server's own");
  },
);

test('a namespace other than shared is refused, on every route of the store', async () => {
  const user = await (await startApp()).user();
  expect(outcome(await user.post('/api/kv/n?namespace=shared', { value: 'kept' }))).toBe('200');
  for (const [method, path] of [
    ['POST', 'kv/n'],
    ['DELETE', 'kv/n'],
    ['GET', 'kv'],
    ['POST', 'batch'],
  ]) {
    const { status, body } = await user.send(
      method,
      `/api/${path}?namespace=one`,
      method === 'POST' ? { value: '' } : undefined,
    );
    expect([status, body.reason]).toEqual([400, expect.stringContaining('namespace')]);
  }
  expect(await user.entries()).toEqual({ n: 'kept' });
});

test("an idle connection is kept for longer than Caddy's two minutes", async () => {
  const { headers } = await (await startApp()).device().get('/healthz');
  expect(Number(/timeout=(\d+)/.exec(headers['keep-alive'])[1])).toBeGreaterThan(120);
});
