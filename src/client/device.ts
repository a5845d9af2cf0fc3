// The client's part in what stores keep on the device, whose layout docs/device-storage.md gives.
// It is here because signing out must erase the copies even on a page that has no store.

import type { Transport } from './transport.js';
import { pause } from './timing.js';

export const DATABASE = 'passkeyvalue';
export const ROWS = 'rows';
/** How long the device's storage may take to open. Some browsers never answer. */
export const OPEN_MS = 4000;

/** Begins each key, and names the channel between tabs. Tokens have rows of their own. */
export function serverName({ baseUrl, tokenEnd }: Transport): string {
  return tokenEnd ? `${baseUrl} token` : baseUrl;
}

export function under(...start: string[]): IDBKeyRange {
  // An array sorts after every string.
  return IDBKeyRange.bound(start, [...start, []]);
}

/** Never 0, which stands for a row that is not there. */
export function newTag(): number {
  return Math.ceil(Math.random() * (2 ** 32 - 1)) || 1;
}

/**
 * One string for each bit of a tag. A guarded row lists those of its tag's inverse under a unique
 * index, so a row that lists those of any other tag collides with it. That makes "only if the tag
 * is still mine" a plain write, and a tab that freezes or closes can leave no transaction open.
 */
export function tagBits(key: string[], tag: number): string[] {
  return Array.from({ length: 32 }, (_, bit) => `${bit} ${(tag >>> bit) & 1} ${key.join('\n')}`);
}

/** Whose account was last shown here no longer says who is signed in. */
export async function noteSignIn(transport: Transport): Promise<void> {
  await change(transport, (rows, server) => rows.delete(under(server, 'account')));
}

/** Erases the copies, or everything of a deleted account, and stops writes begun before now. */
export async function noteSignOut(transport: Transport, deleted?: string): Promise<void> {
  const erase = (rows: IDBObjectStore, server: string): void => {
    rows.delete(under(server, 'copy'));
    if (deleted) rows.delete(under(server, 'own', deleted));
  };
  const hasFailed = await change(transport, (rows, server) => {
    const [key, tag] = [[server, 'epoch'], newTag()];
    erase(rows, server);
    rows.put({ tag, deleted, bits: tagBits(key, ~tag) }, key);
  });
  if (!hasFailed) return;
  // A full storage still takes deletions.
  await change(transport, erase);
  await noteSignIn(transport);
}

/** Returns whether there is a database, and the change failed. */
async function change(
  transport: Transport,
  write: (rows: IDBObjectStore, server: string) => unknown,
): Promise<boolean> {
  let hasFailed = false;
  const server = serverName(transport);
  const done = new Promise<IDBDatabase>((resolve, reject) => {
    const opening = indexedDB.open(DATABASE);
    // No store has ever been here, so there is nothing to change.
    opening.onupgradeneeded = () => opening.transaction?.abort();
    opening.onerror = (event) => {
      // Firefox would report it as the page's own error.
      event.preventDefault();
      reject(opening.error);
    };
    opening.onsuccess = () => resolve(opening.result);
  }).then(async (db) => {
    hasFailed = true;
    try {
      const tx = db.transaction(ROWS, 'readwrite', { durability: 'strict' });
      write(tx.objectStore(ROWS), server);
      tx.commit();
      const { type } = await new Promise<Event>(
        (resolve) => (tx.oncomplete = tx.onabort = resolve),
      );
      hasFailed = type === 'abort';
    } finally {
      db.close();
    }
    const tabs = new BroadcastChannel(server);
    tabs.postMessage('');
    tabs.close();
  });
  await pause(OPEN_MS, undefined, done);
  return hasFailed;
}
