import { setTimeout as sleep } from 'node:timers/promises';
import { succeeded } from '../test/support/device.js';
import { percentile } from './report.js';
import { CONNECTIONS, SECONDS, type Sample } from './wrk.js';

/** What wrk does, for work that it cannot script. */
export async function closedLoop(step: (loop: number) => Promise<void>): Promise<Sample> {
  const times: number[] = [];
  const start = performance.now();
  const loop = async (_: unknown, index: number): Promise<void> => {
    for (let now = start; now < start + SECONDS * 1000; now = performance.now()) {
      await step(index);
      times.push(performance.now() - now);
    }
  };
  await Promise.all(Array.from({ length: CONNECTIONS }, loop));
  return {
    rate: (times.length * 1000) / (performance.now() - start),
    p99: percentile(times, 0.99),
  };
}

/** Sends one request after another until `work` ends, and returns the longest, in milliseconds. */
export async function longestDuring(
  work: Promise<unknown>,
  send: () => Promise<unknown>,
): Promise<number> {
  let isOver = false;
  const ended = work.finally(() => (isOver = true));
  let longest = 0;
  while (!isOver) {
    const sentAt = performance.now();
    succeeded(await send());
    longest = Math.max(longest, performance.now() - sentAt);
    await sleep(2);
  }
  await ended;
  return longest;
}
