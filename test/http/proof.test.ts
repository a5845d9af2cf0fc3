import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { DEVICE_BOUND, FLAG, Passkey } from '../support/authenticator.js';
import { ADD_PASSKEY, MERGE, outcome, SIGN_IN, SIGN_UP, succeeded } from '../support/device.js';

const NEEDS_PROOF = '403 reauthentication_required';

async function oldSession(settings?) {
  const app = await startApp(settings);
  const user = await (await app.user()).fill({ a: 'private' });
  app.advance(601);
  return { app, user };
}

test("an old cookie and its holder's own passkey gain nothing, whatever /begin is told", async () => {
  const { app, user } = await oldSession();
  const own = (await app.user('Thief')).passkey;
  const thief = user.copy();

  for (const begin of [ADD_PASSKEY, MERGE])
    expect(outcome(await thief.post('/begin', begin))).toBe(NEEDS_PROOF);
  for (const mergeMode of ['keepCurrentUser', 'keepProvidedUser']) {
    const finish = { mergeMode };
    expect(outcome(await thief.ceremony(SIGN_IN, own, { finish }))).toBe(NEEDS_PROOF);
    expect(outcome(await thief.reauthenticate(own, { finish }))).toBe('401 verification_failed');
  }
  const forged = { ...ADD_PASSKEY, enrollmentToken: '' };
  expect(outcome(await thief.post('/begin', forged))).toBe('400 invalid_enrollment');
  expect(outcome(await thief.post('/api/enrollments'))).toBe(NEEDS_PROOF);
  expect(outcome(await thief.post('/api/tokens', { name: 'x', access: 'read' }))).toBe(NEEDS_PROOF);

  // A sign-up needs no proof, and makes an account of its own.
  succeeded(await thief.ceremony(SIGN_UP, new Passkey(), { finish: { isMerging: true } }));
  expect(await thief.entries()).toEqual({});
  expect(succeeded(await user.signIn()).passkeys).toHaveLength(1);
});

test('proving again keeps the session id, ignores mergeMode, and counts for this session only', async () => {
  const { app, user } = await oldSession();
  const other = await app.signedInWith(user.passkey);
  app.advance(601);
  const { cookie } = user;
  expect((await user.post('/begin', { stage: 'reauthentication' })).body).toMatchObject({
    mode: 'reauthentication',
    requestOptions: { allowCredentials: [{ id: user.passkey.id }] },
  });
  const answer = await user.reauthenticate(user.passkey, {
    finish: { mergeMode: 'keepCurrentUser' },
  });
  expect([answer.body.status, user.cookie]).toEqual(['verified', cookie]);
  expect(outcome(await user.post('/api/enrollments'))).toBe('201');
  expect(outcome(await other.post('/api/enrollments'))).toBe(NEEDS_PROOF);
});

test('proof that held at /begin carries a registration to its end', async () => {
  const app = await startApp();
  const user = await app.user();
  app.advance(590);
  const body = await user.prepare(ADD_PASSKEY, new Passkey());
  app.advance(60);
  expect(succeeded(await user.post('/continue', body)).passkeys).toHaveLength(2);
});

test('REAUTH_SECONDS=0 turns the check off', async () => {
  const { user } = await oldSession({ REAUTH_SECONDS: 0 });
  expect(outcome(await user.post('/begin', ADD_PASSKEY))).toBe('200');
});

test('proof ends with the passkey that gave it, and a token rests on the next one', async () => {
  const app = await startApp();
  const user = await app.user();
  const [second, third] = [await user.addPasskey(), await user.addPasskey()];
  const makeToken = () => user.post('/api/tokens', { name: 'x', access: 'write' });
  const [, raced] = await Promise.all([user.delete(`/passkeys/${user.passkey.id}`), makeToken()]);
  expect(['201', NEEDS_PROOF]).toContain(outcome(raced));
  expect([outcome(await makeToken()), await app.rows('tokens')]).toEqual([NEEDS_PROOF, []]);

  succeeded(await user.reauthenticate(second));
  expect(succeeded(await makeToken()).passkeyID).toBe(second.id);
  succeeded(await (await app.signedInWith(third)).delete(`/passkeys/${second.id}`));
  expect([outcome(await user.get('/verify')), await app.rows('tokens')]).toEqual([
    '401 unauthenticated',
    [],
  ]);
});

test('one call ends whatever a lost device has made', async () => {
  const app = await startApp();
  const owner = await (await app.user()).fill({ a: '1' });
  const lost = await app.signedInWith(await owner.addPasskey());
  const planted = await lost.addPasskey();
  const second = await app.signedInWith(planted);
  const [script, link] = [await second.token(), await second.link()];
  const merged = await app.user();
  succeeded(await lost.merge(merged.passkey));

  expect(outcome(await owner.post('/api/account/revoke', { keep: [] }))).toBe('400 last_passkey');
  const { passkeys } = succeeded(
    await owner.post('/api/account/revoke', { keep: [owner.passkey.id] }),
  );
  expect([passkeys.length, await owner.entries()]).toEqual([1, { a: '1' }]);
  const attempts = [
    lost.get('/verify'),
    second.get('/verify'),
    script.get('/api/kv'),
    app.device().signIn(planted),
    app.device().signIn(merged.passkey),
  ];
  expect((await Promise.all(attempts)).map(({ status }) => status)).toEqual(Array(5).fill(401));
  expect(outcome(await app.device().post('/begin', { ...SIGN_UP, enrollmentToken: link }))).toBe(
    '400 invalid_enrollment',
  );
});

const TOUCH = { twists: { flags: FLAG.present } };
const verificationAsked = async (device) =>
  succeeded(await device.post('/begin', { stage: 'reauthentication' })).requestOptions
    .userVerification;

test('a touch alone, of a key that has verified its user before, signs in but is no proof', async () => {
  const app = await startApp();
  const key = new Passkey({ flags: DEVICE_BOUND });
  await app.user('Owner', key);
  const [finder, thief] = [app.device(), await app.user('Thief')];
  // The second sign-in shows that the first has not made the server forget.
  for (let n = 0; n < 2; n++) succeeded(await finder.signIn(key, TOUCH));
  expect({
    deletion: outcome(await finder.delete('/api/account')),
    asked: await verificationAsked(finder),
    proof: outcome(await finder.reauthenticate(key, TOUCH)),
    merge: outcome(
      await thief.ceremony(MERGE, key, { ...TOUCH, finish: { mergeMode: 'keepCurrentUser' } }),
    ),
  }).toEqual({
    deletion: NEEDS_PROOF,
    asked: 'required',
    proof: '401 verification_failed',
    merge: '401 verification_failed',
  });
  succeeded(await finder.reauthenticate(key));
  expect(outcome(await finder.delete('/api/account'))).toBe('204');
});

test('a key that has never verified its user gives proof with a touch', async () => {
  const app = await startApp();
  const key = await (await app.user()).addPasskey('Key', new Passkey({ flags: FLAG.present }));
  const user = await app.signedInWith(key);
  app.advance(601);
  expect(await verificationAsked(user)).toBe('preferred');
  succeeded(await user.reauthenticate());
  expect(outcome(await user.delete('/api/account'))).toBe('204');
});
