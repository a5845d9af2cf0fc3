import { expect, test, vi } from 'vitest';
import { startApp } from '../support/app.js';
import { breakStorage } from '../support/device-faults.js';
import { isBatch, loseAnswer, sleep } from '../support/network.js';
import { backUp } from '../support/restore.js';
import {
  adding,
  asideOf,
  expectSnapshot,
  isSaved,
  plusOne,
  storedBy,
  valuesOf,
} from '../support/stores.js';
import { readWithCode } from '../support/vault-reader.js';
import { deviceOf, LOCKED, shownBy, signedIn } from '../support/vaults.js';

const PREFIX = { prefix: 'n/' };

/** A device with the app's old store, `plain`, and a vault that has just been set up. */
async function setUp(entries, settings = {}) {
  const app = await startApp(settings);
  const device = await deviceOf(app);
  await device.client.signUp('Me');
  await device.client.import(JSON.stringify(entries));
  const plain = await device.open({}, device.client);
  await plain.synced();
  const { recoveryCode } = await device.vault.setUp();
  const decrypted = async () => {
    const stored = Object.entries(await device.api.entries());
    const encrypted = stored.filter(([, value]) => value.startsWith('eyJ'));
    return readWithCode(encrypted, recoveryCode);
  };
  return { ...device, app, plain, decrypted };
}

function refuseBatches({ network }) {
  network.via = (request, send) =>
    isBatch(request) ? Promise.reject(new TypeError('Lost')) : send();
  return () => (network.via = (_request, send) => send());
}

test('10,000 entries, interrupted and run again while another device edits', async () => {
  const expected = Object.fromEntries(
    Array.from({ length: 10_000 }, (_, n) => [`n/${n}`, `"plain ${n}"`]),
  );
  const { app, api, vault, network, plain, passkeys, decrypted, baseUrl, notes } = await setUp(
    Object.entries(expected).map(([key, value]) => ({ key, value })),
    { MAX_KEYS: 20_000 },
  );
  await plain.close();
  const other = await app.signedInWith(passkeys[0]);
  let batches = 0;
  network.via = async (request, send) => {
    if (!isBatch(request) || ++batches > 30) return send();
    // The other device edits entries of the very batch that is on its way, and adds one.
    const [edited, deleted] = JSON.parse(request.body).set.map(({ key }) => key);
    if (batches % 3 === 0 && deleted) {
      const set = [edited, `n/new ${batches}`].map((key) => ({ key, value: `"plain edit"` }));
      await other.post('/api/batch', { set, delete: [deleted] });
      for (const { key, value } of set) expected[key] = value;
      delete expected[deleted];
    }
    return batches === 8 ? loseAnswer(send) : send();
  };

  await expect(vault.encryptExisting(PREFIX)).rejects.toMatchObject({ code: 'network' });
  const done = Object.keys(await decrypted()).length;
  expect(done).toBeGreaterThan(1000);
  const { encrypted } = await vault.encryptExisting(PREFIX);
  expect(done + encrypted).toBe(Object.keys(expected).length);
  expect(await decrypted()).toEqual(expected);
  expect(JSON.stringify(await api.entries())).not.toContain('"plain ');
  expect(await isSaved(baseUrl, '\\"plain ')).toBe(false);
  await notes.synced();
  expect(notes.getSnapshot().items).toHaveLength(Object.keys(expected).length);
  expect(await vault.encryptExisting(PREFIX)).toEqual({ encrypted: 0 });
}, 120_000);

test("it keeps each expiry whatever the device's clock says, and touches no other prefix", async () => {
  const { app, client, vault, decrypted } = await setUp([
    { key: 'n/brief', value: '1', ttl: 1000 },
    { key: 'n/lasting', value: 'not JSON' },
    { key: 'other', value: '3' },
  ]);
  app.advance(500);
  const expiries = async () => (await client.list(PREFIX)).map(({ expiresAt }) => expiresAt);
  const before = await expiries();
  expect(await vault.encryptExisting(PREFIX)).toEqual({ encrypted: 2 });
  expect([await expiries(), await decrypted(), (await client.get('other')).value]).toEqual([
    before,
    { 'n/brief': '1', 'n/lasting': 'not JSON' },
    '3',
  ]);
  expect(await vault.encryptExisting({ prefix: '' })).toEqual({ encrypted: 1 });
  expect(Object.keys(await decrypted())).toHaveLength(3);
});

test("unsent plain edits are sent encrypted, and merged by the app's own rule", async () => {
  const device = await setUp({ 'n/n': 1, 'n/gone': 0, 'n/x': 5 });
  const { api, vault, plain, network, client, baseUrl, open } = device;
  await device.notes.close();
  network.isOffline = true;
  await Promise.all([plusOne(plain), plain.delete('gone'), plain.set('typed', 'a secret')]);
  await plain.transaction(({ get, set }) => (set('y', get('x')), set('x', 0)));
  await plain.close();
  await api.fill({ 'n/n': '11' });
  network.isOffline = false;

  const sentBefore = network.requests.length;
  await vault.encryptExisting(PREFIX);
  expect(await isSaved(baseUrl, 'a secret')).toBe(false);
  const notes = await open({ vault, merge: adding }, client);
  expect([await shownBy({ notes }), asideOf(notes)]).toEqual([
    { n: 12, typed: 'a secret', x: 0, y: 5 },
    [],
  ]);
  expect(JSON.stringify(network.requests.slice(sentBefore))).not.toContain('a secret');
  network.isOffline = true;
  expect(valuesOf(await open({}, client))).toEqual({});
});

