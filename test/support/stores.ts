import { randomUUID } from 'node:crypto';
import { expect, onTestFinished } from 'vitest';
import { createClient } from '../../src/client/index.js';
import { internalsOf } from '../../src/client/internals.js';
import { createStore } from '../../src/client/store/index.js';
import { authenticatorOf } from '../../src/testing/device.js';
import { networkOf } from './network.js';

/** A browser profile: one cookie, one network and one storage, which all of its tabs share. */
export function profileOf(device, clientOptions = {}) {
  const network = networkOf(device);
  // Storage and channels are named after the server, so each profile gives it a name of its own.
  const baseUrl = `http://${randomUUID()}.localhost`;
  const newClient = () => createClient({ baseUrl, fetch: network.fetch, ...clientOptions });
  /** A client whose prompts these passkeys answer. The profile's cookie follows its ceremonies. */
  const clientWith = (passkeys) => {
    const client = newClient();
    internalsOf(client).authenticator = authenticatorOf(passkeys, device.target.origin);
    return client;
  };
  const start = (options = {}, client = newClient()) => {
    const store = createStore<unknown>(client, { prefix: 'n/', ...options });
    onTestFinished(() => closeForGood(store));
    return Object.assign(store, { client });
  };
  const open = async (options?, client?) => {
    const store = start(options, client);
    await store.ready;
    return store;
  };
  return { network, baseUrl, newClient, clientWith, start, open };
}

/** Closes a store even if it has edits that are only in memory. */
export const closeForGood = (store) => store.close().catch(() => store.discard().then(store.close));

export const valuesOf = (store) =>
  Object.fromEntries(store.getSnapshot().items.map(({ key, value }) => [key, value]));

export const asideOf = (store) =>
  store.getSnapshot().setAside.map(({ key, value, reason }) => [key, value, reason]);

export const expectSnapshot = (store, part) => expect.poll(store.getSnapshot).toMatchObject(part);

/** The server's entries under `n/`, parsed. */
export async function storedBy(device) {
  const entries = Object.entries<string>(await device.entries()).filter(([key]) =>
    key.startsWith('n/'),
  );
  return Object.fromEntries(entries.map(([key, value]) => [key.slice(2), JSON.parse(value)]));
}

export const adding = ({ base, mine, theirs }) => (theirs ?? 0) + (mine ?? 0) - (base ?? 0);

/** Every row that the stores of this server name have put on the device. */
export async function rowsOnDevice(baseUrl) {
  const { openDB } = await import('idb');
  const db = await openDB('passkeyvalue');
  const range = IDBKeyRange.bound([baseUrl], [baseUrl, []]);
  const [keys, rows] = await Promise.all([db.getAllKeys('rows', range), db.getAll('rows', range)]);
  db.close();
  return keys.map((key, index) => [key, rows[index]]);
}

/** Whether any row on the device holds this text. */
export const isSaved = async (baseUrl, text) =>
  JSON.stringify(await rowsOnDevice(baseUrl)).includes(text);

export const plusOne = (store) => store.update('n', (n = 0) => n + 1);
