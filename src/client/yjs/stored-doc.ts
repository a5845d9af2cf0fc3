import * as Y from 'yjs';
import { toBase64url } from '../base64url.js';
import {
  addsTo,
  applyAll,
  assemble,
  hasAll,
  isMarker,
  isPiece,
  MARKER_ID,
  type Marker,
  type Stored,
} from './format.js';

/** Writes an update of a document. It rejects if the store takes no edits at the moment. */
export type Save = (doc: StoredDoc, update: string) => Promise<void>;

/** One document as the store shows it, and the `Y.Doc`s that are open on it. */
export class StoredDoc {
  readonly name: string;
  /** By id. */
  readonly entries = new Map<string, Stored>();
  /** The ids of the entries that another tab or device has written to since this tab began to edit. */
  readonly busyIDs = new Set<string>();
  /** The entry that this tab adds its updates to, and what it last wrote there. */
  own: { id: string; update: string } | undefined;
  /** The marker, for as long as it has seen all the updates. */
  deletion: Marker | undefined;
  /** Whether this tab has tried to purge it. The server may refuse that, so it tries only once. */
  hasTriedPurge = false;
  readonly #save: Save;
  /** The docs that were opened empty on a deleted document, and have not been edited since. */
  readonly #emptied = new WeakSet<Y.Doc>();
  /** Each open doc, with whether it has content that the entries lack. */
  readonly #open = new Map<Y.Doc, boolean>();
  /** The updates that the store has refused, as between a sign-up and the vault's set-up. */
  #unsaved: string[] = [];

  constructor(name: string, save: Save) {
    this.name = name;
    this.#save = save;
  }

  /** Whether the document is among the snapshot's `names`. */
  get exists(): boolean {
    return !this.deletion && this.entries.size > Number(this.entries.has(MARKER_ID));
  }

  /** Whether there is no need to remember the document. */
  get isUnused(): boolean {
    return this.entries.size + this.#open.size + this.#unsaved.length === 0;
  }

  /** Returns the updates in these values, which by default are the entries. */
  updates(values = [...this.entries.values()]): string[] {
    return [
      ...values.filter((value) => typeof value === 'string'),
      ...assemble(values.filter(isPiece)),
    ];
  }

  /** Returns those of these updates that the entries lack. */
  missing(updates: string[]): string[] {
    const doc = new Y.Doc();
    applyAll(doc, this.updates());
    return updates.filter((update) => addsTo(doc, update));
  }

  /** Takes in the entries that have changed. With `hasLost`, the server no longer has some content. */
  update(changed: Map<string, Stored | undefined>, hasLost: boolean): void {
    const added: Stored[] = [];
    for (const [id, value] of changed) {
      if (value === undefined) this.entries.delete(id);
      else {
        this.entries.set(id, value);
        added.push(value);
        if (this.own && value !== this.own.update) this.busyIDs.add(id);
      }
    }
    // An update that is in pieces can be read only with the earlier ones.
    const updates = this.updates(added.some(isPiece) ? undefined : added);
    const marker = this.entries.get(MARKER_ID);
    const hasSeenAll = (seen: string): boolean =>
      hasAll(seen, updates) && hasAll(seen, this.updates());
    this.deletion = isMarker(marker) && marker.seen.some(hasSeenAll) ? marker : undefined;
    for (const doc of this.#open.keys()) {
      if (hasLost) this.#open.set(doc, true);
      isolate(() => (this.#hidesContent(doc) ? doc.destroy() : applyAll(doc, updates, this)));
    }
  }

  /** Returns a new doc with the content, which nothing keeps in step. */
  copy(): Y.Doc {
    const doc = new Y.Doc();
    applyAll(doc, [...this.updates(), ...this.#unsaved], this);
    return doc;
  }

  /** Returns a new doc that is kept in step with the entries. That of a deleted document is empty. */
  open(): Y.Doc {
    const doc = this.copy();
    if (this.deletion) {
      deleteContent(doc);
      this.#emptied.add(doc);
    }
    this.#open.set(doc, !!this.deletion);
    doc.on('update', (update: Uint8Array, origin: unknown) => {
      if (origin === this) return;
      const isAhead = this.#open.get(doc);
      this.#open.set(doc, false);
      this.#emptied.delete(doc);
      // An update is of no use without the content that it was made on.
      this.save(toBase64url(isAhead ? Y.encodeStateAsUpdate(doc) : update));
    });
    doc.on('destroy', () => this.#open.delete(doc));
    return doc;
  }

  /** Saves an update, or keeps it in memory for `saveRefused`. */
  save(update: string): void {
    this.#save(this, update).catch(() => this.#unsaved.push(update));
  }

  /** Tries again to save the updates that the store has refused. */
  saveRefused(): void {
    for (const update of this.#unsaved.splice(0)) this.save(update);
  }

  /** Destroys the open docs. */
  destroy(): void {
    for (const doc of this.#open.keys()) isolate(() => doc.destroy());
  }

  /** Yjs cannot undo the emptying of a doc whose document is back, and its next edit would save that. */
  #hidesContent(doc: Y.Doc): boolean {
    if (!this.exists || !this.#emptied.delete(doc)) return false;
    return this.missing([toBase64url(Y.encodeStateAsUpdate(doc))]).length > 0;
  }
}

/** In a microtask, an error of the app's observer is reported as the page's, and stops no other doc. */
function isolate(work: () => void): void {
  try {
    work();
  } catch (error) {
    queueMicrotask(() => {
      throw error;
    });
  }
}

function deleteContent(doc: Y.Doc): void {
  doc.transact((transaction) => {
    for (const struct of [...doc.store.clients.values()].flat())
      if (struct instanceof Y.Item) struct.delete(transaction);
  });
}
