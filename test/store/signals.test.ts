import { expect, test, vi } from 'vitest';
import { startApp } from '../support/app.js';
import { profileOf } from '../support/stores.js';

/** A password manager that holds these passkeys, and deletes them as the Signal API says. */
function passwordManagerOf(passkeys) {
  const held = new Set(passkeys.map(({ id }) => id));
  vi.stubGlobal('PublicKeyCredential', {
    signalUnknownCredential: ({ credentialId }) => held.delete(credentialId),
    signalAllAcceptedCredentials({ allAcceptedCredentialIds: accepted }) {
      for (const id of held) if (!accepted.includes(id)) held.delete(id);
    },
  });
  return () => passkeys.map(({ id }) => held.has(id));
}

test('only a passkey that its user deleted is signalled away, and never one that the server has lost', async () => {
  const app = await startApp();
  const user = await app.user();
  const [deleted, shutOut, lost] = [
    await user.addPasskey(),
    await user.addPasskey(),
    await user.addPasskey(),
  ];
  const areHeld = passwordManagerOf([user.passkey, deleted, shutOut, lost]);
  await app.sql(`delete from passkeys where id = '${lost.id}'`);

  const client = profileOf(app.device()).clientWith([user.passkey]);
  await client.signIn();
  await client.account.rename('Renamed');
  expect(areHeld()).toEqual([true, true, true, true]);
  await client.passkeys.delete(deleted.id);
  expect(areHeld()).toEqual([true, false, true, true]);
  await client.account.revoke({ keep: [user.passkey.id] });
  expect(areHeld()).toEqual([true, false, false, true]);
  await client.account.delete();
  expect(areHeld()).toEqual([false, false, false, true]);
});
