import type { StoreItem } from '../store/types.js';
import { hasGaps, MARKER_ID, parseEntry, type Stored } from './format.js';
import { StoredDoc, type Save } from './stored-doc.js';
import type { DeletedDoc } from './types.js';

type Items = readonly StoreItem<unknown>[];

/** The documents of one account, or of the guest, kept in step with the store's items. */
export class Library {
  /** These three are replaced, and never changed in place. */
  names: readonly string[] = [];
  deleted: readonly DeletedDoc[] = [];
  /** The keys of the entries that are no document's. */
  foreignKeys: readonly string[] = [];
  readonly docs = new Map<string, StoredDoc>();
  readonly #save: Save;
  #items: Items = [];

  constructor(save: Save) {
    this.#save = save;
  }

  /** Returns a document, which may have no entries yet. */
  get(name: string): StoredDoc {
    const doc = this.docs.get(name) ?? new StoredDoc(name, this.#save);
    this.docs.set(name, doc);
    return doc;
  }

  /** Takes in a snapshot's items. It returns each document that still needs synced entries that have gone, with their values. */
  update(items: Items): [StoredDoc, Stored[]][] {
    const changed = new Map<StoredDoc, Map<string, Stored | undefined>>();
    const gone = new Map<StoredDoc, Stored[]>();
    const foreign = new Set(this.foreignKeys);
    for (const [key, old, after] of differences(this.#items, items)) {
      const before = old?.value;
      const entry = parseEntry(key, after);
      if (after !== undefined && !entry) foreign.add(key);
      else foreign.delete(key);
      const [name, id = ''] = entry ?? parseEntry(key, before) ?? [];
      if (name === undefined) continue;
      const doc = this.get(name);
      // An unsent entry that goes has been set aside, and is dealt with as that.
      if (!entry && !old?.pending) gone.set(doc, [...(gone.get(doc) ?? []), before as Stored]);
      changed.set(
        doc,
        (changed.get(doc) ?? new Map()).set(id, entry && after) as Map<string, Stored>,
      );
    }
    this.#items = items;
    if ([...foreign].join() !== this.foreignKeys.join()) this.foreignKeys = [...foreign];

    let hasListChanged = false;
    for (const [doc, entries] of changed) {
      const { exists, deletion } = doc;
      const oldIDs = gone.has(doc) ? [...doc.entries.keys()] : [];
      doc.update(entries, gone.has(doc));
      // Entries that are all new, and need no others, are a new document under a purged one's name.
      const hasSurvivor = oldIDs.some((id) => id !== MARKER_ID && doc.entries.has(id));
      if (gone.has(doc) && !hasSurvivor && !hasGaps(doc.updates())) gone.delete(doc);
      hasListChanged ||= exists !== doc.exists || deletion !== doc.deletion;
    }
    if (hasListChanged) this.#list();
    return [...gone];
  }

  #list(): void {
    for (const [name, doc] of this.docs) if (doc.isUnused) this.docs.delete(name);
    const sorted = [...this.docs.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
    this.names = sorted.flatMap(({ name, exists }) => (exists ? name : []));
    this.deleted = sorted.flatMap(({ name, deletion }) =>
      deletion ? { name, deletedAt: new Date(deletion.at).toISOString() } : [],
    );
  }
}

/** Walks two lists that are sorted by key, and gives each key whose value differs. */
function* differences(
  old: Items,
  next: Items,
): Generator<[key: string, before: Items[number] | undefined, after: unknown]> {
  for (let inOld = 0, inNext = 0; old !== next && (inOld < old.length || inNext < next.length);) {
    const [before, after] = [old[inOld], next[inNext]];
    const key = (!after || (before && before.key < after.key) ? before?.key : after.key) as string;
    const oldItem = before?.key === key ? old[inOld++] : undefined;
    const nextValue = after?.key === key ? next[inNext++]?.value : undefined;
    if (oldItem?.value !== nextValue) yield [key, oldItem, nextValue];
  }
}
