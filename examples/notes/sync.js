import { createClient } from '/keys/client.js';
import { createStore, mergeFields, mergeText } from '/keys/store.js';
import { createVault } from '/keys/vault.js';

const later = ({ mine = 0, theirs = 0 }) => Math.max(mine, theirs);

/** At `/?plain` the app shows notes that are not encrypted, which the iOS example shares. */
const isPlain = new URLSearchParams(location.search).has('plain');

export const PREFIX = isPlain ? 'plain-notes/' : 'notes/';
export const client = createClient({ baseUrl: '/keys' });
export const vault = isPlain ? undefined : createVault(client);
export const notes = createStore(client, {
  prefix: PREFIX,
  vault,
  guest: true,
  merge: mergeFields({ text: mergeText, edited: later }),
});

/**
 * The vault's status, or `ended` or `lost` after a session has ended by itself. Plain notes have no
 * vault, and are `plain` while somebody is signed in.
 */
export function accessStatus() {
  const { status, userID, endedSession } = notes.getSnapshot();
  if (endedSession) return endedSession.isLost ? 'lost' : 'ended';
  if (vault && status !== 'loading') return vault.getSnapshot().status;
  if (userID) return 'plain';
  return status === 'loading' ? status : 'signed_out';
}
