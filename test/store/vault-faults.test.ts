import { expect, onTestFinished, test, vi } from 'vitest';
import { internalsOf } from '../../src/client/internals.js';
import { codecSourceOf } from '../../src/client/store/codec.js';
import { createVault } from '../../src/client/vault/index.js';
import { startApp } from '../support/app.js';
import { freezable } from '../support/device-faults.js';
import { isBatch, loseAnswer, sleep } from '../support/network.js';
import { asideOf, expectSnapshot } from '../support/stores.js';
import { readWithCode } from '../support/vault-reader.js';
import {
  deleteVault,
  deviceOf,
  LOCKED,
  owner,
  shownBy,
  signedIn,
  slotsIn,
} from '../support/vaults.js';

/** Gives what the passkeys say of PRF, for each kind of prompt that `outputs` names. */
function answerWith(client, outputs) {
  const internals = internalsOf(client);
  const { authenticator } = internals;
  internals.authenticator = async (options, ...rest) => {
    const promptResult = await authenticator(options, ...rest);
    return options.mode in outputs ? { ...promptResult, prf: outputs[options.mode] } : promptResult;
  };
}
const NO_PRF = { registration: undefined, authentication: undefined };

async function withLostAnswer({ network }, action) {
  void network.once(isBatch, (send) => loseAnswer(send).finally(() => (network.isOffline = true)));
  await expect(action()).rejects.toMatchObject({ code: 'network' });
  network.isOffline = false;
}

function refuse({ network }, matches) {
  network.via = (request, send) =>
    matches(request) ? Promise.reject(new TypeError('Lost')) : send();
  return () => (network.via = (_request, send) => send());
}

test('where a code is the only way in, a lost answer never leaves data without a shown one', async () => {
  const device = await deviceOf(await startApp());
  const { client, vault, notes, api } = device;
  answerWith(client, NO_PRF);
  await client.signUp('a');
  await withLostAnswer(device, vault.setUp);
  await expectSnapshot((await device.openTab()).vault, { status: 'absent' });
  await expect(notes.set('a', 1)).rejects.toMatchObject(LOCKED);
  const { recoveryCode } = await vault.setUp();
  await notes.set('a', 1).then(notes.synced);
  expect([slotsIn(await api.entries()).length, vault.getSnapshot().unopenedKeys]).toEqual([1, 0]);

  await withLostAnswer(device, vault.newRecoveryCode);
  await vault.lock();
  await vault.unlock({ recoveryCode });
  expect([await shownBy(device), vault.getSnapshot().needsRecoveryCode]).toEqual([{ a: 1 }, true]);
  await vault.newRecoveryCode();
  expect(vault.getSnapshot().needsRecoveryCode).toBe(false);
  expect(readWithCode(await api.entries(), recoveryCode)).toEqual({});
});

test('importing an older export of its own does not bring the old code back', async () => {
  const { client, vault, api, code } = await owner(await startApp());
  const file = await client.export();
  const { recoveryCode } = await vault.newRecoveryCode();
  const before = await api.entries();
  expect((await client.import(file)).imported).toBe(1);
  const entries = await api.entries();
  expect(entries).toEqual(before);
  expect({ old: readWithCode(entries, code), newest: readWithCode(entries, recoveryCode) }).toEqual(
    {
      old: {},
      newest: { 'n/a': '"secret"' },
    },
  );
});

test('a move by export does not make the keys that were only imported its own', async () => {
  const app = await startApp();
  const [stranger, source, fresh] = [await owner(app, 'z'), await owner(app), await deviceOf(app)];
  await source.client.import(await stranger.client.export());
  await source.vault.unlock({ recoveryCode: stranger.code });
  await fresh.client.signUp('Fresh');
  await fresh.client.import(await source.client.export());
  await fresh.vault.unlock({ recoveryCode: source.code });
  await fresh.notes.set('new', 1);
  expect(await shownBy(fresh)).toEqual({ a: 'secret', z: 'secret', new: 1 });
  expect(readWithCode(await fresh.api.entries(), stranger.code)).toEqual({ 'n/z': '"secret"' });
});

test("after a switch whose first look fails, the last account's key is not used", async () => {
  const app = await startApp();
  const [a, b] = [await owner(app, 'a'), await owner(app, 'b')];
  const mend = refuse(a, ({ path }) => path === '/passkeys');
  a.passkeys.push(b.passkeys[0]);
  await a.client.signIn();
  await expect(a.vault.encrypt('x', '')).rejects.toMatchObject({ code: 'network' });
  mend();
  await expectSnapshot(a.vault, { status: 'unlocked' });
  expect(await b.vault.decrypt('x', await a.vault.encrypt('x', 'text'))).toBe('text');
});

