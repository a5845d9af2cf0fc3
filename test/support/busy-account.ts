// What one account can do to a server without passing its quota.

import { once } from 'node:events';
import { succeeded, type Device } from './device.js';

const KEYS = 8000;
const VALUE = 'x'.repeat(1700);
const items = Array.from({ length: KEYS }, (_, n) => ({ key: `k${n}`, value: VALUE }));

/** An import file of about 14 MB. */
export const FULL_FILE = Buffer.from(JSON.stringify({ items }));

/** Fills the account nearly to the default quota, with one value of a megabyte. */
export async function fillUp(user: Device) {
  succeeded(await user.post('/api/import', FULL_FILE));
  return user.fill({ big: 'x'.repeat(1_000_000) });
}

/** Resolves to the status of a request, and discards its answer. */
export async function statusOf(device: Device, method, path, body?, headers = {}) {
  const [response] = await once(device.open(method, path, headers).end(body), 'response');
  await once(response.resume(), 'end');
  return response.statusCode;
}

/** Heavy requests of a full account, by kind. `n` differs for each request. */
export const HEAVY: Record<string, (user: Device, n: number) => Promise<number>> = {
  lists: (user) => statusOf(user, 'GET', '/api/kv'),
  exports: (user) => statusOf(user, 'GET', '/api/export'),
  imports: (user) => statusOf(user, 'POST', '/api/import', FULL_FILE),
  deletes: (user, n) => statusOf(user, 'DELETE', `/api/kv/k${n % KEYS}`),
  'large batches': (user, n) => {
    const set = items.slice(0, 1000).map(({ key }) => ({ key, value: `${n}`.padEnd(1700, 'x') }));
    return statusOf(user, 'POST', '/api/batch', JSON.stringify({ set }));
  },
  'large reads': (user) => statusOf(user, 'GET', '/api/kv/big'),
  'feed pages': (user) => statusOf(user, 'GET', '/api/changes'),
};
