import { docs } from './sync.js';

const EDITED_EVERY_MS = 60_000;
/** The notes that are open, by key. The list and the search need the text of them all. */
const open = new Map();

/** Returns a note, which is empty if there is none. It is `undefined` while no notes can be shown. */
export function noteAt(key) {
  if (!open.has(key) && canOpen()) open.set(key, openNote(key));
  return open.get(key);
}

function canOpen() {
  const { status, userID, endedSession } = docs.getSnapshot();
  return userID ? status !== 'locked' : status === 'signed_out' && !endedSession;
}

function openNote(key) {
  const doc = docs.open(key);
  const [body, meta] = [doc.getText('text'), doc.getMap('meta')];
  const note = { key, body, text: body.toString(), edited: meta.get('edited') ?? 0 };
  doc.on('destroy', () => open.delete(key));
  meta.observe(() => (note.edited = meta.get('edited')));
  body.observe(({ transaction }) => {
    note.text = body.toString();
    if (!transaction.local) return;
    // The time orders the list. Saving it at every letter would double the note's size.
    const isNewest = [...open.values()].every(({ edited }) => edited <= note.edited);
    if (!isNewest || Date.now() - note.edited > EDITED_EVERY_MS) meta.set('edited', Date.now());
  });
  return note;
}

/** The first line is the title. */
export function summary(text) {
  const [title, ...rest] = text.trim().slice(0, 300).split(/\n+/);
  return { title: title || 'Empty note', preview: rest.join(' · ') };
}

const TIME = new Intl.DateTimeFormat(undefined, { timeStyle: 'short' });
const DAY = new Intl.DateTimeFormat(undefined, { month: 'short', day: 'numeric' });
const DATE = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium' });

export function when(time) {
  const [then, now] = [new Date(time), new Date()];
  if (then.toDateString() === now.toDateString()) return TIME.format(then);
  return (then.getFullYear() === now.getFullYear() ? DAY : DATE).format(then);
}