test('a passkey that answers only on get gains its slot when another one unlocks', async () => {
  const app = await startApp();
  const [laptop, phone] = [await owner(app), await deviceOf(app)];
  answerWith(phone.client, { registration: { enabled: true } });
  await phone.client.enrollment.accept((await laptop.client.enrollment.create()).token, 'Phone');
  phone.passkeys.push(laptop.passkeys[0]);
  await phone.vault.unlock();
  expect(phone.vault.getSnapshot().passkeyIDs).toHaveLength(2);
});

test('edits under a key that is not held are not overwritten, and come back with it', async () => {
  const device = await owner(await startApp());
  const { notes, vault, code } = device;
  const mend = refuse(device, isBatch);
  await notes.set('sent', 'old');
  await expectSnapshot(notes, { status: 'offline' });
  await notes.set('unsent', 'old');
  await vault.lock();
  mend();
  answerWith(device.client, NO_PRF);
  await vault.setUp({ startOver: true });
  await notes.set('unsent', 'new').then(notes.synced);
  await vault.unlock({ recoveryCode: code });
  expect(await shownBy(device)).toEqual({ a: 'secret', sent: 'old', unsent: 'new' });
  expect(
    notes
      .getSnapshot()
      .setAside.map(({ key, value }) => [key, value].join(' '))
      .sort(),
  ).toEqual(['unsent old']);
  for (const { id } of notes.getSnapshot().setAside) await notes.dismiss(id);
  expect(asideOf((await device.openTab()).notes)).toEqual([]);
});

test('a lock reaches a tab whose requests hang, and beats a save that is under way', async () => {
  const device = await owner(await startApp());
  const { vault, network } = device;
  const other = await device.openTab();
  let release;
  const gate = new Promise((resolve) => (release = resolve));
  network.via = (_request, send) => gate.then(() => send());
  await vault.lock();
  await expectSnapshot(other.notes, { status: 'locked', items: [] });
  release();

  const generateKey = crypto.subtle.generateKey.bind(crypto.subtle);
  const spy = vi.spyOn(crypto.subtle, 'generateKey');
  onTestFinished(() => spy.mockRestore());
  spy.mockImplementationOnce((...args) => vault.lock().then(() => generateKey(...args)));
  await expect(vault.unlock()).rejects.toMatchObject(LOCKED);
  await expectSnapshot((await device.openTab()).vault, { status: 'locked' });
});

test('a key that the storage refuses is not announced to the other tabs', async () => {
  const { vault } = await owner(await startApp());
  await vault.lock();
  const put = vi.spyOn(IDBObjectStore.prototype, 'put').mockImplementation(() => {
    throw new DOMException('Full', 'QuotaExceededError');
  });
  const post = vi.spyOn(BroadcastChannel.prototype, 'postMessage');
  onTestFinished(() => [put, post].forEach((spy) => spy.mockRestore()));
  await vault.unlock();
  expect(post).not.toHaveBeenCalledWith('vault');
});

/** An owner, and the merge after which it writes with another key: the one with the lower id. */
async function ownerBeforeNewKey(app) {
  const both = [await owner(app), await owner(app, 'b')];
  const [[first], [second]] = await Promise.all(both.map(({ api }) => api.entries().then(slotsIn)));
  const [other, kept] = first < second ? both : both.toReversed();
  const merge = () => {
    kept.passkeys.push(...other.passkeys);
    return kept.client.merge('keepCurrentUser');
  };
  return [kept, merge] as const;
}

test('an edit waits for a key that its vault has not yet heard of, and is then merged', async () => {
  const app = await startApp();
  const [laptop, merge] = await ownerBeforeNewKey(app);
  await laptop.notes.set('list', { milk: 1 }).then(laptop.notes.synced);
  const phone = await signedIn(app, laptop.passkeys);
  await phone.notes.synced();
  phone.network.isOffline = true;
  await phone.notes.set('list', { milk: 2 });

  await merge();
  await laptop.notes.set('list', { milk: 1, tea: 1 }).then(laptop.notes.synced);

  phone.network.via = async (request, send) => {
    if (request.path === '/passkeys') await sleep(1000);
    return send();
  };
  phone.network.isOffline = false;
  expect([(await shownBy(phone))['list'], asideOf(phone.notes)]).toEqual([{ milk: 2, tea: 1 }, []]);
});

