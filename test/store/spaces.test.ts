import { expect, onTestFinished, test } from 'vitest';
import { createStore } from '../../src/client/store/index.js';
import { createVault } from '../../src/client/vault/index.js';
import { createDocs } from '../../src/client/yjs/index.js';
import { startApp } from '../support/app.js';
import { succeeded } from '../support/device.js';
import { spaceOf } from '../support/spaces.js';
import { asideOf, expectSnapshot, isSaved, profileOf, valuesOf } from '../support/stores.js';

async function household() {
  const app = await startApp();
  const [ada, bob] = [await app.user('Ada'), await app.user('Bob')];
  const home = await spaceOf(ada);
  await home.add(bob);
  await home.write(ada, 'n/milk', '"shared text"');
  const phone = profileOf(bob);
  const store = await phone.open({ space: home.id });
  await store.synced();
  return { app, ada, bob, home, phone, store };
}

function follow(client) {
  onTestFinished(client.spaces.subscribe(() => undefined));
  return client.spaces;
}

test('a store in a space syncs with the other members, and says who changed each item', async () => {
  const { ada, bob, home, phone, store } = await household();
  const own = await phone.open({}, store.client);
  await store.set('tea', 'green');
  await own.set('milk', 'mine');
  await Promise.all([store.synced(), own.synced()]);
  await home.write(ada, 'n/rye', '1');
  const items = [
    { key: 'milk', value: 'shared text', updatedBy: ada.userID },
    { key: 'rye', updatedBy: ada.userID },
    { key: 'tea', updatedBy: bob.userID, pending: false },
  ];
  await expectSnapshot(store, { status: 'live', role: 'editor', items });
  expect([valuesOf(own), own.getSnapshot().role]).toEqual([{ milk: 'mine' }, null]);
  expect(own.getSnapshot().items[0]).not.toHaveProperty('updatedBy');

  phone.network.isOffline = true;
  expect((await phone.open({ space: home.id })).getSnapshot()).toMatchObject({
    role: 'editor',
    items,
  });
});

test("a removed member's copy is erased, the unsent edits are set aside, and a new link mends it", async () => {
  const { bob, home, phone, store } = await household();
  const second = await phone.open({ space: home.id });
  phone.network.isOffline = true;
  await store.set('tea', 'green');
  await second.transaction((tx) => [tx.set('a', 1), tx.set('b', 2)]);
  await home.remove(bob);
  phone.network.isOffline = false;
  await store.synced();

  for (const tab of [store, second]) {
    await expectSnapshot(tab, { status: 'removed', role: null, items: [], pending: 0 });
    expect(asideOf(tab).sort()).toEqual([
      ['a', 1, 'removed_from_space'],
      ['b', 2, 'removed_from_space'],
      ['tea', 'green', 'removed_from_space'],
    ]);
  }
  expect(await isSaved(phone.baseUrl, 'shared text')).toBe(false);
  await expect(store.set('more', 1)).rejects.toMatchObject({ code: 'removed_from_space' });

  await home.add(bob);
  await expectSnapshot(store, { status: 'live', role: 'editor', items: [{ key: 'milk' }] });
  await store.set('tea', 'black');
  await store.synced();
  expect(await home.entries()).toEqual({ 'n/milk': '"shared text"', 'n/tea': '"black"' });
});

test('the entries of a space that the server has lost are set aside, also those that are not JSON', async () => {
  const { app, ada, home, store } = await household();
  await home.write(ada, 'n/raw', 'not JSON');
  await store.synced();
  await app.sql('delete from members');
  await store.synced();
  expect(store.getSnapshot()).toMatchObject({ status: 'removed', items: [] });
  expect(asideOf(store).sort()).toEqual([
    ['milk', 'shared text', 'restored'],
    ['raw', 'not JSON', 'restored'],
  ]);
});

