// The Swift package's store, in a release build.

import { createClient } from '../src/client/index.js';
import { createVault } from '../src/client/vault/index.js';
import { succeeded } from '../test/support/device.js';
import { buildTestDevice, signedInFolder, startTestDevice } from '../test/support/swift.js';
import { isInstalled, newFolder } from './processes.js';
import { fourDigits, makeAccounts, startProduct } from './product.js';
import { figure, median, print, ratio } from './report.js';

const ROUNDS = 5;
const STORES = [
  { name: 'small', count: 1000 },
  { name: 'plain', count: 10_000 },
  { name: 'encrypted', count: 10_000 },
];
const TASKS = { first: 'open', again: 'open', set: 'set' };
const TYPING = { '5 a second': 'type', '1 a second': 'type-slowly' };

export async function swift(): Promise<void> {
  if (!isInstalled('swift')) return print('Swift is not installed', 'skipped');
  await buildTestDevice();
  const product = await startProduct({ MAX_KEYS: 20_000 });
  const users = await makeAccounts(product, STORES.length, 0);
  const kinds: string[][] = [];
  for (const [index, store] of STORES.entries()) kinds.push(await fill(users[index], store));

  const taken: Record<string, number[]> = {};
  for (let round = 0; round < ROUNDS; round++) {
    for (const [index, store] of STORES.entries()) {
      const folder = signedInFolder(newFolder(), users[index]);
      const device = [product.address, folder, 'keychain', ...kinds[index]];
      // Typing takes seconds and hardly varies. It adds an entry, so it comes last.
      const typing = round === ROUNDS - 1 && store.count === 10_000 ? TYPING : {};
      for (const [name, task] of Object.entries({ ...TASKS, ...typing })) {
        const [report] = await startTestDevice([task, ...device]).ended;
        if (task === 'open' && report.count !== store.count) throw new Error('Entries are missing');
        for (const [field, value] of Object.entries<number>(report))
          (taken[`${store.name} ${name} ${field}`] ??= []).push(value);
      }
    }
  }

  const of = (name: string, store = 'plain'): number => median(taken[`${store} ${name}`]);
  for (const [label, name] of Object.entries({
    'A set among 10,000 entries': 'set setMs',
    'The same, and reading the items': 'set shownMs',
    'The same, until it is saved': 'set savedMs',
    'First sync of 10,000 entries': 'first ms',
    'Opening them from the device': 'again ms',
  })) {
    if (name.startsWith('set')) figure(label, of(name) * 1000, 'µs');
    else figure(label, of(name), 'ms');
    ratio('  against 1,000', of(name) / of(name, 'small'));
    ratio('  encrypted, against plain', of(name, 'encrypted') / of(name));
  }
  for (const store of ['plain', 'encrypted']) {
    ratio(
      `A set, against the time until it is saved (${store})`,
      of('set setMs', store) / of('set savedMs', store),
    );
    for (const speed of Object.keys(TYPING))
      figure(
        `Written for a key of a 10 KB note, at ${speed} (${store})`,
        of(`${speed} bytes`, store) / 1000,
        'KB',
      );
  }
}

/** Fills an account, and resolves to the arguments with which the test device opens its store. */
async function fill(user, { name, count }): Promise<string[]> {
  const text = JSON.stringify({ text: 'x'.repeat(89) });
  const keys = Array.from({ length: count }, (_, n) => fourDigits(n));
  if (name !== 'encrypted') {
    succeeded(await user.post('/api/import', Object.fromEntries(keys.map((key) => [key, text]))));
    return [];
  }
  const { token } = (await user.token()).made;
  const vault = createVault(createClient({ baseUrl: user.target.address, token }));
  const { recoveryCode } = await vault.setUp();
  const entries = await Promise.all(keys.map(async (key) => [key, await vault.encrypt(key, text)]));
  succeeded(await user.post('/api/import', Object.fromEntries(entries)));
  return ['vault', recoveryCode];
}
