import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import Sqlite from 'better-sqlite3';
import { succeeded } from '../test/support/device.js';
import { longestDuring } from './closed-loop.js';
import { newFolder } from './processes.js';
import { cookieOf, fourDigits, makeAccounts, startProduct } from './product.js';
import { figure, interleave, ratio } from './report.js';
import { CONNECTIONS, template, VALUE, wrk } from './wrk.js';

const [ACCOUNTS, KEYS] = [100, 10_000];

/** What it costs to keep a version, and how long their expiry holds up another account. */
export async function versions(): Promise<void> {
  await keeping();
  const [entries, kept] = [await slowestWrite('entries'), await slowestWrite('versions')];
  figure('slowest write while a million entries expire', entries, 'ms');
  figure('slowest write while a million versions expire', kept, 'ms');
  ratio('slowest write, versions against entries', kept / entries);
}

async function keeping(): Promise<void> {
  const product = await startProduct();
  const users = await makeAccounts(product, CONNECTIONS, 1000);
  const writes = (undoable: boolean): string[] =>
    users.flatMap((user) =>
      Array.from({ length: 100 }, (_, n) => {
        const body = { set: [{ key: fourDigits(10 * n), value: VALUE }], undoable };
        return template('POST', '/api/batch', cookieOf(user), JSON.stringify(body));
      }),
    );
  const [plain, kept] = Object.values(
    await interleave({
      'writes that keep no version': wrk(product.address, writes(false)),
      'writes that each keep one': wrk(product.address, writes(true)),
    }),
  );
  ratio('writes that each keep a version', kept.rate / plain.rate);
  await product.stop();
}

async function slowestWrite(table: 'entries' | 'versions'): Promise<number> {
  const cwd = newFolder();
  const first = await startProduct({}, { cwd });
  const users = await makeAccounts(first, ACCOUNTS, KEYS);
  const [other] = await makeAccounts(first, 1, 0);
  for (const user of table === 'versions' ? users : [])
    for (let from = 0; from < KEYS; from += 1000) {
      const keys = Array.from({ length: 1000 }, (_, n) => fourDigits(from + n));
      succeeded(await user.post('/api/batch', { delete: keys }));
    }
  await first.stop();

  const file = new Sqlite(join(cwd, 'db.sqlite'));
  const column = table === 'versions' ? 'replaced_at' : 'expires_at';
  file.exec(`update ${table} set ${column} = 1; pragma wal_checkpoint(truncate)`);
  const findDue = file.prepare(`select 1 from ${table} where ${column} = 1 limit 1`);
  const product = await startProduct({}, { cwd });
  const sweeping = (async (): Promise<void> => {
    while (findDue.get()) await sleep(200);
  })();
  const writer = other.copy(product);
  const longest = await longestDuring(sweeping, () => writer.write('key', `${performance.now()}`));
  file.close();
  await product.stop();
  return longest;
}
