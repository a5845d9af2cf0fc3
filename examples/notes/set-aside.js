import { $, renderRows, setText } from './dom.js';
import { openNote } from './editor.js';
import { noteOf } from './note.js';
import { notes } from './sync.js';
import { action, toast } from './toast.js';

const REASONS = {
  conflict: 'This note was changed elsewhere at the same time. Your version is kept here.',
  too_large: 'This note is too long to sync. Your version is kept here.',
  quota_exceeded: 'Your account is full. This note is sent once you have deleted some others.',
  restored: 'The server went back to a backup, which lacks this version. It is kept here.',
};

export function renderSetAside() {
  const entries = notes.getSnapshot().setAside.map((edit) => [String(edit.id), edit]);
  $('set-aside').hidden = !entries.length;
  renderRows($('edits'), $('edit-row'), entries, fill);
}

function fill(row, { id, key, value, reason }) {
  const why = REASONS[reason] ?? 'This edit could not be synced. Your version is kept here.';
  setText(row.querySelector('.reason'), why);
  setText(row.querySelector('.version'), value?.text ?? 'You deleted the note.');

  // A copy beside the other version, so that restoring one never destroys the other.
  const isCopy = ['conflict', 'restored', 'unreadable'].includes(reason);
  const restore = async () => {
    const copy = isCopy ? crypto.randomUUID() : key;
    await notes.set(copy, noteOf(value.text));
    await notes.dismiss(id);
    openNote(copy);
  };
  const button = row.querySelector('.restore');
  setText(button, isCopy ? 'Restore as a copy' : 'Restore');
  button.hidden = !value;
  button.onclick = action(restore);
  row.querySelector('.dismiss').onclick = action(async () => {
    await notes.dismiss(id);
    toast('Dismissed.', value && restore);
  });
}