test('a tab reads what another has saved under a new key, before its own vault has caught up', async () => {
  const [first, merge] = await ownerBeforeNewKey(await startApp());
  const { fetch } = first.network;
  let isCut = false;
  first.network.fetch = (url, init) => (isCut ? new Promise(() => undefined) : fetch(url, init));
  const second = await first.openTab();
  await second.notes.synced();
  isCut = true;
  // Its vault does one thing at a time, and this never ends.
  void second.vault.unlock({ recoveryCode: first.code }).catch(() => undefined);
  await merge();
  first.network.isOffline = true;

  await first.notes.set('list', { milk: 1 });
  await second.notes.set('list', { tea: 1 });
  for (const { notes } of [first, second]) {
    await expect.poll(() => notes.get('list')).toEqual({ milk: 1, tea: 1 });
    expect(asideOf(notes)).toEqual([]);
  }
});

/** Opens a second tab, whose requests wait for whatever `before` returns for their URL. */
async function tabWithDelays(device, before) {
  const { network } = device;
  const { fetch } = network;
  network.fetch = async (url, init) => (await before(url), fetch(url, init));
  const client = device.clientWith(device.passkeys);
  network.fetch = fetch;
  const vault = createVault(client);
  const { refresh } = codecSourceOf(vault);
  await refresh();
  return { vault, refresh };
}

test('a tab that has not heard of a lock cannot save the key again', async () => {
  const app = await startApp();
  const device = await owner(app);
  await device.notes.close();
  let lock;
  const { tab, freeze, thaw } = await freezable(() =>
    tabWithDelays(device, (url) => url.includes('/passkeys') && lock?.()),
  );
  freeze();
  // This gives the frozen tab something to save.
  await (await signedIn(app, device.passkeys)).vault.confirmRecoveryCode(device.code);
  lock = device.vault.lock;
  await tab.refresh();
  lock = undefined;
  thaw();
  expect((await device.openTab()).vault.getSnapshot().status).toBe('locked');
});

test('a lock has the last word over an unlock that is still waiting', async () => {
  const { vault, code } = await owner(await startApp());
  const [unlocking] = await Promise.allSettled([
    vault.unlock({ recoveryCode: code }),
    vault.lock(),
  ]);
  expect([unlocking['reason'], vault.getSnapshot().status]).toMatchObject([LOCKED, 'locked']);
});

test('a tab that read the key in the middle of a set-up does not bring back its lost code', async () => {
  const device = await deviceOf(await startApp());
  await device.client.signUp('a');
  let setUp;
  const other = await tabWithDelays(device, () => setUp);
  await (setUp = device.vault.setUp());
  for (const { refresh } of [other, codecSourceOf(device.vault), other]) await refresh();
  for (const { vault } of [device, other])
    expect(vault.getSnapshot().needsRecoveryCode).toBe(false);
});

test('a code that was never returned is forgotten once another device has replaced it', async () => {
  const app = await startApp();
  const laptop = await deviceOf(app);
  await laptop.client.signUp('a');
  await withLostAnswer(laptop, laptop.vault.setUp);
  await expectSnapshot(laptop.vault, { needsRecoveryCode: true });
  await (await signedIn(app, laptop.passkeys)).vault.newRecoveryCode();
  await expectSnapshot(laptop.vault, { needsRecoveryCode: false });
});

test("an edit can follow a set-up at once, although another tab's message told the store first", async () => {
  const { client, vault, notes, network, baseUrl } = await deviceOf(await startApp());
  await client.signUp('a');
  const channel = new BroadcastChannel(baseUrl);
  onTestFinished(() => channel.close());
  network.via = async ({ search }, send) => {
    channel.postMessage('vault');
    await sleep(search.includes('prefix=n') ? 400 : 10);
    return send();
  };
  await vault.setUp();
  network.via = (_request, send) => send();
  expect(notes.getSnapshot().status).toBe('live');
});

test('a sign-out right after a lock still puts a deleted vault back', async () => {
  const app = await startApp();
  const { client, vault, network, api, code } = await owner(app);
  network.isOffline = true;
  await deleteVault(api);
  const inspector = await api.token();
  // Only the repair lists entries, and it is slow.
  network.via = async (request, send) => {
    if (request.path.startsWith('/api/changes')) throw new TypeError('Lost');
    if (request.path === '/api/kv') await sleep(200);
    return send();
  };
  network.isOffline = false;
  await vault.lock();
  await client.signOut();
  expect(readWithCode(await inspector.entries(), code)).toEqual({ 'n/a': '"secret"' });
});

test("a lock right after an account merge erases the absorbed account's keys too", async () => {
  const app = await startApp();
  const [other, { client, vault, network, passkeys }] = [await owner(app, 'b'), await owner(app)];
  passkeys.splice(0, 1, ...other.passkeys);
  network.via = (request, send) =>
    request.path === '/api/recovery-code' ? Promise.reject(new TypeError('Lost')) : send();
  await client.merge('keepProvidedUser');
  await vault.lock();
  network.via = (_request, send) => send();
  await expect(vault.newRecoveryCode()).rejects.toMatchObject({ code: 'vault_locked' });
});
