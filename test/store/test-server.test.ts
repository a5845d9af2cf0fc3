import { expect, onTestFinished, test } from 'vitest';
import { createStore } from '../../src/client/store/index.js';
import { startTestServer } from '../../src/testing/index.js';

test('users and their devices are signed in through real ceremonies, and kept apart', async () => {
  const server = await startTestServer({ PASSKV_BASE_PATH: '/keys' });
  onTestFinished(server.close);
  const [ada, bob] = await Promise.all([server.signUp('Ada'), server.signUp()]);
  const phone = await ada.newDevice();
  const stores = [ada.client, phone, bob.client].map((client) => createStore(client));
  for (const store of stores) onTestFinished(store.close);
  await stores[0].ready;
  await stores[0].set('a', 1);
  for (const store of stores) await store.synced();
  expect(stores.map((store) => store.get('a'))).toEqual([1, 1, undefined]);
  expect((await phone.account.activity()).map(({ type }) => type)).toEqual([
    'signed_in',
    'signed_up',
  ]);

  await phone.signOut();
  expect([await phone.currentUser(), (await phone.signIn()).userID]).toEqual([null, ada.userID]);
  expect((await fetch(`${server.url}/api/kv`)).status).toBe(401);
});

test('it has no back door', async () => {
  const server = await startTestServer({ SIGNUP: 'closed' });
  onTestFinished(server.close);
  await expect(server.signUp()).rejects.toMatchObject({ code: 'signup_closed' });
});
