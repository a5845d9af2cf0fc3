import { hkdfSync } from 'node:crypto';
import { copyFileSync, readFileSync } from 'node:fs';
import { openDB } from 'idb';
import { expect, test } from 'vitest';
import { createClient } from '../../src/client/index.js';
import { Passkey } from '../../src/testing/passkey.js';
import { startApp } from '../support/app.js';
import { changePrompts } from '../support/device-faults.js';
import { succeeded } from '../support/device.js';
import { sqliteStorage } from '../support/storage.js';
import { asideOf, profileOf, valuesOf } from '../support/stores.js';
import { deviceOf, shownBy } from '../support/vaults.js';

async function putOnDevice(format) {
  const pinned = JSON.parse(readFileSync(`test/formats/store-${format}.json`, 'utf8'));
  const db = await openDB('passkeyvalue', 1, {
    upgrade: (fresh) =>
      fresh
        .createObjectStore('rows')
        .createIndex('bits', 'bits', { unique: true, multiEntry: true }),
  });
  await db.clear('rows');
  for (const [key, row] of pinned.rows) await db.put('rows', row, key);
  db.close();
  return pinned;
}

// Each file holds the rows that a release left on a device, and the snapshot that it showed.
test.each(['1', '2', '2-guest', '3'])(
  'a device of format %s opens whole with no network',
  async (format) => {
    const { baseUrl, snapshot } = await putOnDevice(format);
    const { network, open } = profileOf((await startApp()).device());
    network.isOffline = true;
    const store = await open({ guest: true }, createClient({ baseUrl, fetch: network.fetch }));
    // An edit that the quota refused is now pending, and is listed under another id.
    const refused = snapshot.setAside
      .filter(({ id }) => id.startsWith('quota '))
      .map(({ key }) => key);
    const byKey = (items) =>
      items
        .map(({ id: _id, base: _base, ...item }) => item)
        .sort((a, b) => a.key.localeCompare(b.key));
    const shown = store.getSnapshot();
    expect({ ...shown, setAside: byKey(shown.setAside) }).toMatchObject({
      ...snapshot,
      items: snapshot.items.map((item) => ({
        ...item,
        pending: item.pending || refused.includes(item.key),
      })),
      pending: snapshot.pending + refused.length,
      setAside: byKey(snapshot.setAside),
    });
    await store.set('later', 1);
    expect(store.getSnapshot().error?.code).not.toBe('storage_failed');
  },
);

test('a sealed device of format 3 opens whole once its account signs in', async () => {
  const { baseUrl, values } = await putOnDevice('3-sealed');
  const { now, link } = JSON.parse(readFileSync('test/formats/5.json', 'utf8'));
  const storage = sqliteStorage();
  copyFileSync('test/formats/5.db', storage.SQLITE_DATABASE_PATH);
  const device = (await startApp({}, storage, { now: () => now })).device();
  succeeded(await device.enroll(link));
  const { network, open } = profileOf(device);
  const store = await open({}, createClient({ baseUrl, fetch: network.fetch }));
  await expect.poll(() => valuesOf(store)).toEqual(values);
  expect(asideOf(store)).toHaveLength(1);
});

test.each([1])('a vault of format %i opens whole with its code', async (format) => {
  const { recoveryCode, entries, values } = JSON.parse(
    readFileSync(`test/formats/vault-${format}.json`, 'utf8'),
  );
  const device = await deviceOf(await startApp());
  await device.client.signUp('Reader');
  await device.api.fill(entries);
  await device.vault.unlock({ recoveryCode });
  expect(await shownBy(device)).toEqual(values);
});

/** Gives a new account these entries and this passkey, and unlocks a device in one of the two ways. */
async function unlockedBy(way, { recoveryCode, passkey, entries }) {
  const app = await startApp();
  const user = await (await app.user('Reader', new Passkey({ id: passkey.id }))).fill(entries);
  const device = await deviceOf(app, [user.passkey]);
  const first = way === 'passkey' ? Buffer.from(passkey.prf, 'hex') : undefined;
  changePrompts(device.client, (result) => ({ ...result, prf: { results: { first } } }));
  await device.client.signIn();
  if (way === 'code') await device.vault.unlock({ recoveryCode });
  return { ...device, userID: user.userID };
}

// These files also hold a made-up passkey's id and its PRF output.
test.each(['1-passkey', '2'])(
  'the vault %s opens with its passkey, and with its code',
  async (name) => {
    const pinned = JSON.parse(readFileSync(`test/formats/vault-${name}.json`, 'utf8'));
    for (const way of ['passkey', 'code']) {
      const device = await unlockedBy(way, pinned);
      expect(await shownBy(device)).toEqual(pinned.values);
      expect(device.vault.getSnapshot()).toMatchObject({
        needsRecoveryCode: false,
        ...pinned.snapshot,
      });
    }
  },
);

test("the vault opens the test vectors of the format's page", async () => {
  const [, json] = /```json\n(.+?)```/s.exec(readFileSync('docs/vault-format.md', 'utf8'));
  const { code, prfOutput, dataKey, fingerprint, valueKey, text, entries } = JSON.parse(json);
  const derived = hkdfSync('sha256', Buffer.from(dataKey, 'hex'), '', 'values', 32);
  expect(Buffer.from(derived).toString('hex')).toBe(valueKey);
  for (const way of ['passkey', 'code']) {
    const passkey = { id: 'AQIDBA', prf: prfOutput };
    const { vault, api, userID } = await unlockedBy(way, { recoveryCode: code, passkey, entries });
    expect(await vault.decrypt('notes/a', entries['notes/a'])).toBe(text);
    expect(Object.keys(await api.entries()).join()).toContain(`own.${userID}.${fingerprint}.`);
  }
});
