// The Swift package's store, in a release build.

import { succeeded } from '../test/support/device.js';
import { BUILD_FLAGS, run, startTestDevice } from '../test/support/swift.js';
import { isInstalled, newFolder } from './processes.js';
import { fourDigits, makeAccounts, startProduct } from './product.js';
import { figure, median, print, ratio } from './report.js';

const ROUNDS = 5;
const COUNTS = [1000, 10_000];

export async function swift(): Promise<void> {
  if (!isInstalled('swift')) return print('Swift is not installed', 'skipped');
  await run(['swift', 'build', '-c', 'release', '--product', 'TestDevice', ...BUILD_FLAGS]);
  const product = await startProduct();
  const users = await makeAccounts(product, COUNTS.length, 0);
  const value = JSON.stringify({ text: 'x'.repeat(89) });
  for (const [index, user] of users.entries()) {
    const entries = Array.from({ length: COUNTS[index] }, (_, n) => [fourDigits(n), value]);
    succeeded(await user.post('/api/import', Object.fromEntries(entries)));
  }

  const taken: Record<string, number[]> = {};
  for (let round = 0; round < ROUNDS; round++) {
    for (const [index, user] of users.entries()) {
      const device = [product.address, newFolder(), (await user.token()).made.token];
      for (const [name, task] of Object.entries({ first: 'open', again: 'open', set: 'set' })) {
        const [report] = await startTestDevice([task, ...device], 'release').ended;
        if (task === 'open' && report.count !== COUNTS[index])
          throw new Error('Entries are missing');
        for (const [field, ms] of Object.entries<number>(report))
          (taken[`${COUNTS[index]} ${name} ${field}`] ??= []).push(ms);
      }
    }
  }

  const ms = (name: string, count = 10_000): number => median(taken[`${count} ${name}`]);
  for (const [label, name] of Object.entries({
    'A set among 10,000 entries': 'set setMs',
    'The same, and reading the items': 'set shownMs',
    'The same, until it is saved': 'set savedMs',
  })) {
    figure(label, ms(name) * 1000, 'µs');
    ratio('  against 1,000', ms(name) / ms(name, 1000));
  }
  ratio('A set, against the time until it is saved', ms('set setMs') / ms('set savedMs'));
  figure('First sync of 10,000 entries', ms('first ms'), 'ms');
  figure('  until they are saved', ms('first savedMs'), 'ms');
  figure('Opening them from the device', ms('again ms'), 'ms');
}
