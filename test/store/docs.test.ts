import { expect, onTestFinished, test, vi } from 'vitest';
import { createVault } from '../../src/client/vault/index.js';
import { createDocs } from '../../src/client/yjs/index.js';
import { startApp } from '../support/app.js';
import { moveDate } from '../support/device-faults.js';
import { isBatch } from '../support/network.js';
import { expectSnapshot, profileOf } from '../support/stores.js';

async function tabOf(client, options = {}) {
  const docs = createDocs(client, { prefix: 'd/', ...options });
  onTestFinished(docs.close);
  await docs.ready;
  return { client, docs, textOf: (name = 'trip') => docs.open(name).getText('body') };
}

async function setUp(settings = {}) {
  const app = await startApp(settings);
  const user = await app.user();
  const device = async () => {
    const { network, newClient } = profileOf(await app.signedInWith(user.passkey));
    return { network, newClient, ...(await tabOf(newClient())) };
  };
  const keys = async () => Object.keys(await user.entries());
  return { app, user, device, keys, laptop: await device(), phone: await device() };
}

const sync = async (...devices) => {
  for (const { docs } of [...devices, ...devices]) await docs.synced();
};

test('two devices that each press Enter at one spot and type a line keep both lines whole', async () => {
  const { laptop, phone } = await setUp();
  const texts = [laptop.textOf(), phone.textOf()];
  texts[0].insert(0, 'List');
  await sync(laptop, phone);
  const lines = ['\nbread and butter', '\napples and pears'];
  for (let at = 0; at < lines[0].length; at++)
    texts.forEach((text, index) => text.insert(4 + at, lines[index][at]));
  await sync(laptop, phone);
  expect(texts[0].toJSON().split('\n').sort()).toEqual([
    'List',
    'apples and pears',
    'bread and butter',
  ]);
  expect(texts[1].toJSON()).toBe(texts[0].toJSON());
  expect(phone.docs.getSnapshot()).toMatchObject({ names: ['trip'], setAside: [], pending: 0 });
});

test('a keystroke sends as little in a large document, whose entries stay few and are never deleted', async () => {
  const { laptop, phone, keys } = await setUp();
  const text = laptop.textOf();
  text.insert(0, 'x'.repeat(1_500_000));
  await sync(laptop);
  const pieces = (await keys()).length;
  laptop.network.requests.length = 0;
  text.insert(700_000, 'y');
  await sync(laptop);
  expect(laptop.network.requests.filter(isBatch).map(({ body }) => body.length < 400)).toEqual([
    true,
  ]);

  for (let tab = 0; tab < 30; tab++) {
    const other = await tabOf(laptop.newClient());
    const own = other.textOf();
    for (let key = 0; key < 15; key++) own.insert(tab, 'z'.repeat(100));
    await other.docs.synced().then(other.docs.close);
  }
  await sync(laptop, phone);
  expect((await keys()).length - pieces).toBeLessThanOrEqual(11);
  expect(
    laptop.network.requests.filter(isBatch).flatMap(({ body }) => JSON.parse(body).delete ?? []),
  ).toEqual([]);
  expect([phone.textOf().length, phone.textOf().toJSON() === text.toJSON()]).toEqual([
    1_545_001,
    true,
  ]);
});

test('an update is split to fit a server whose values are small', async () => {
  const { laptop, phone } = await setUp({ MAX_VALUE_BYTES: 1000 });
  const text = laptop.textOf();
  text.insert(0, 'Long '.repeat(2000));
  for (let key = 0; key < 500; key++) text.insert(0, `${key}`);
  await sync(laptop, phone);
  expect([phone.textOf().toJSON() === text.toJSON(), laptop.docs.getSnapshot().setAside]).toEqual([
    true,
    [],
  ]);
});

test('a deleted document is gone, can be brought back, and starts empty if it is written anew', async () => {
  const { laptop, phone } = await setUp();
  laptop.textOf().insert(0, 'old');
  await laptop.docs.delete('trip');
  await sync(laptop, phone);
  expect(phone.docs.getSnapshot()).toMatchObject({ names: [], deleted: [{ name: 'trip' }] });
  await phone.docs.undelete('trip');
  expect([phone.docs.getSnapshot().names, phone.textOf().toJSON()]).toEqual([['trip'], 'old']);

  await phone.docs.delete('trip');
  const anew = phone.textOf();
  expect([anew.toJSON(), phone.docs.getSnapshot().names]).toEqual(['', []]);
  anew.insert(0, 'new');
  await sync(phone, laptop);
  expect(laptop.textOf().toJSON()).toBe('new');
});

