// Decides which entry each update goes into.

import { toBase64url } from '../base64url.js';
import type { Platform } from '../platform/platform.js';
import type { Store } from '../store/types.js';
import { compact, join, toPiece, type Piece, type Stored } from './format.js';
import type { StoredDoc } from './stored-doc.js';

/** An entry takes no more updates once it is this long, because each keystroke sends all of it again. */
const FULL_LENGTH = 2000;
/** The longest text of an entry, unless the server's limit is lower. */
const MAX_LENGTH = 96_000;
/** No server's limit is taken to be lower, so that halving a refused text comes to an end. */
export const MIN_LENGTH = 64;
/** More entries than this, of those that are not large, are folded into one. */
const MAX_ENTRIES = 8;

/** Writes documents' updates to their store. Each method rejects if the store takes no edits. */
export class Writer {
  readonly #store: Store<Stored>;
  readonly #random: Platform['random'];
  #maxLength = MAX_LENGTH;

  constructor(store: Store<Stored>, random: Platform['random']) {
    this.#store = store;
    this.#random = random;
  }

  /** Adds an update to a document. */
  async add(doc: StoredDoc, update: string): Promise<void> {
    if (update.length > this.#maxLength / 2 || this.#maxLength === MIN_LENGTH)
      return this.addPiece(doc, toPiece(update));
    const id = this.#entryToAddTo(doc);
    const before = this.#updateIn(doc, id) ?? '';
    const joined = joinUnlessDamaged(before, update);
    if (!joined) {
      doc.busyIDs.add(id);
      return this.add(doc, update);
    }
    doc.own = { id, update: joined };
    // Nothing is awaited between the two, because another account may be shown by then.
    await Promise.all([this.#store.set(`${doc.name}/${id}`, joined), !before && this.#fold(doc)]);
  }

  /** Writes a part of an update, in as many entries as that takes. */
  async addPiece({ name }: StoredDoc, piece: Piece): Promise<void> {
    const writes: Promise<void>[] = [];
    for (let at = 0; at < piece.text.length; at += this.#maxLength) {
      const [start, text] = [piece.start + at, piece.text.slice(at, at + this.#maxLength)];
      writes.push(
        this.#store.set(`${name}/${piece.of}.${start}.${text.length}`, { ...piece, start, text }),
      );
    }
    await Promise.all(writes);
  }

  /** Call it when the server has refused a text of this length as too large. */
  noteTooLarge(length: number): void {
    this.#maxLength = Math.min(this.#maxLength, Math.max(MIN_LENGTH, Math.ceil(length / 2)));
  }

  get #fullLength(): number {
    return Math.min(FULL_LENGTH, this.#maxLength / 2);
  }

  /** The store is asked, because `doc.entries` lags behind it while a snapshot is being taken in. */
  #updateIn({ name }: StoredDoc, id: string): string | undefined {
    const value = this.#store.get(`${name}/${id}`);
    return typeof value === 'string' ? value : undefined;
  }

  /** A short document keeps one entry, however many tabs edit it. Two that type at once move apart. */
  #entryToAddTo(doc: StoredDoc): string {
    const { entries, busyIDs, own } = doc;
    const isFree = (id: string): boolean => {
      const update = this.#updateIn(doc, id);
      return update === '' || (!!update && update.length < this.#fullLength && !busyIDs.has(id));
    };
    if (own && this.#updateIn(doc, own.id) && isFree(own.id)) return own.id;
    const free = [...entries].flatMap(([id, value]) =>
      typeof value === 'string' && isFree(id) ? id : [],
    );
    const id =
      free[Math.floor(this.#random() * free.length)] ?? this.#random().toString(36).slice(2, 10);
    busyIDs.delete(id);
    return id;
  }

  /** The folded entries are emptied, to be used again. Deleting them would fill the trash. */
  async #fold(doc: StoredDoc): Promise<void> {
    const small = [...doc.entries.keys()]
      .map((id) => ({ id, update: this.#updateIn(doc, id) ?? '' }))
      .filter(
        ({ id, update }) => update && update.length < this.#maxLength / 2 && id !== doc.own?.id,
      )
      .sort((a, b) => a.update.length - b.update.length);
    // While the account is full, a transaction would only make more edits wait for the refused ones.
    if (small.length < MAX_ENTRIES || this.#store.getSnapshot().error?.code === 'quota_exceeded')
      return;
    let length = 0;
    const fitting = small.filter(({ update }) => (length += update.length) <= this.#maxLength);
    const { update, damaged } = compact(fitting.map((entry) => entry.update));
    const ids = fitting.flatMap((entry) => (damaged.includes(entry.update) ? [] : entry.id));
    await this.#store.transaction((tx) => {
      for (const id of ids)
        tx.set(`${doc.name}/${id}`, id === ids.at(-1) ? toBase64url(update) : '');
    });
  }
}

function joinUnlessDamaged(before: string, update: string): string | undefined {
  try {
    return join([before, update]);
  } catch {
    return undefined;
  }
}
