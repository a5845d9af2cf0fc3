import { IDBFactory } from 'fake-indexeddb';
import { expect, test, vi } from 'vitest';
import { ref } from 'vue';
import { createClient } from '../../src/client/index.js';
import { createVault } from '../../src/client/vault/index.js';
import { startApp } from '../support/app.js';
import { isBatch } from '../support/network.js';
import { expectSnapshot, profileOf, storedBy, valuesOf } from '../support/stores.js';
import { deviceOf, owner } from '../support/vaults.js';

const NETWORK = { code: 'network' };

async function setUp() {
  const app = await startApp();
  const user = await (await app.user()).fill({ 'n/a': '1' });
  const profile = profileOf(await app.signedInWith(user.passkey));
  const isSignedIn = async () => (await profile.network.device.get('/verify')).status === 200;
  const signOutOffline = async (client) => {
    profile.network.isOffline = true;
    await expect(client.signOut()).rejects.toMatchObject(NETWORK);
    profile.network.isOffline = false;
  };
  return { app, user, ...profile, isSignedIn, signOutOffline };
}

test.each([
  ['currentUser', (client) => client.currentUser(), null],
  ['list', (client) => client.list().catch(({ code }) => code), 'unauthenticated'],
  ['identity', (client) => client.identity().catch(({ code }) => code), 'unauthenticated'],
])(
  'on a device that never had a store, %s first finishes a sign-out',
  async (_name, call, result) => {
    const { newClient, isSignedIn, signOutOffline } = await setUp();
    vi.stubGlobal('indexedDB', new IDBFactory());
    await signOutOffline(newClient());
    expect([await call(newClient()), await isSignedIn()]).toEqual([result, false]);
  },
);

test('a page that only makes a client finishes a sign-out', async () => {
  const { newClient, open, isSignedIn, signOutOffline } = await setUp();
  const store = await open();
  await store.close();
  await signOutOffline(store.client);
  expect(await isSignedIn()).toBe(true);
  newClient();
  await expect.poll(isSignedIn).toBe(false);
});

test('a pending sign-out spares a session that began after it', async () => {
  const { app, user, network, newClient, open, signOutOffline } = await setUp();
  const store = await open();
  await store.close();
  await signOutOffline(store.client);
  network.device = await app.signedInWith(user.passkey);
  expect(await newClient().currentUser()).toMatchObject({ userID: user.userID });
});

test('a sign-in after an offline sign-out holds, in this tab and the next', async () => {
  const { client, notes, network, openTab, userID } = await owner(await startApp());
  network.isOffline = true;
  await expect(client.signOut()).rejects.toMatchObject(NETWORK);
  network.isOffline = false;
  await client.signIn();
  const next = await openTab();
  await Promise.all([notes.synced(), next.notes.synced()]);
  expect([notes.getSnapshot().userID, valuesOf(next.notes)]).toEqual([userID, { a: 'secret' }]);
});

test('a blocked account can sign out', async () => {
  const { app, newClient } = await setUp();
  await app.sql('update accounts set blocked = 1');
  await newClient().signOut();
  expect(await app.rows('sessions')).toHaveLength(1);
});

test.each([
  ['by its whole URL', ({ path, search }) => path + search],
  ['by its path', ({ path }) => path],
])('a cache of every GET, %s, proves no sign-in and no sync', async (_name, cacheKey) => {
  const { baseUrl, network, open, newClient } = await setUp();
  const cache = new Map();
  network.via = async (request, send) => {
    if (request.method !== 'GET') return send();
    try {
      const answer = await send();
      const { status, headers } = answer;
      const text = await answer.text();
      const url = baseUrl + request.path + request.search;
      const copy = { status, headers, url, text: async () => text };
      if (status === 200) cache.set(cacheKey(request), copy);
      return copy;
    } catch (error) {
      return cache.get(cacheKey(request)) ?? Promise.reject(error);
    }
  };
  const store = await open();
  await store.client.currentUser();
  await store.synced();
  await store.synced();

  network.isOffline = true;
  const offline = await open();
  const synced = offline.synced().then(
    () => 'resolved',
    ({ code }) => code,
  );
  await expectSnapshot(offline, { status: 'offline', items: [{ key: 'a' }] });
  await offline.close();
  expect(await synced).toBe('closed');

  network.isOffline = false;
  await store.client.signOut();
  network.isOffline = true;
  await expect(newClient().currentUser()).rejects.toMatchObject(NETWORK);
  expect((await open()).getSnapshot()).toMatchObject({ status: 'signed_out', items: [] });
});

