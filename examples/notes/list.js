import { $, renderRows, setText } from './dom.js';
import { openNote } from './editor.js';
import { noteAt, summary, when } from './note.js';
import { openKey } from './route.js';
import { docs } from './sync.js';

export function renderList() {
  const notes = docs.getSnapshot().names.flatMap((name) => noteAt(name) ?? []);
  const words = $('search').value.toLowerCase().match(/\S+/g) ?? [];
  const found = notes
    .filter(({ text }) => words.every((word) => text.toLowerCase().includes(word)))
    .sort((a, b) => b.edited - a.edited);
  const entries = found.map((note) => [note.key, note]);
  renderRows($('list'), $('note-row'), entries, fill);
  const nothing = notes.length ? 'No note has those words.' : 'No notes yet.';
  setText($('nothing'), found.length ? '' : nothing);
}

function fill(row, { key, text, edited }) {
  const { title, preview } = summary(text);
  const link = row.querySelector('a');
  link.href = `#${key}`;
  link.ariaCurrent = key === openKey() ? 'true' : null;
  setText(row.querySelector('.title'), title);
  setText(row.querySelector('.preview'), preview);
  setText(row.querySelector('.when'), when(edited));
  // All of a guest's notes are unsent, and the notice above them says so.
  const { userID, pendingNames } = docs.getSnapshot();
  row.querySelector('.unsent').hidden = !userID || !pendingNames.includes(key);
}

$('search').oninput = renderList;

$('list').onclick = (event) => {
  const link = event.target.closest('a');
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  // A tap opens a note to read, with no keyboard sliding over it.
  openNote(link.parentElement.dataset.id, { write: event.pointerType !== 'touch' });
};
