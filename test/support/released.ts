// Tabs that run the released scripts, on a profile that may have present ones too.

import { onTestFinished } from 'vitest';
import { authenticatorOf } from '../../src/testing/device.js';
import * as released from '../formats/scripts-1.1.js';

export function releasedClient({ baseUrl, network }, passkeys) {
  const client = released.createClient({ baseUrl, fetch: network.fetch });
  const authenticator = authenticatorOf(passkeys, network.device.target.origin);
  Object.assign(client[Symbol.for('passkeyvalue.link')], { authenticator });
  return client;
}

export async function releasedTab(profile, passkeys) {
  const client = releasedClient(profile, passkeys);
  const vault = released.createVault(client);
  const notes = released.createStore(client, { prefix: 'n/', vault });
  onTestFinished(notes.close);
  await notes.ready;
  return { client, vault, notes, passkeys, api: profile.network.device };
}
