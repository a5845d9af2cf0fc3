import { once } from 'node:events';
import { succeeded, type Device } from '../test/support/device.js';
import { longestDuring } from './closed-loop.js';
import { newFolder } from './processes.js';
import { makeAccounts, startProduct } from './product.js';
import { median, print, whole } from './report.js';

const ROUNDS = 3;

/** How long the largest requests take, and how long they hold others up. */
export async function fullAccount(): Promise<void> {
  for (const times of [1, 10]) {
    const rounds: Record<string, number[]>[] = [];
    while (rounds.length < ROUNDS) rounds.push(await measureAll(times));
    for (const name of Object.keys(rounds[0])) {
      const [ms, read, write, memory] = [0, 1, 2, 3].map((n) =>
        whole(median(rounds.map((round) => round[name][n]))),
      );
      print(
        `${name}, ${times} × the default quota`,
        `${ms} ms`,
        `holds a read ${read} ms and a write ${write} ms, adds ${memory} MB`,
      );
    }
  }
}

async function measureAll(times: number): Promise<Record<string, number[]>> {
  const settings = { MAX_KEYS: 10_000 * times, MAX_ACCOUNT_BYTES: 2 ** 24 * times };
  const cwd = newFolder();
  const first = await startProduct(settings, { cwd });
  const users = await makeAccounts(first, 3, 0);
  await users[2].fill({ key: 'value' });
  await first.stop();

  // A new process for each, so that the peak memory is its own.
  const measure = async (
    work: (full: Device, empty: Device) => Promise<unknown>,
  ): Promise<number[]> => {
    const product = await startProduct(settings, { cwd });
    const [full, empty, other] = users.map((user) => user.copy(product));
    succeeded(await other.write('key', 'warm'));
    const [memory, start] = [product.peakMemory(), performance.now()];
    const working = work(full, empty).then(() => performance.now() - start);
    const [took, read, write] = await Promise.all([
      working,
      longestDuring(working, () => other.read('key')),
      longestDuring(working, () => other.write('key', `${performance.now()}`)),
    ]);
    const added = product.peakMemory() - memory;
    await product.stop();
    return [took, read, write, added];
  };

  const items = Array.from({ length: settings.MAX_KEYS }, (_, n) => ({
    key: `key ${n}`,
    value: 'x'.repeat(1660),
  }));
  const file = Buffer.from(JSON.stringify({ items }));
  return {
    import: await measure(async (full) => succeeded(await full.post('/api/import', file))),
    list: await measure(async (full) => {
      const [response] = await once(full.open('GET', '/api/kv').end(), 'response');
      if (response.statusCode !== 200) throw new Error(`The list answered ${response.statusCode}.`);
      await once(response.resume(), 'end');
    }),
    merge: await measure(async (full, empty) => succeeded(await empty.merge(full.passkey))),
  };
}
