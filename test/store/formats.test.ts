import { readFileSync } from 'node:fs';
import { openDB } from 'idb';
import { expect, test } from 'vitest';
import { createClient } from '../../src/client/index.js';
import { startApp } from '../support/app.js';
import { profileOf } from '../support/stores.js';
import { deviceOf, shownBy } from '../support/vaults.js';

// Each file holds the rows that a release left on a device, and the snapshot that it showed.
test.each(['1', '2', '2-guest'])(
  'a device of format %s opens whole with no network',
  async (format) => {
    const { baseUrl, rows, snapshot } = JSON.parse(
      readFileSync(`test/formats/store-${format}.json`, 'utf8'),
    );
    const db = await openDB('passkeyvalue', 1, {
      upgrade: (fresh) =>
        fresh
          .createObjectStore('rows')
          .createIndex('bits', 'bits', { unique: true, multiEntry: true }),
    });
    for (const [key, row] of rows) await db.put('rows', row, key);
    db.close();

    const { network, open } = profileOf((await startApp()).device());
    network.isOffline = true;
    const store = await open({ guest: true }, createClient({ baseUrl, fetch: network.fetch }));
    expect(store.getSnapshot()).toMatchObject(snapshot);
    await store.set('later', 1);
    expect(store.getSnapshot().error?.code).not.toBe('storage_failed');
  },
);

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
