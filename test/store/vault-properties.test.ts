// Secrecy and recovery, as docs/vault-format.md states them.

import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { VaultHistory } from '../support/vault-history.js';

const SEEDS = process.env.SEEDS?.split(',').map(Number) ?? [...Array(12).keys()];
let promises = 0;

test.each(SEEDS)('secrecy and recovery hold over the sequence of seed %i', async (seed) => {
  const history = new VaultHistory(await startApp(), seed);
  await history.run(24);
  const steps = history.log.join('\n');
  expect(history.readByStranger(), `Secrecy, after:\n${steps}`).toEqual([]);
  expect(await history.canStillRecover(), `A way in, after:\n${steps}`).toBe(true);
  promises += history.promises;
});

test('the vault often reported nothing wrong, so recovery was put to the test', () => {
  expect(promises).toBeGreaterThanOrEqual(SEEDS.length);
});
