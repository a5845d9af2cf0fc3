// What a set of documents does by itself: it writes again what the server lacks, and purges.

import type { SetAsideItem, Store, StoreSnapshot } from '../store/types.js';
import { isMarker, isPiece, MARKER_ID, parseEntry, type Stored } from './format.js';
import type { Library } from './library.js';
import type { StoredDoc } from './stored-doc.js';
import { MIN_LENGTH, type Writer } from './writer.js';

const PURGE_AFTER_MS = 30 * 86_400_000;
/** Writing again can help after these. It cannot after any other refusal. */
const MENDABLE = ['conflict', 'restored', 'unreadable', 'too_large'];

/** Writing again can help after these, once the account may write in the space again. */
const SHUT_OUT = ['forbidden', 'removed_from_space', 'not_a_member'];

const lengthOf = (value: unknown): number =>
  isPiece(value) ? value.text.length : typeof value === 'string' ? value.length : 0;

/** Whether the account may not write in the store's space. What is set aside must then stay so. */
export function isReadOnly({ status, role }: StoreSnapshot<Stored>): boolean {
  return status === 'removed' || role === 'viewer';
}

/** Whether the app need not see an item: `restoreSetAside` deals with it, or the store sends it later. */
export function isHandled({ key, value, reason }: SetAsideItem<Stored>): boolean {
  const cannotShrink = isMarker(value) || (isPiece(value) && value.text.length <= MIN_LENGTH);
  if (reason === 'too_large' && cannotShrink) return false;
  const isOurs = value === undefined || !!parseEntry(key, value);
  return reason === 'quota_exceeded' || (isOurs && MENDABLE.includes(reason));
}

/** Writes the content of set-aside items again, unless the document has it, and dismisses them. It resolves to whether there were any. */
export async function restoreSetAside(
  store: Store<Stored>,
  library: Library,
  writer: Writer,
  hasNewRole: boolean,
): Promise<boolean> {
  const snapshot = store.getSnapshot();
  if (isReadOnly(snapshot)) return false;
  const items = snapshot.setAside.filter((item) =>
    SHUT_OUT.includes(item.reason)
      ? hasNewRole && !!parseEntry(item.key, item.value)
      : isHandled(item) && MENDABLE.includes(item.reason),
  );
  // A transaction is set aside whole, so only the longest text is sure to have been too large.
  const tooLarge = items.flatMap(({ value, reason }) =>
    reason === 'too_large' ? lengthOf(value) : [],
  );
  if (tooLarge.length > 0) writer.noteTooLarge(Math.max(...tooLarge));
  const byDoc = new Map<StoredDoc, Stored[]>();
  for (const { key, value } of items) {
    const [name] = parseEntry(key, value) ?? [];
    if (name === undefined || !value) continue;
    const doc = library.get(name);
    byDoc.set(doc, [...(byDoc.get(doc) ?? []), value]);
  }
  // The store saves edits in order, and all of these are made before another account could be shown.
  await Promise.all([
    ...[...byDoc].map(([doc, values]) => writeAgain(store, writer, doc, values)),
    ...items.map(({ id }) => store.dismiss(id)),
  ]);
  return items.length > 0;
}

/** Adds to a document those of these values that it lacks. */
export async function writeAgain(
  store: Store<Stored>,
  writer: Writer,
  doc: StoredDoc,
  values: Stored[],
): Promise<void> {
  const updates = doc.missing(values.filter((value) => typeof value === 'string'));
  await Promise.all([
    ...updates.map((update) => writer.add(doc, update)),
    ...values.filter(isPiece).map((piece) => writer.addPiece(doc, piece)),
    ...values
      .filter(isMarker)
      .map((marker) => store.set(`${doc.name}/${MARKER_ID}`, marker, { base: undefined })),
  ]);
}

/** Deletes all the entries of a document together. */
export function purge(store: Store<Stored>, { name, entries }: StoredDoc): Promise<void> {
  return store.transaction((tx) => {
    for (const id of entries.keys()) tx.delete(`${name}/${id}`);
  });
}

/** Purges the documents whose time is up. */
export async function purgeOld(store: Store<Stored>, library: Library, now: number): Promise<void> {
  const due = library.deleted
    .map(({ name }) => library.get(name))
    .filter(
      ({ deletion, hasTriedPurge }) =>
        !hasTriedPurge && Number(deletion?.at) + PURGE_AFTER_MS < now,
    );
  for (const doc of due) doc.hasTriedPurge = true;
  await Promise.all(due.map((doc) => purge(store, doc)));
}
