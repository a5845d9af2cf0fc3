// The script of /kv. It connects the list, the editor and the undo to the live entries.

import { findAs, onClick } from '../dom.js';
import { Editor } from '../entries/editor.js';
import { followEntries } from '../entries/follow.js';
import { KnownEntries } from '../entries/known.js';
import { EntryList } from '../entries/list.js';
import { showQuota } from '../entries/quota.js';
import { removeEntries } from '../entries/remove.js';
import { setUpTransfers } from '../entries/transfer.js';
import { setUpTrash } from '../entries/trash.js';
import { Undo } from '../entries/undo.js';

const known: KnownEntries = new KnownEntries((items) => {
  list.show(items);
  showQuota(items);
  editor.refresh();
});

const undo: Undo = new Undo(() => editor.isOpen || list.focus());

const list: EntryList = new EntryList({
  open: (item) => editor.open(item),
  remove: (items, button) => removeEntries(known, undo, items, button),
});

const editor: Editor = new Editor(known, undo, {
  onSaved: (item) => list.noteSaved(item),
  onOpen: (key) => list.markOpen(key),
  onClose(key) {
    list.markOpen(undefined);
    list.focus(key);
  },
});

onClick('#new-entry', () => editor.open(null, list.prefix));
setUpTransfers(undo);
setUpTrash(undo, () => list.prefix);
followEntries(
  (items) => known.applyFeed(items),
  () => {
    undo.clear();
    findAs('#trash', HTMLDialogElement).close();
    editor.closeIfUntouched();
  },
);
