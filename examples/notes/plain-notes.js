// Notes that an app without Yjs can share, such as one in Swift: ordinary values, merged by `mergeText`.
// This gives them the calls of `createDocs`, so that the rest of the app need not know.

import { Y } from './bundle.js';

export function docsOver(store) {
  const open = new Map();
  const deleted = new Map();
  let ownerID = null;
  let snapshot;

  const listDeleted = (notes) =>
    [...deleted].flatMap(([name, { deletedAt }]) => (notes.has(name) ? [] : { name, deletedAt }));

  store.subscribe((next) => {
    const { userID, status, items } = next;
    // One account's text must not stay open for the guest, or for another account.
    if (ownerID && userID !== ownerID) {
      for (const doc of open.keys()) doc.destroy();
      deleted.clear();
    }
    if (status !== 'connecting' || userID || ownerID) ownerID = userID;
    const notes = new Map(items.map(({ key, value }) => [key, value]));
    for (const [doc, name] of open) if (notes.has(name)) show(doc, notes.get(name));
    const pendingNames = items.filter(({ pending }) => pending).map(({ key }) => key);
    snapshot = { ...next, names: [...notes.keys()], pendingNames, deleted: listDeleted(notes) };
  });

  return {
    subscribe: (listener) => store.subscribe(() => listener(snapshot)),
    getSnapshot: () => snapshot,
    open(name) {
      const doc = new Y.Doc();
      open.set(doc, name);
      doc.on('destroy', () => open.delete(doc));
      if (store.get(name)) show(doc, store.get(name));
      doc.getText('text').observe(({ target, transaction }) => {
        if (transaction.local)
          void store.set(name, { text: target.toString(), edited: Date.now() });
      });
      return doc;
    },
    async delete(name) {
      deleted.set(name, { value: store.get(name), deletedAt: new Date().toISOString() });
      await store.delete(name);
    },
    undelete: (name) => store.update(name, (note) => note ?? deleted.get(name)?.value),
    peek(name) {
      const doc = new Y.Doc();
      show(doc, deleted.get(name).value);
      return doc;
    },
    async fetchDeleted() {
      if (!ownerID) return;
      for (const item of await store.trash()) deleted.set(item.key, item);
      snapshot = { ...snapshot, deleted: listDeleted(new Set(snapshot.names)) };
    },
  };
}

/** Replaces only the part of the text that differs, so that the caret stays where it is. */
function show(doc, { text, edited }) {
  const [shown, meta] = [doc.getText('text'), doc.getMap('meta')];
  const [before, after] = [shown.toString(), text.replaceAll(/\r\n?/g, '\n')];
  if (before === after && meta.get('edited') === edited) return;
  const [old, next] = [Array.from(before), Array.from(after)];
  let start = 0;
  while (start < old.length && old[start] === next[start]) start++;
  let end = 0;
  while (start + end < Math.min(old.length, next.length) && old.at(-1 - end) === next.at(-1 - end))
    end++;
  const at = old.slice(0, start).join('').length;
  const change = () => {
    shown.delete(at, old.slice(start, old.length - end).join('').length);
    shown.insert(at, next.slice(start, next.length - end).join(''));
    meta.set('edited', edited);
  };
  Y.transact(doc, change, 'store', false);
}
