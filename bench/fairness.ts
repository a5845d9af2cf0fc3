import { setTimeout as sleep } from 'node:timers/promises';
import { fillUp, HEAVY } from '../test/support/busy-account.js';
import { succeeded, type Device } from '../test/support/device.js';
import { createDatabase } from '../test/support/postgres.js';
import { withCluster } from './postgres.js';
import { makeAccounts, startProduct } from './product.js';
import { percentile, print } from './report.js';
import { CONNECTIONS, SECONDS } from './wrk.js';

const ROUNDS = 2;

/** A quiet account's p99 beside one busy account, against the same load spread over many. */
export async function fairness(): Promise<void> {
  await compare('SQLite', {});
  await withCluster({}, async (url) =>
    compare('PostgreSQL', { DATABASE_URL: await createDatabase(url) }),
  );
}

async function compare(database: string, settings: Record<string, string>): Promise<void> {
  const product = await startProduct(settings);
  const [quiet, ...busy] = await makeAccounts(product, 1 + CONNECTIONS, 1);
  for (const user of busy) await fillUp(user);
  const [one, spread] = [noTimes(), noTimes()];
  for (let round = 0; round < ROUNDS; round++) {
    await measureBeside(busy.slice(0, 1), quiet, one);
    await measureBeside(busy, quiet, spread);
  }
  for (const kind of ['read', 'write'] as const) {
    const [beside, against] = [one, spread].map((times) => percentile(times[kind], 0.99));
    print(
      `${database}: ${kind} p99, one busy account against ${busy.length}`,
      `${(beside / against).toFixed(2)} ×`,
      `${beside.toFixed(0)} ms against ${against.toFixed(0)} ms`,
    );
  }
  await product.stop();
}

type Times = Record<'read' | 'write', number[]>;

const noTimes = (): Times => ({ read: [], write: [] });

/** Each connection sends every kind of heavy request in turn, for one of the busy accounts. */
async function measureBeside(busy: Device[], quiet: Device, times: Times): Promise<void> {
  const kinds = Object.values(HEAVY);
  const until = performance.now() + 4 * SECONDS * 1000;
  const load = async (_: unknown, connection: number): Promise<void> => {
    for (let n = connection; performance.now() < until; n++)
      await kinds[n % kinds.length](
        busy[connection % busy.length],
        Math.floor(Math.random() * 1e9),
      );
  };
  const probe = async (taken: number[], send: () => Promise<unknown>): Promise<void> => {
    for (; performance.now() < until; await sleep(10)) {
      const sentAt = performance.now();
      succeeded(await send());
      taken.push(performance.now() - sentAt);
    }
  };
  await Promise.all([
    ...Array.from({ length: CONNECTIONS }, load),
    probe(times.read, () => quiet.read('0000')),
    probe(times.write, () => quiet.write('0000', `${performance.now()}`)),
  ]);
}
