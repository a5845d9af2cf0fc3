// Documents merge whatever is typed. Only notes that are stored as one value can be set aside.

import { $, renderRows, setText } from './dom.js';
import { openNote } from './editor.js';
import { noteAt, summary } from './note.js';
import { values } from './sync.js';
import { action, toast } from './toast.js';

const REASONS = {
  conflict: 'was changed elsewhere at the same time. Your version is kept here.',
  too_large: 'is too long to sync. Open your version to shorten it.',
  quota_exceeded: 'is sent once you have deleted other notes, because your account is full.',
  restored: 'is not as you left it, because the server went back to a backup.',
};

export function renderSetAside() {
  const entries = values.getSnapshot().setAside.map((edit) => [String(edit.id), edit]);
  $('set-aside').hidden = !entries.length;
  renderRows($('edits'), $('edit-row'), entries, fill);
}

function fill(row, { id, value, base, reason }) {
  const { title } = summary((value ?? base)?.text ?? '');
  const why = REASONS[reason] ?? 'could not be synced. Your version is kept here.';
  setText(row.querySelector('.reason'), `“${title}” ${why}`);
  setText(row.querySelector('.version'), value?.text ?? 'You deleted the note.');

  // A copy beside the other version, so that restoring one never destroys the other.
  const restore = async () => {
    const copy = crypto.randomUUID();
    noteAt(copy).body.insert(0, value.text);
    openNote(copy);
    await values.dismiss(id);
  };
  const button = row.querySelector('.restore');
  setText(button, reason === 'too_large' ? 'Open as a copy' : 'Restore as a copy');
  button.hidden = !value || reason === 'quota_exceeded';
  button.onclick = action(restore);
  row.querySelector('.dismiss').onclick = action(async () => {
    await values.dismiss(id);
    toast('Dismissed.', value && restore);
  });
}