test.each(['delete', 'purge'])(
  'a document survives whole if one device edits it as another calls %s',
  async (call) => {
    const { laptop, phone, device } = await setUp();
    const text = laptop.textOf();
    text.insert(0, `${'x'.repeat(3000)} whole`);
    await sync(laptop, phone);
    phone.network.isOffline = true;
    const edited = phone.textOf();
    edited.delete(0, 3001);
    edited.doc.destroy();
    await laptop.docs[call]('trip').then(laptop.docs.synced);
    phone.network.isOffline = false;
    await sync(phone, laptop);
    expect((await device()).textOf().toJSON()).toBe('whole');
  },
);

test('a device that slept through a purge does not add the old text to a new document of that name', async () => {
  const { laptop, phone, device } = await setUp();
  laptop.textOf().insert(0, 'old');
  await sync(laptop, phone);
  await phone.docs.close();
  await laptop.docs.purge('trip');
  laptop.textOf().insert(0, 'new');
  await sync(laptop);
  await sync(await tabOf(phone.newClient()));
  expect((await device()).textOf().toJSON()).toBe('new');
});

test('a document survives whole if one device brings it back as another purges it', async () => {
  const { laptop, phone, device } = await setUp();
  laptop.textOf().insert(0, `${'x'.repeat(3000)} whole`);
  await laptop.docs.delete('trip');
  await sync(laptop, phone);
  phone.network.isOffline = true;
  await phone.docs.undelete('trip');
  await laptop.docs.purge('trip').then(laptop.docs.synced);
  phone.network.isOffline = false;
  await sync(phone, laptop);
  const text = (await device()).textOf();
  expect([text.length, [...text.doc.share.keys()]]).toEqual([3006, ['body']]);
  await laptop.docs.delete('trip');
  expect(laptop.docs.getSnapshot().names).toEqual([]);
});

test('an empty doc that was opened on a deleted name cannot wipe the document once it is back', async () => {
  const { laptop, phone } = await setUp();
  laptop.textOf().insert(0, 'old');
  await laptop.docs.delete('trip');
  await sync(laptop, phone);
  const empty = phone.textOf();
  await laptop.docs.undelete('trip');
  await sync(laptop, phone);
  empty.insert(0, 'typed');
  expect([empty.doc.isDestroyed, phone.textOf().toJSON()]).toEqual([true, 'old']);

  await phone.docs.delete('trip');
  const [first, second] = [phone.textOf(), phone.textOf()];
  first.insert(0, 'new');
  expect([first.doc.isDestroyed, second.doc.isDestroyed, second.toJSON()]).toEqual([
    false,
    false,
    'new',
  ]);
});

test('a deleted document is purged after 30 days, and an editor that stayed open can still save it', async () => {
  const { laptop, phone, device, keys } = await setUp({ SESSION_TTL_SECONDS: 60 * 86_400 });
  const text = phone.textOf();
  text.insert(0, 'kept open');
  await sync(phone, laptop);
  await laptop.docs.delete('trip').then(laptop.docs.synced);
  moveDate(29 * 86_400_000);
  await sync(await device());
  expect(await keys()).toHaveLength(2);
  moveDate(2 * 86_400_000);
  const later = await device();
  await expect.poll(keys).toEqual([]);

  await expectSnapshot(phone.docs, { deleted: [] });
  text.insert(9, '!');
  await sync(phone, later);
  expect(later.textOf().toJSON()).toBe('kept open!');
});

test('an observer that throws keeps no other doc from a change or a sign-out', async () => {
  const { laptop, phone } = await setUp();
  const reported = [];
  const spy = vi.spyOn(globalThis, 'queueMicrotask').mockImplementation(
    (task) =>
      void Promise.resolve()
        .then(task)
        .catch((error) => reported.push(error)),
  );
  onTestFinished(() => spy.mockRestore());
  await phone.docs.close();
  for (const name of ['a', 'b']) laptop.textOf(name).insert(0, name);
  await sync(laptop);
  phone.network.isOffline = true;
  const tab = await tabOf(phone.newClient());
  const texts = [tab.textOf('a'), tab.textOf('b')];
  const fault = new Error('A fault in the editor');
  const fail = () => {
    throw fault;
  };
  texts[0].observe(fail);
  texts[0].doc.on('destroy', fail);
  phone.network.isOffline = false;
  await sync(tab);
  expect([texts.map((text) => text.toJSON()).join(), tab.docs.getSnapshot().names]).toEqual([
    'a,b',
    ['a', 'b'],
  ]);
  await tab.client.signOut();
  expect([texts[1].doc.isDestroyed, reported]).toEqual([true, [fault, fault]]);
});

