import { expect, test } from 'vitest';
import { simulateDocs } from '../support/docs-simulation.js';
import { simulate } from '../support/simulation.js';
import { simulateSpace } from '../support/space-simulation.js';
import { simulateTokens } from '../support/token-simulation.js';

/** `SEEDS` is a list such as `4,9`, or a range such as `1-30`. */
function seedsOr(fallback) {
  return (process.env.SEEDS ?? fallback).split(',').flatMap((part) => {
    const [first, last = first] = part.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, n) => first + n);
  });
}

test.each(seedsOr('1,38,57,77'))(
  'every token ends on the server once, or set aside (seed %i)',
  async (seed) => {
    const { faults, requests, tokens } = await simulateTokens(seed);
    expect(faults).toEqual([]);
    expect(tokens).toBeGreaterThan(50);
    expect(requests).toBeLessThan(1000);
  },
);

test.each(seedsOr('1,9'))(
  'in a space every token is kept too, and no former member sees a later one (seed %i)',
  async (seed) => {
    const { faults, tokens, removals } = await simulateSpace(seed);
    expect(faults).toEqual([]);
    expect([tokens > 20, removals > 2]).toEqual([true, true]);
  },
);

test.each(seedsOr('1'))(
  'devices and tabs end equal to the server, with every edit accounted for (seed %i)',
  async (seed) => {
    expect((await simulate(seed)).lost).toEqual([]);
  },
);

test.each(seedsOr('1'))(
  'so they do with a vault, and the run replays exactly (seed %i)',
  async (seed) => {
    const first = await simulate(seed, { withVault: true });
    expect([first.lost, first.log.length > 500]).toEqual([[], true]);
    expect(await simulate(seed, { withVault: true })).toEqual(first);
  },
);

test.each(seedsOr('1,2'))(
  'every word that is typed into a document ends in it, on every device (seed %i)',
  async (seed) => {
    expect(await simulateDocs(seed)).toEqual([]);
  },
);
