// The script of /kv. It connects the list, the editor and the undo history to the live entries.

import { onClick } from '../dom.js';
import { Editor } from '../entries/editor.js';
import { followEntries } from '../entries/follow.js';
import { History } from '../entries/history.js';
import { KnownEntries } from '../entries/known.js';
import { EntryList } from '../entries/list.js';
import { showQuota } from '../entries/quota.js';
import { removeEntries } from '../entries/remove.js';
import { setUpTransfers } from '../entries/transfer.js';

const known: KnownEntries = new KnownEntries((items) => {
  list.show(items);
  showQuota(items);
  editor.refresh();
});

const history: History = new History(known, {
  onUndone(key) {
    if (!editor.isOpen) list.focus(key);
  },
  rescue: (item) => editor.open(item),
});

const list: EntryList = new EntryList({
  open: (item) => editor.open(item),
  remove: (items, button) => removeEntries(known, history, items, button),
});

const editor: Editor = new Editor(known, history, {
  onOpen: (key) => list.markOpen(key),
  onClose(key) {
    list.markOpen(undefined);
    list.focus(key);
  },
});

onClick('#new-entry', () => editor.open(null, list.prefix));
setUpTransfers(history);
followEntries(
  (items) => known.applyFeed(items),
  () => {
    history.clear();
    editor.closeIfUntouched();
  },
);
