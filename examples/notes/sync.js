import {
  createClient,
  createDocs,
  createStore,
  createVault,
  mergeFields,
  mergeText,
} from './bundle.js';
import { docsOver } from './plain-notes.js';

const later = ({ mine = 0, theirs = 0 }) => Math.max(mine, theirs);

/** At `/?plain` the app shows notes that are ordinary values, and are not encrypted. */
const isPlain = new URLSearchParams(location.search).has('plain');

export const client = createClient({ baseUrl: '/keys' });
export const vault = isPlain ? undefined : createVault(client);

/** Notes that are each one `{text, edited}` value: the plain ones, or encrypted ones that are yet to be converted. */
export const values = createStore(client, {
  prefix: isPlain ? 'plain-notes/' : 'notes/',
  vault,
  guest: true,
  merge: mergeFields({ text: mergeText, edited: later }),
});

/** Each note is a Yjs document. */
export const docs = isPlain
  ? docsOver(values)
  : createDocs(client, { prefix: 'docs/', vault, guest: true });

/**
 * The vault's status, or `ended` or `lost` after a session has ended by itself. Plain notes have no
 * vault, and are `plain` while somebody is signed in.
 */
export function accessStatus() {
  const { status, userID, endedSession } = docs.getSnapshot();
  if (endedSession) return endedSession.isLost ? 'lost' : 'ended';
  if (vault && status !== 'loading') return vault.getSnapshot().status;
  if (userID) return 'plain';
  return status === 'loading' ? status : 'signed_out';
}