test("a refusal that is about another tab's account erases nothing", async () => {
  const { app, bob, store } = await household();
  const { cookie } = bob;
  bob.cookie = (await app.user()).cookie;
  await store.synced();
  await expect.poll(() => store.getSnapshot().status).toBe('removed');
  bob.cookie = cookie;
  await expect
    .poll(async () => [await store.client.currentUser(), valuesOf(store)][1])
    .toEqual({ milk: 'shared text' });
  expect(asideOf(store)).toEqual([]);
});

test("a viewer's edit rejects at once, and one from before a demotion is set aside", async () => {
  const { bob, home, phone, store } = await household();
  phone.network.isOffline = true;
  await store.set('tea', 'green');
  await home.setRole(bob, 'viewer');
  phone.network.isOffline = false;
  await store.synced();
  expect(store.getSnapshot()).toMatchObject({ role: 'viewer', pending: 0 });
  expect(asideOf(store)).toEqual([['tea', 'green', 'forbidden']]);
  await expect(store.delete('milk')).rejects.toMatchObject({ code: 'forbidden' });
  await home.setRole(bob, 'editor');
  await expectSnapshot(store, { role: 'editor' });
});

test('a vault, or an id that is missing, fails at once and never means plain or own entries', async () => {
  const { home, store } = await household();
  const { client } = store;
  const vault = createVault(client);
  for (const create of [createStore, createDocs]) {
    expect(() => create(client, { space: home.id, vault })).toThrow(
      expect.objectContaining({ code: 'not_supported' }),
    );
    expect(() => create(client, { space: '' })).toThrow("not a space's id");
  }
  await expect(client.set('a', '1', { space: null })).rejects.toMatchObject({
    code: 'invalid_request',
  });
});

test('the direct calls and a live view take a space', async () => {
  const { bob, home, store } = await household();
  const [{ client }, inHome] = [store, { space: home.id }];
  const view = client.live(inHome);
  onTestFinished(view.subscribe(() => undefined));
  await client.set('a', '1', inHome);
  await client.update('a', (value) => `${value}!`, inHome);
  await client.batch({ set: [{ key: 'b', value: '2' }], ...inHome });
  await client.batch({ set: [{ key: 'c', value: '3' }] }, inHome);
  await client.import('{"d": "4"}', inHome);
  await client.delete('n/milk', inHome);
  expect([await home.entries(), await bob.entries()]).toEqual([
    { a: '1!', b: '2', c: '3', d: '4' },
    {},
  ]);
  expect(await client.get('a', inHome)).toMatchObject({ updatedBy: bob.userID });
  expect(JSON.parse(await (await client.export(inHome)).text()).items).toHaveLength(4);
  await expect.poll(() => view.getSnapshot().items).toEqual(await client.list(inHome));
  await home.remove(bob);
  await expectSnapshot(view, { status: 'removed', items: [] });
});

test("a space's token serves a store, until its account is removed", async () => {
  const { ada, bob, home } = await household();
  const script = await bob.token('write', { space: home.id });
  const store = await profileOf(script, { token: script.made.token }).open({ space: home.id });
  await store.set('tea', 'green');
  await store.synced();
  await home.write(ada, 'n/rye', '1');
  await expect.poll(() => valuesOf(store)).toEqual({ milk: 'shared text', rye: 1, tea: 'green' });
  await home.remove(bob);
  await expectSnapshot(store, { status: 'removed', items: [] });
});

