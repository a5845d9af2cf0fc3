import {
  defaultKeymap,
  EditorState,
  EditorView,
  keymap,
  placeholder,
  yCollab,
  yUndoManagerKeymap,
} from './bundle.js';
import { $, setText } from './dom.js';
import { noteAt, summary, when } from './note.js';
import { go, openKey } from './route.js';
import { docs } from './sync.js';
import { action, toast } from './toast.js';

const PLAIN_TEXT = [
  EditorView.lineWrapping,
  EditorView.contentAttributes.of({
    'aria-label': 'Note',
    dir: 'auto',
    spellcheck: 'true',
    autocorrect: 'on',
    autocapitalize: 'sentences',
    tabindex: '0',
  }),
  placeholder('The first line is the title'),
  keymap.of([...yUndoManagerKeymap, ...defaultKeymap]),
];

const view = new EditorView({ parent: $('text'), extensions: PLAIN_TEXT });
let shown;
/** The account whose note the address names. */
let ownerID = null;

export function renderEditor() {
  const { status, userID, names } = docs.getSnapshot();
  // The open note is the last account's. Text typed under its key would later be joined onto it.
  const hasLeft = ownerID && (userID ? userID !== ownerID : status === 'signed_out');
  ownerID = userID ?? (hasLeft ? null : ownerID);
  if (hasLeft && openKey()) return go('');

  const note = openKey() ? noteAt(openKey()) : undefined;
  $('app').classList.toggle('editing', Boolean(note));
  if (note !== shown) {
    shown = note;
    const extensions = [PLAIN_TEXT, note ? yCollab(note.body) : []];
    view.setState(EditorState.create({ doc: note?.text, extensions }));
  }
  const exists = names.includes(note?.key);
  const missing = note?.text ? 'No longer among your notes. Edit it to keep it.' : 'New note';
  setText($('edited'), exists ? `Edited ${when(note.edited)}` : missing);
  $('delete').hidden = !exists;
}

export function openNote(key, { write = true } = {}) {
  go(key);
  (write ? view : $('editor')).focus();
}

/** A note is not stored until something is typed in it. */
export function newNote() {
  $('search').value = '';
  openNote(crypto.randomUUID());
}

export function closeNote() {
  const link = $('list').querySelector('[aria-current]');
  go('');
  (link ?? $('new')).focus();
}

$('new').onclick = newNote;
$('back').onclick = closeNote;

$('delete').onclick = action(async () => {
  const { key, text } = shown;
  go('');
  await docs.delete(key);
  toast(`Deleted “${summary(text).title}”.`, async () => {
    await docs.undelete(key);
    openNote(key);
  });
});