test('an update that the quota refuses stays, shows in error, and is sent when there is room', async () => {
  const { user, laptop, phone } = await setUp({ MAX_KEYS: 1 });
  await user.fill({ other: '1' });
  laptop.textOf().insert(0, 'waiting');
  await expectSnapshot(laptop.docs, {
    error: { code: 'quota_exceeded' },
    names: ['trip'],
    setAside: [],
  });
  await user.remove('other');
  await expect.poll(() => phone.textOf().toJSON()).toBe('waiting');
});

test('a token that may not write has its edit set aside, and does not try again', async () => {
  const { user, laptop } = await setUp();
  laptop.textOf().insert(0, 'x'.repeat(3000));
  await sync(laptop);
  const { network, newClient } = profileOf(await user.token('read'), { token: 'a token' });
  const reader = await tabOf(newClient());
  reader.textOf().insert(0, 'no');
  await sync(reader);
  expect(reader.docs.getSnapshot().setAside).toMatchObject([{ reason: 'forbidden' }]);
  expect(network.requests.filter(isBatch)).toHaveLength(1);
});

test("a guest's doc stays open through a sign-up, and what is typed before the vault's set-up is kept", async () => {
  const app = await startApp();
  const { clientWith, network } = profileOf(app.device());
  const client = clientWith([]);
  const vault = createVault(client);
  const { docs, textOf } = await tabOf(client, { vault, guest: true });
  const text = textOf();
  text.insert(0, 'guest');
  await client.signUp('Ada');
  text.insert(5, ' between');
  expect(textOf).toThrow(expect.objectContaining({ code: 'vault_locked' }));
  await vault.setUp();
  text.insert(13, ' after');
  await docs.synced();
  expect([text.doc.isDestroyed, textOf().toJSON()]).toEqual([false, 'guest between after']);
  expect(
    Object.values(await network.device.entries()).filter((value) => value.startsWith('"')),
  ).toEqual([]);
});

test.each([
  ['a sign-out', ({ client }) => client.signOut()],
  ['a lock', ({ vault }) => vault.lock()],
  ['another sign-up', ({ client }) => client.signUp('Bob')],
  [
    'the end of the session',
    ({ network, client }) => network.device.copy().post('/logout').then(client.currentUser),
  ],
  ['close', ({ docs }) => docs.close()],
])('%s destroys the open docs', async (_name, end) => {
  const { clientWith, network } = profileOf((await startApp()).device());
  const client = clientWith([]);
  const vault = createVault(client);
  await client.signUp('Ada');
  await vault.setUp();
  const { docs, textOf } = await tabOf(client, { vault, guest: true });
  const text = textOf();
  text.insert(0, 'private');
  await end({ client, vault, network, docs });
  const before = docs.getSnapshot();
  text.insert(0, 'more');
  expect([text.doc.isDestroyed, docs.getSnapshot()]).toEqual([true, before]);
});

test("a guest's doc does not pass from an account that stays locked to the next", async () => {
  const client = profileOf((await startApp()).device()).clientWith([]);
  const { textOf } = await tabOf(client, { vault: createVault(client), guest: true });
  const text = textOf();
  text.insert(0, 'for Ada');
  await client.signUp('Ada');
  await client.signUp('Bob');
  expect(text.doc.isDestroyed).toBe(true);
});

test('entries of other programs are listed as unreadable, and a damaged one harms no other', async () => {
  const { user, laptop, phone } = await setUp();
  await user.fill({ 'd/note': '{"text":"old"}', 'd/trip/damaged': '"not an update!"' });
  await sync(laptop);
  laptop.textOf().insert(0, 'fine');
  await sync(laptop, phone);
  expect([phone.textOf().toJSON(), phone.docs.getSnapshot().unreadable]).toEqual([
    'fine',
    ['note'],
  ]);
  for (const name of ['', 'a\nb', 'x'.repeat(1000)])
    expect(() => laptop.textOf(name)).toThrow(expect.objectContaining({ code: 'invalid_key' }));
});