test('the list of spaces follows the server, is known offline, and goes at a sign-out', async () => {
  const { ada, home, phone, store } = await household();
  const spaces = follow(store.client);
  await expectSnapshot(spaces, { status: 'live', spaces: [{ name: 'Home', role: 'editor' }] });
  await ada.patch('/api/account', { name: 'Ada Lovelace' });
  const members = [{ name: 'Ada Lovelace' }, { name: 'Bob' }];
  await expectSnapshot(spaces, { spaces: [{ members }] });
  const work = await spaces.create('Work');
  expect(spaces.getSnapshot().spaces).toMatchObject([{ id: home.id }, work]);

  phone.network.isOffline = true;
  expect(await phone.newClient().spaces.list()).toEqual([
    { id: home.id, name: 'Home', role: 'editor' },
    work,
  ]);
  await expectSnapshot(follow(phone.newClient()), {
    status: 'offline',
    spaces: [{ members }, work],
  });
  phone.network.isOffline = false;
  await store.client.signOut();
  expect(spaces.getSnapshot()).toMatchObject({ status: 'signed_out', userID: null, spaces: [] });
  expect(await isSaved(phone.baseUrl, 'Lovelace')).toBe(false);
});

test('the client makes, changes and ends spaces, and gives proof when it must', async () => {
  const { app, ada, bob } = await household();
  const [{ spaces }, guest] = [
    profileOf(ada).clientWith([ada.passkey]),
    profileOf(bob).newClient(),
  ];
  const { id } = await spaces.create('Trip');
  app.advance(601);
  const { token } = await spaces.links.create(id, { role: 'viewer', uses: 2 });
  expect(await guest.spaces.preview(token)).toEqual({
    name: 'Trip',
    role: 'viewer',
    invitedBy: 'Ada',
  });
  expect(await guest.spaces.join(token)).toEqual({ id, name: 'Trip', role: 'viewer' });
  const [link] = await spaces.links.list(id);
  await spaces.links.delete(id, link.id);
  await expect(spaces.links.delete(id, link.id)).rejects.toMatchObject({ code: 'not_found' });
  await spaces.members.update(id, bob.userID, { role: 'editor' });
  await spaces.rename(id, 'Journey');
  expect(await guest.spaces.get(id)).toMatchObject({ name: 'Journey', role: 'editor' });
  await guest.spaces.leave(id);
  await expect(spaces.leave(id)).rejects.toMatchObject({ code: 'last_owner' });
  await spaces.delete(id);
  expect(await spaces.list()).toMatchObject([{ name: 'Home' }]);
});

test('stores in many spaces share one long poll', async () => {
  const { app, bob, phone, store } = await household();
  const stores = [store];
  for (let n = 0; n < 5; n++)
    stores.push(await phone.open({ space: (await spaceOf(bob)).id }, store.client));
  await Promise.all(stores.map((each) => each.synced()));
  await expect.poll(() => app.feeds.watchers.count).toBe(1);
});

test('a document is typed by two members, and what was refused is written when the role is back', async () => {
  const { ada, bob, home, phone } = await household();
  const open = async (client) => {
    const docs = createDocs(client, { space: home.id, prefix: 'docs/' });
    onTestFinished(() => docs.close());
    await docs.ready;
    return docs;
  };
  const [hers, his] = [await open(profileOf(ada).newClient()), await open(phone.newClient())];
  const [herText, hisDoc] = [hers.open('trip').getText(), his.open('trip')];
  const typeAndLose = async (text, change) => {
    phone.network.isOffline = true;
    const doc = hisDoc.isDestroyed ? his.open('trip') : hisDoc;
    doc.getText().insert(doc.getText().length, text);
    succeeded(await change());
    phone.network.isOffline = false;
    await his.synced();
    expect(his.getSnapshot().setAside).toHaveLength(1);
  };
  herText.insert(0, 'tent');
  await expect.poll(() => hisDoc.getText().toJSON()).toBe('tent');

  await typeAndLose(', map', () => home.setRole(bob, 'viewer'));
  await home.setRole(bob, 'editor');
  await expect.poll(() => herText.toJSON()).toBe('tent, map');

  await typeAndLose(', rope', () => home.remove(bob));
  expect([hisDoc.isDestroyed, his.getSnapshot().names]).toEqual([true, []]);
  expect(() => his.open('trip')).toThrow('not in this space');
  await home.add(bob);
  await expect.poll(() => herText.toJSON()).toBe('tent, map, rope');
});