test.each([true, false])(
  'a plain batch with no answer (applied: %s) counts once',
  async (isApplied) => {
    const device = await setUp({ 'n/n': 1 });
    const { vault, plain, network } = device;
    const failed = network.once(isBatch, (send) =>
      (isApplied ? loseAnswer(send) : Promise.reject(new TypeError('Lost'))).finally(
        () => (network.isOffline = true),
      ),
    );
    await plusOne(plain);
    await failed;
    await plain.close();
    network.isOffline = false;
    await vault.encryptExisting(PREFIX);
    expect([await shownBy(device), asideOf(device.notes)]).toEqual([{ n: 2 }, []]);
  },
);

test("a second device's plain edits follow, when it runs the call after the first", async () => {
  const first = await setUp({ 'n/a': 1 });
  const second = await signedIn(first.app, first.passkeys);
  const plain = await second.open({}, second.client);
  await plain.synced();
  const mend = refuseBatches(second);
  await plain.set('a', 2);
  await plain.close();
  mend();
  await first.vault.encryptExisting(PREFIX);
  expect(await second.vault.encryptExisting(PREFIX)).toEqual({ encrypted: 0 });
  expect([await shownBy(second), await shownBy(first)]).toEqual([{ a: 2 }, { a: 2 }]);
});

test("a guest's plain edits follow too", async () => {
  const device = await deviceOf(await startApp());
  const plain = await device.open({ guest: true }, device.client);
  await expectSnapshot(plain, { status: 'signed_out' });
  await plain.set('a', 'a secret');
  await plain.close();
  await device.client.signUp('Me');
  await device.vault.setUp();
  await device.vault.encryptExisting(PREFIX);
  expect([await shownBy(device), await isSaved(device.baseUrl, 'a secret')]).toEqual([
    { a: 'a secret' },
    false,
  ]);
});

test('a value that would grow too large is named and left, and the rest is encrypted', async () => {
  const large = 'x'.repeat(1900);
  const { vault, api, decrypted } = await setUp(
    { 'n/a': 1, 'n/large': large, 'n/z': 2 },
    { MAX_VALUE_BYTES: 2000 },
  );
  await expect(vault.encryptExisting(PREFIX)).rejects.toMatchObject({
    code: 'too_large',
    message: expect.stringContaining('n/large'),
  });
  expect([await decrypted(), (await api.entries())['n/large']]).toEqual([
    { 'n/a': '1', 'n/z': '2' },
    large,
  ]);
});

test('it needs a prefix, a key and a storage that works, and loses nothing without them', async () => {
  const device = await setUp({});
  const { vault, plain } = device;
  const mendNetwork = refuseBatches(device);
  await plain.set('a', 1);
  await plain.close();
  mendNetwork();
  await expect(vault.encryptExisting({})).rejects.toMatchObject({ code: 'invalid_request' });
  const mend = breakStorage('put');
  await expect(vault.encryptExisting(PREFIX)).rejects.toMatchObject({ code: 'storage_failed' });
  mend();
  await vault.lock();
  await expect(vault.encryptExisting(PREFIX)).rejects.toMatchObject(LOCKED);
  await vault.unlock();
  await vault.encryptExisting(PREFIX);
  expect(await shownBy(device)).toEqual({ a: 1 });
});

test('an edit that was sent while the storage was full counts once', async () => {
  const device = await setUp({ 'n/n': 1 });
  const { plain, api, vault, network, client } = device;
  await device.notes.close();
  // The edit is saved, and the storage fills up in the pause before its batch.
  let mend;
  void network.once(isBatch, async (send) => {
    await plusOne(plain);
    const answer = await send();
    void vi
      .waitUntil(() => !plain.getSnapshot().items.at(-1).pending, { interval: 5 })
      .then(() => (mend = breakStorage('put')));
    return answer;
  });
  await plain.set('x', 1);
  await expect.poll(() => storedBy(api)).toEqual({ n: 2, x: 1 });
  await plain.close();
  mend();
  await vault.encryptExisting(PREFIX);
  expect(await shownBy({ notes: await device.open({ vault, merge: adding }, client) })).toEqual({
    n: 2,
    x: 1,
  });
});

test('a value that a restore undid, and that only the plain copy has, is set aside', async () => {
  const device = await setUp({ 'n/a': 1 });
  const restore = await backUp(device.app);
  await device.plain.set('only', 7).then(device.plain.synced);
  await device.plain.close();
  await restore();
  await device.client.signIn();
  await device.vault.encryptExisting(PREFIX);
  expect([await shownBy(device), asideOf(device.notes)]).toEqual([
    { a: 1 },
    [['only', 7, 'restored']],
  ]);
});

test("it ends while the user types, and cancels none of the store's batches", async () => {
  const device = await setUp({ 'n/n': 1 });
  const { vault, notes, network } = device;
  await device.plain.close();
  await vault.encryptExisting(PREFIX);
  await notes.synced();
  network.via = async (_request, send) => (await Promise.all([plusOne(notes), sleep(100)]), send());
  const sentBefore = network.requests.length;
  expect(await vault.encryptExisting(PREFIX)).toEqual({ encrypted: 0 });
  network.via = (_request, send) => send();
  const batches = network.requests.slice(sentBefore).filter(isBatch);
  expect(batches.filter(({ body }) => !body.includes('checks'))).toEqual([]);
});

test('it does not resolve while another device keeps a value plain', async () => {
  const { vault, network, api } = await setUp({ 'n/a': 0 });
  let writes = 0;
  network.via = async (request, send) => {
    if (isBatch(request)) await api.fill({ 'n/a': `${++writes}` });
    return send();
  };
  await expect(vault.encryptExisting(PREFIX)).rejects.toMatchObject({ code: 'revision_mismatch' });
});
