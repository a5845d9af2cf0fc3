import { closed, notInSpace, signedOut } from '../errors.js';
import type { Client } from '../index.js';
import { internalsOf } from '../internals.js';
import { parseKey } from '../keys.js';
import { PassKeyValueError } from '../passkeyvalue-error.js';
import { VAULT_PREFIX } from '../store/codec.js';
import { createStore } from '../store/index.js';
import { DocsController } from './controller.js';
import { MARKER_ID, mergeEntries, snapshotOf, type Stored } from './format.js';
import type { StoredDoc } from './stored-doc.js';
import type { Docs, DocsOptions } from './types.js';
import { purge } from './upkeep.js';

export type * from './types.js';

/** Stands for the longest id that an entry's key can end in. */
const LONGEST_ID = '-'.repeat(50);

/**
 * Makes a set of Yjs documents, for text that people type together. They are kept in a store, so they
 * work offline and in any number of tabs, and are encrypted with its vault. Make it once, and share it.
 *
 * @example
 * const docs = createDocs(client, { prefix: 'docs/' });
 * await docs.ready;
 * const text = docs.open('trip').getText('body'); // give it to an editor's Yjs binding
 */
export function createDocs(client: Client, options: DocsOptions = {}): Docs {
  const { platform } = internalsOf(client);
  const store = createStore<Stored>(client, { ...options, merge: mergeEntries });
  const controller = new DocsController(store, platform, !!options.guest);
  const loading = controller.snapshot;
  let isClosed = false;
  store.subscribe(() => controller.read());

  const docNamed = (text: string): StoredDoc => {
    const name = `${text}`.normalize('NFC');
    const key = `${options.prefix ?? ''}${name}/${LONGEST_ID}`.normalize('NFC');
    if (!name || parseKey(key) !== key || key.startsWith(VAULT_PREFIX))
      throw new PassKeyValueError('invalid_key', 'A document cannot have that name.');
    const snapshot = store.getSnapshot();
    if (isClosed) throw closed();
    if (controller.takesEdits(snapshot)) return controller.library.get(name);
    if (snapshot.status === 'locked')
      throw new PassKeyValueError('vault_locked', 'Unlock your encrypted data first.');
    if (snapshot.status === 'removed') throw notInSpace('removed_from_space');
    if (snapshot.status === 'signed_out') throw signedOut();
    throw new PassKeyValueError('not_ready', 'Still loading. Try again in a moment.');
  };

  return {
    ready: store.ready,
    open: (name) => docNamed(name).open(),
    peek: (name) => docNamed(name).copy(),
    async delete(name) {
      const doc = docNamed(name);
      const marker = { seen: [snapshotOf(doc.updates())], at: platform.now() };
      if (doc.exists) await store.set(`${doc.name}/${MARKER_ID}`, marker);
    },
    async undelete(name) {
      const doc = docNamed(name);
      if (doc.deletion) await controller.undelete(doc);
    },
    purge: async (name) => purge(store, docNamed(name)),
    subscribe: (listener) => store.subscribe(() => listener(controller.snapshot)),
    getSnapshot: () => controller.snapshot,
    getServerSnapshot: () => loading,
    synced: () => controller.synced(),
    async close() {
      await store.close();
      isClosed = true;
      controller.reset();
    },
  };
}