test("a captive portal's page passes for no success, and the sign-out is finished later", async () => {
  const { network, newClient, isSignedIn } = await setUp();
  network.via = async () => new Response('<!doctype html><h1>Welcome aboard</h1>');
  const client = newClient();
  const { sessions, tokens } = client;
  for (const call of [
    sessions.endOthers,
    () => sessions.end('s'),
    () => tokens.delete('t'),
    client.signOut,
  ])
    await expect(call()).rejects.toMatchObject(NETWORK);
  network.via = (_request, send) => send();
  expect([await isSignedIn(), await client.currentUser(), await isSignedIn()]).toEqual([
    true,
    null,
    false,
  ]);
});

test("a store syncs with React Native's AbortController", async () => {
  const { user, network, open } = await setUp();
  class BareController {
    signal = Object.assign(new EventTarget(), { aborted: false });
    abort() {
      if (this.signal.aborted) return;
      this.signal.aborted = true;
      this.signal.dispatchEvent(new Event('abort'));
    }
  }
  // Node's own fetch makes a real controller, before it first awaits.
  const { AbortController: real } = globalThis;
  network.via = (_request, send) => {
    vi.stubGlobal('AbortController', real);
    const answer = send(null);
    vi.stubGlobal('AbortController', BareController);
    return answer;
  };
  vi.stubGlobal('AbortController', BareController);
  const store = await open();
  expect(store.getSnapshot().status).toBe('live');
  await store.set('b', 2).then(store.synced);
  expect(await storedBy(user)).toEqual({ a: 1, b: 2 });
});

test('a client, a vault and a store work from inside a Vue ref', async () => {
  const { clientWith, open, network } = profileOf((await startApp()).device());
  const client = ref(clientWith([])).value;
  const vault = ref(createVault(client)).value;
  const store = ref(await open({ vault }, client)).value;
  await client.signUp('Vue');
  await vault.setUp();
  await store.set('a', 1).then(store.synced);
  expect(Object.keys(await network.device.entries())).toContain('n/a');
});

test('a second createVault returns the first vault', async () => {
  const { client, vault } = await deviceOf(await startApp());
  expect(createVault(client)).toBe(vault);
});

test.each([
  [
    'reading indexedDB throws',
    () => {
      vi.stubGlobal('indexedDB', undefined);
      Object.defineProperty(globalThis, 'indexedDB', {
        configurable: true,
        get() {
          throw new DOMException('Access is denied', 'SecurityError');
        },
      });
    },
  ],
  ['there is no BroadcastChannel', () => vi.stubGlobal('BroadcastChannel', undefined)],
])('where %s, a store and a vault work from memory and say so', async (_name, breakGlobal) => {
  const app = await startApp();
  breakGlobal();
  const { client, vault, notes, api, code } = await owner(app);
  const failed = { error: { code: 'storage_failed' } };
  expect([notes.getSnapshot(), vault.getSnapshot()]).toMatchObject([failed, failed]);
  expect(Object.keys(await api.entries())).toContain('n/a');
  await vault.lock();
  await vault.unlock({ recoveryCode: code });
  expect(valuesOf(notes)).toEqual({ a: 'secret' });
  await client.signOut();
  expect(notes.getSnapshot()).toMatchObject({ status: 'signed_out', items: [] });
});

test('an edit is sent after the clock has been set back an hour', async () => {
  const { user, open } = await setUp();
  const store = await open();
  await store.set('b', 1);
  await expectSnapshot(store, { pending: 0 });
  const { now } = Date;
  vi.spyOn(Date, 'now').mockImplementation(() => now() - 3_600_000);
  await store.set('b', 2);
  await expect.poll(() => storedBy(user)).toEqual({ a: 1, b: 2 });
});

test("a token's 401 from a route for cookies hides nothing", async () => {
  const { user, baseUrl, network, open } = await setUp();
  network.device = await user.token();
  const store = await open({}, createClient({ baseUrl, token: 'a token', fetch: network.fetch }));
  expect(await store.client.currentUser()).toBeNull();
  expect(store.getSnapshot()).toMatchObject({ status: 'live', items: [{ key: 'a' }] });
});

test('a 401 to a request from before a sign-in does not sign the user out', async () => {
  const { client, notes, network } = await owner(await startApp());
  let answerLate;
  void network.once(isBatch, () => new Promise((resolve) => (answerLate = resolve)));
  const write = client.set('a', '1');
  await expect.poll(() => answerLate).toBeDefined();
  await client.signIn();
  answerLate(
    Response.json({ error: true, code: 'unauthenticated', reason: 'No.' }, { status: 401 }),
  );
  await expect(write).rejects.toMatchObject({ code: 'unauthenticated' });
  expect(valuesOf(notes)).toEqual({ a: 'secret' });
});

test('a store in memory leaves nothing on the device', async () => {
  const { open } = await setUp();
  vi.stubGlobal('indexedDB', new IDBFactory());
  const store = await open({ storage: 'memory' });
  await store.set('b', 2).then(store.synced);
  expect(await indexedDB.databases()).toEqual([]);
});
