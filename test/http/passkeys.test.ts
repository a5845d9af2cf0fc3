import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { outcome } from '../support/device.js';

test('deleting a passkey ends the other sessions it opened, but not the caller', async () => {
  const app = await startApp();
  const user = await app.user();
  const second = await user.addPasskey('Second');
  const [sameKey, otherKey] = [
    await app.signedInWith(user.passkey),
    await app.signedInWith(second),
  ];

  expect((await user.delete(`/passkeys/${user.passkey.id}`)).body).toMatchObject({
    status: 'deleted',
    userID: user.userID,
    passkeys: [{ id: second.id, current: false }],
  });
  expect((await user.get('/verify')).status).toBe(200);
  expect((await otherKey.get('/verify')).status).toBe(200);
  expect((await sameKey.get('/verify')).status).toBe(401);
  expect(outcome(await sameKey.signIn())).toBe('401 unknown_credential');
});

test("another account's passkey is neither seen nor deleted", async () => {
  const app = await startApp();
  const [user, other] = [await app.user(), await app.user()];
  await other.addPasskey();
  expect((await user.get('/passkeys')).text).not.toContain(other.passkey.id);
  for (const id of [other.passkey.id, 'AAAA', '%00', '%zz']) {
    expect(outcome(await user.delete(`/passkeys/${id}`))).toBe('404 not_found');
  }
  expect((await other.get('/passkeys')).body.passkeys).toHaveLength(2);
});

test('the last passkey stays, also when two deletions race', async () => {
  // The first deletion may remove the session's proof, which would refuse the second for that reason.
  const app = await startApp({ REAUTH_SECONDS: 0 });
  for (let round = 0; round < 5; round++) {
    const user = await app.user();
    const passkeys = [user.passkey, await user.addPasskey()];
    const answers = await Promise.all(passkeys.map(({ id }) => user.delete(`/passkeys/${id}`)));
    expect(answers.map(outcome).sort()).toEqual(['200', '400 last_passkey']);
    expect((await user.get('/passkeys')).body.passkeys).toHaveLength(1);
  }
});
