import type { Doc } from 'yjs';
import type { StoreOptions, StoreSnapshot } from '../store/types.js';

/** The options of `createDocs`. They are a store's, without `merge`. */
export type DocsOptions = Omit<StoreOptions<unknown>, 'merge'>;

/** A document that has been deleted, and can still be brought back. */
export interface DeletedDoc {
  /** Pass it to `undelete` or `purge`. */
  readonly name: string;
  /** When it was deleted, in ISO 8601. It is purged 30 days later. */
  readonly deletedAt: string;
}

/** What a set of documents shows at one moment. Its other fields are those of a store's snapshot. */
export interface DocsSnapshot extends Omit<StoreSnapshot<unknown>, 'items'> {
  /** The documents' names, sorted. It is the same array until a document comes or goes. */
  readonly names: readonly string[];
  /** The names of the documents that have unsent edits. */
  readonly pendingNames: readonly string[];
  /** The deleted documents, sorted by name. */
  readonly deleted: readonly DeletedDoc[];
}

/** Yjs documents that are kept on the device, and synced as a store's entries are. */
export interface Docs {
  /** Resolves when the device's copy is loaded. Until then, `open` fails with `not_ready`. */
  readonly ready: Promise<void>;
  /**
   * Returns a new `Y.Doc` with this document's content, and keeps the two in step until the doc is
   * destroyed. A name that has no document gives an empty one, which is stored at its first edit.
   *
   * A sign-out, a lock, a change of account, a removal from the space and `close` destroy the doc, so listen for its `destroy`
   * event. So does the return of a document that was deleted when it was opened.
   * It throws `not_ready`, `unauthenticated`, `vault_locked`, `removed_from_space`, `invalid_key` or `closed`.
   *
   * @example
   * const doc = docs.open('trip');
   * doc.getText('body').insert(0, 'Pack the tent');
   */
  open: (name: string) => Doc;
  /** Returns a copy of a document's content, even if it is deleted. It is not kept in step, and edits to it are not saved. */
  peek: (name: string) => Doc;
  /** Deletes a document. If any device edits it without having heard of that, all of it is back. */
  delete: (name: string) => Promise<void>;
  /** Brings back a document that is in the snapshot's `deleted`. */
  undelete: (name: string) => Promise<void>;
  /** Deletes a document's entries now, which makes room in the account. */
  purge: (name: string) => Promise<void>;
  /** Calls the listener now and on every change. Returns the function that stops that. */
  subscribe: (listener: (snapshot: DocsSnapshot) => void) => () => void;
  /** The same object until something changes. */
  getSnapshot: () => DocsSnapshot;
  /** The first snapshot, always: what a server renders, and a page hydrates from. */
  getServerSnapshot: () => DocsSnapshot;
  /** Resolves when every edit so far has reached the server, and the documents have caught up since. */
  synced: () => Promise<void>;
  /** Does what a store's `close` does, and then destroys the open documents. */
  close: () => Promise<void>;
}
