import { createClient } from '/keys/client.js';
import { createStore, mergeFields, mergeText } from '/keys/store.js';
import { createVault } from '/keys/vault.js';

const later = ({ mine = 0, theirs = 0 }) => Math.max(mine, theirs);

export const PREFIX = 'notes/';
export const client = createClient({ baseUrl: '/keys' });
export const vault = createVault(client);
export const notes = createStore(client, {
  prefix: PREFIX,
  vault,
  guest: true,
  merge: mergeFields({ text: mergeText, edited: later }),
});
