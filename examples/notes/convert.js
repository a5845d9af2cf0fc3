// Turns notes that are stored as `{text, edited}` into documents.

import { Y } from './bundle.js';
import { docs, values } from './sync.js';

const converting = new Set();

/** Converts each such note that the store shows. */
export function convertValues() {
  const [from, to] = [values.getSnapshot(), docs.getSnapshot()];
  // An account's notes are converted once both have caught up, so that an edit is not made on an old text.
  const isReady = from.userID
    ? from.status === 'live' || from.status === 'offline'
    : from.status === 'signed_out';
  if (!isReady || to.userID !== from.userID || to.status === 'loading' || to.status === 'locked')
    return;
  for (const { key, value } of from.items) {
    if (converting.has(key) || typeof value?.text !== 'string') continue;
    converting.add(key);
    convert(key, value, from.userID)
      .catch(() => {}) // The note is still there, and the next snapshot tries again.
      .finally(() => converting.delete(key));
  }
}

async function convert(key, note, userID) {
  const update = await updateOf(note);
  const isSameUser = () => [values, docs].every((each) => each.getSnapshot().userID === userID);
  if (!isSameUser()) return;
  const doc = docs.open(key);
  Y.applyUpdate(doc, update);
  doc.destroy();
  if (userID) await docs.synced();
  // An older version of this app may have edited the note meanwhile, and that is converted next.
  if (isSameUser() && !docs.getSnapshot().error)
    await values.update(key, (now) => (now?.text === note.text ? undefined : now));
}

/** The client's id follows from the text. So two devices that convert one note make the same update. */
async function updateOf({ text, edited }) {
  const idOf = async (content) =>
    new DataView(
      await crypto.subtle.digest('SHA-256', new TextEncoder().encode(content)),
    ).getUint32(0);
  const [body, meta] = [new Y.Doc(), new Y.Doc()];
  [body.clientID, meta.clientID] = await Promise.all([
    idOf(`text ${text}`),
    idOf(`edited ${edited}`),
  ]);
  body.getText('text').insert(0, text.replaceAll(/\r\n?/g, '\n'));
  meta.getMap('meta').set('edited', edited);
  return Y.mergeUpdates([body, meta].map((doc) => Y.encodeStateAsUpdate(doc)));
}
