import { createClient } from 'passkeyvalue/client';
import { createStore } from 'passkeyvalue/store';
import { useSyncExternalStore } from 'react';

export const client = createClient({ baseUrl: '/keys' });

const stores = new Map();

/** Each list is a space. Its store stays open, so that it goes on syncing while another is shown. */
export function storeOf(space) {
  if (!stores.has(space)) stores.set(space, createStore(client, { space, prefix: 'items/' }));
  return stores.get(space);
}

/** Returns the snapshot of a store, or of `client.spaces`. */
export function useSnapshot({ subscribe, getSnapshot }) {
  return useSyncExternalStore(subscribe, getSnapshot);
}
