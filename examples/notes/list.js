import { $, renderRows, setText } from './dom.js';
import { openNote } from './editor.js';
import { summary, when } from './note.js';
import { openKey } from './route.js';
import { notes } from './sync.js';

export function renderList() {
  const { items } = notes.getSnapshot();
  const words = $('search').value.toLowerCase().match(/\S+/g) ?? [];
  const found = items
    .filter(({ value }) => words.every((word) => value.text.toLowerCase().includes(word)))
    .sort((a, b) => b.value.edited - a.value.edited);
  const entries = found.map((item) => [item.key, item]);
  renderRows($('list'), $('note-row'), entries, fill);
  const nothing = items.length ? 'No note has those words.' : 'No notes yet.';
  setText($('nothing'), found.length ? '' : nothing);
}

function fill(row, { key, value, pending }) {
  const { title, preview } = summary(value.text);
  const link = row.querySelector('a');
  link.href = `#${key}`;
  link.ariaCurrent = key === openKey() ? 'true' : null;
  setText(row.querySelector('.title'), title);
  setText(row.querySelector('.preview'), preview);
  setText(row.querySelector('.when'), when(value.edited));
  // All of a guest's notes are unsent, and the notice above them says so.
  row.querySelector('.unsent').hidden = !pending || !notes.getSnapshot().userID;
}

$('search').oninput = renderList;

$('list').onclick = (event) => {
  const link = event.target.closest('a');
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  // A tap opens a note to read, with no keyboard sliding over it.
  openNote(link.parentElement.dataset.id, { write: event.pointerType !== 'touch' });
};
