import { expect, onTestFinished, test } from 'vitest';
import { createClient } from '../../src/client/index.js';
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

test("a token's client can be taken offline too", async () => {
  const server = await startTestServer();
  onTestFinished(server.close);
  const { client } = await server.signUp();
  const { token } = await client.tokens.create({ name: 'Script', access: 'write' });
  const script = server.newDevice({ token });
  await script.set('a', '1');
  server.setOffline(script, true);
  await expect(script.get('a')).rejects.toMatchObject({ code: 'network' });
  expect((await client.get('a')).value).toBe('1');
});

test('it has no back door', async () => {
  const server = await startTestServer({ SIGNUP: 'closed' });
  onTestFinished(server.close);
  await expect(server.signUp()).rejects.toMatchObject({ code: 'signup_closed' });
});

test('a new device starts as a guest, and signs in with the passkeys that it shares', async () => {
  const server = await startTestServer();
  onTestFinished(server.close);
  const laptop = server.newDevice();
  const phone = server.newDevice({ passkeysOf: laptop });
  const store = createStore(phone, { guest: true });
  onTestFinished(store.close);
  await store.ready;
  await store.set('a', 1);

  await laptop.signUp('Ada');
  await expect(server.newDevice().signIn()).rejects.toMatchObject({ code: 'cancelled' });
  await phone.signIn();
  await store.synced();
  expect((await laptop.get('a')).value).toBe('1');
});

test('a device that is taken offline neither sends nor hears, until it is back', async () => {
  const server = await startTestServer();
  onTestFinished(server.close);
  const { client: laptop, newDevice } = await server.signUp();
  const phone = await newDevice();
  const store = createStore(phone);
  onTestFinished(store.close);
  await store.synced();

  server.setOffline(phone, true);
  await expect.poll(() => store.getSnapshot().status).toBe('offline');
  await store.set('mine', 1);
  await laptop.set('theirs', '2');
  await expect(phone.get('theirs')).rejects.toMatchObject({ code: 'network' });
  expect([store.get('theirs'), await laptop.get('mine')]).toEqual([undefined, null]);

  server.setOffline(phone, false);
  await expect.poll(() => store.get('theirs')).toBe(2);
  await store.synced();
  expect((await laptop.get('mine')).value).toBe('1');
  expect(() => server.setOffline(createClient({ baseUrl: server.url }), true)).toThrow(
    /this test server/,
  );
});
