import { replaceText } from './caret.js';
import { $, setText } from './dom.js';
import { noteOf, summary, when } from './note.js';
import { go, openKey } from './route.js';
import { notes } from './sync.js';
import { action, toast } from './toast.js';

const field = $('text');
let shownKey = '';
let shownUserID = null;
/** The account whose note the address names. */
let ownerID = null;

export function renderEditor() {
  const { status, userID, items, endedSession } = notes.getSnapshot();
  // The open note is the last account's. Text typed under its key would later be joined onto it.
  const hasLeft = ownerID && (userID ? userID !== ownerID : status === 'signed_out');
  ownerID = userID ?? (hasLeft ? null : ownerID);
  if (hasLeft && openKey()) return go('');
  const key = endedSession || ['loading', 'locked'].includes(status) ? '' : openKey();
  const note = items.find((item) => item.key === key)?.value;
  $('app').classList.toggle('editing', Boolean(key));

  // One account's text must not stay in the field for the guest, or for another account.
  if (key !== shownKey || userID !== shownUserID) {
    [shownKey, shownUserID] = [key, userID];
    field.value = note?.text ?? '';
    field.setSelectionRange(0, 0);
    field.scrollTop = 0;
  } else if (note) replaceText(field, note.text);

  const missing = field.value ? 'Deleted elsewhere. Edit it to keep it.' : 'New note';
  setText($('edited'), note ? `Edited ${when(note.edited)}` : missing);
  $('delete').hidden = !note;
}

export function openNote(key, { write = true } = {}) {
  go(key);
  $(write ? 'text' : 'editor').focus();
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

field.oninput = action(() => notes.set(shownKey, noteOf(field.value)));
$('new').onclick = newNote;
$('back').onclick = closeNote;

$('delete').onclick = action(async () => {
  const [key, note] = [shownKey, notes.get(shownKey)];
  go('');
  await notes.delete(key);
  toast(`Deleted “${summary(note.text).title}”.`, async () => {
    await notes.update(key, (current) => current ?? note);
    openNote(key);
  });
});
