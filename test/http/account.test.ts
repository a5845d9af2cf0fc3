import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { Passkey } from '../support/authenticator.js';
import { outcome, SIGN_IN, succeeded } from '../support/device.js';
import { openFeed } from '../support/feed.js';

const IPHONE =
  'Mozilla/5.0 (iPhone; CPU iPhone OS 18_0 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.0 Mobile/15E148 Safari/604.1';

test('the account and its passkeys are described and renamed', async () => {
  const app = await startApp({ MAX_KEYS: 7 });
  const user = await app.user('Old', new Passkey({ aaguid: 'bada5566a7aa401fbd9645619a55120d' }));
  await user.fill({ é: 'abc' });
  await user.write('brief', '1', { ttl: 60 });
  app.advance(60);
  const renamed = await user.patch('/api/account', { name: ' New ' });
  expect(renamed.body).toEqual({
    userID: user.userID,
    name: 'New',
    hasRecoveryCode: false,
    createdAt: expect.any(String),
    mergedFrom: [],
    usage: { keys: 1, bytes: 5 },
    limits: { keys: 7, bytes: 16_777_216, valueBytes: 1_048_576 },
  });
  expect((await user.get('/api/account')).body).toEqual(renamed.body);
  expect(outcome(await user.patch('/api/account', { name: '' }))).toBe('400 invalid_request');
  expect((await user.patch(`/passkeys/${user.passkey.id}`, { name: 'Vault' })).body).toMatchObject({
    status: 'renamed',
    passkeys: [{ name: 'Vault', provider: '1Password', userHandle: user.passkey.userHandle }],
  });
});

test('deleting an account leaves only its id, and all of the others', async () => {
  const app = await startApp();
  await (await app.user()).fill({ theirs: '1' });
  const before = await app.dump();
  const user = await (await app.user()).fill({ a: '1', b: '2' });
  await Promise.all([
    user.remove('b'),
    user.token(),
    user.link(),
    user.addPasskey(),
    user.post('/begin', SIGN_IN),
  ]);
  await app.signedInWith(user.passkey);
  expect(outcome(await user.delete('/api/account'))).toBe('204');
  expect(user.cookie).toBeUndefined();
  expect(await app.dump()).toEqual([...before, `${user.userID}|`].sort());
});

test('sessions are listed, and one that is ended loses its requests and its feed', async () => {
  const app = await startApp();
  const user = await app.user();
  const [phone, laptop] = [
    app.device({ 'user-agent': IPHONE }),
    app.device({ 'user-agent': 'Notes/2 CFNetwork/1' }),
  ];
  for (const device of [phone, laptop]) {
    app.advance(1);
    await device.signIn(user.passkey);
  }
  const { sessions } = (await user.get('/api/sessions')).body;
  expect(sessions).toMatchObject([
    { current: true, passkeyID: user.passkey.id, device: 'Unknown app' },
    { current: false, userAgent: IPHONE, device: 'Safari on iOS' },
    { current: false, device: 'Notes' },
  ]);
  const statuses = () =>
    Promise.all([user, phone, laptop].map(async (device) => (await device.get('/verify')).status));
  const feeds = [await openFeed(phone), await openFeed(laptop)];

  for (const id of ['', '%00', 'x'])
    expect(outcome(await user.delete(`/api/sessions/${id}`))).toBe('404 not_found');
  await user.delete(`/api/sessions/${sessions[1].id}`);
  expect(await statuses()).toEqual([200, 401, 200]);
  await expect.poll(() => feeds.map(({ isClosed }) => isClosed)).toEqual([true, false]);
  await user.delete('/api/sessions');
  expect(await statuses()).toEqual([200, 401, 401]);
  await expect.poll(() => feeds[1].isClosed).toBe(true);
  await user.delete(`/api/sessions/${sessions[0].id}`);
  expect([user.cookie, await app.rows('sessions')]).toEqual([undefined, []]);
});

test('activity has the newest 100 events, newest first', async () => {
  const app = await startApp();
  const user = await app.user('First');
  const second = await user.addPasskey('Second');
  await (await app.signedInWith(second)).post('/logout');
  await user.delete(`/api/tokens/${(await user.token()).made.id}`);
  await user.delete(`/passkeys/${second.id}`);
  succeeded(await user.merge((await app.user('Other')).passkey));
  const events = async () =>
    (await user.get('/api/activity')).body.events.map(({ type, name }) =>
      [type, name].join(' ').trim(),
    );
  expect(await events()).toEqual([
    'accounts_merged Other',
    'passkey_deleted Second',
    'token_deleted Script',
    'token_created Script',
    'signed_out',
    'signed_in Second',
    'passkey_added Second',
    'signed_up First',
  ]);
  for (let n = 1; n <= 101; n++) await user.patch('/api/account', { name: `${n}` });
  expect(await events()).toEqual(
    Array.from({ length: 100 }, (_, n) => `account_renamed ${101 - n}`),
  );
});

test('no session id, token or link is in the database or the logs in usable form', async () => {
  const app = await startApp();
  const user = await app.user();
  const [script, link] = [await user.token(), await user.link()];
  await script.read('absent');
  await app.device().post('/begin', { stage: 'registration', enrollmentToken: link });
  const stored = [...(await app.dump()), ...app.logs].join('\n');
  for (const secret of [user.cookie, script.made.token.slice(4), link])
    expect(stored).not.toContain(secret);

  const [[token], [enrollment]] = await Promise.all(['tokens', 'enrollments'].map(app.rows));
  const signedIn = (await app.rows('sessions')).find((row) => row.account_id);
  for (const cookie of [signedIn.hash, signedIn.id]) {
    expect((await Object.assign(app.device(), { cookie }).get('/verify')).status).toBe(401);
  }
  expect((await app.device({ authorization: `Bearer ${token.hash}` }).get('/api/kv')).status).toBe(
    401,
  );
  expect(
    (await app.device().post('/begin', { stage: 'registration', enrollmentToken: enrollment.hash }))
      .status,
  ).toBe(400);
});

test('Android apps and related origins are published, and their ceremonies accepted', async () => {
  const prints = ['release', 'debug'].map((name) => createHash('sha256').update(name).digest());
  const typed = prints.map((bytes) => bytes.toString('hex').toUpperCase().match(/../g).join(':'));
  const origins = ['https://example.com', 'https://example.org'];
  const app = await startApp({
    RP_ORIGIN: origins.join(),
    ANDROID_APPS: typed.map((print) => `com.example.app=${print}`).join(),
  });
  const file = async (name) => (await app.device().get(`/.well-known/${name}`)).body;
  expect(await file('assetlinks.json')).toEqual([
    {
      relation: [
        'delegate_permission/common.handle_all_urls',
        'delegate_permission/common.get_login_creds',
      ],
      target: {
        namespace: 'android_app',
        package_name: 'com.example.app',
        sha256_cert_fingerprints: typed,
      },
    },
  ]);
  expect(await file('webauthn')).toEqual({ origins });
  expect(await file('passkey-endpoints')).toEqual({
    enroll: `${origins[0]}/private`,
    manage: `${origins[0]}/private`,
  });

  const from = async (origin) =>
    outcome(await app.device().signUp('x', new Passkey(), { twists: { clientData: { origin } } }));
  expect(await from(`android:apk-key-hash:${prints[1].toString('base64url')}`)).toBe('200');
  expect(await from(origins[1])).toBe('200');
  expect(await from('android:apk-key-hash:AAAA')).toBe('401 verification_failed');
});
