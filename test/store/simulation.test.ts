import { expect, test } from 'vitest';
import { simulate } from '../support/simulation.js';

const SEEDS = process.env.SEEDS?.split(',').map(Number) ?? [1];

test.each(SEEDS)(
  'devices and tabs end equal to the server, with every edit accounted for (seed %i)',
  async (seed) => {
    expect((await simulate(seed)).lost).toEqual([]);
  },
);

test.each(SEEDS)('so they do with a vault, and the run replays exactly (seed %i)', async (seed) => {
  const first = await simulate(seed, { withVault: true });
  expect([first.lost, first.log.length > 500]).toEqual([[], true]);
  expect(await simulate(seed, { withVault: true })).toEqual(first);
});
