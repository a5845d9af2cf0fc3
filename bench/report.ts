import { builds, nameIn } from './builds.js';
import type { Sample, Work } from './wrk.js';

const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 5);

export function percentile(values: number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.ceil(values.length * share) - 1];
}

export const median = (values: number[]): number => percentile(values, 0.5);

/**
 * Runs the works in rounds, so that a change in the machine's speed falls on all alike. The first
 * round warms up. Every other one runs backwards, because a run is slowed by what the last one left.
 */
export async function interleave(works: Record<string, Work>): Promise<Record<string, Sample>> {
  const samples = new Map(Object.keys(works).map((name) => [name, [] as Sample[]]));
  for (let round = 0; round <= ROUNDS; round++) {
    const inOrder = Object.entries(works);
    for (const [name, work] of round % 2 ? inOrder.toReversed() : inOrder) {
      const sample = await work();
      if (round > 0) samples.get(name).push(sample);
    }
  }
  const medians = [...samples].map(([name, taken]) => {
    const rates = taken.map(({ rate }) => rate);
    const [rate, p99] = [median(rates), median(taken.map((sample) => sample.p99))];
    print(
      name,
      `${whole(rate)}/s`,
      `p99 ${p99.toFixed(1)} ms, runs ${whole(Math.min(...rates))} to ${whole(Math.max(...rates))}`,
    );
    return [name, { rate, p99 }];
  });
  compareBuilds(samples);
  return Object.fromEntries(medians);
}

/** Takes each ratio within one round, where the two runs were adjacent, and prints the median. */
function compareBuilds(samples: Map<string, Sample[]>): void {
  for (const [name, ours] of samples) {
    for (const build of builds.slice(1)) {
      const theirs = samples.get(nameIn(build, name));
      if (!theirs) continue;
      const ratios = ours.map(({ rate }, round) => rate / theirs[round].rate);
      ratio(`${name} against ${build.commit}`, median(ratios));
    }
  }
}

export const whole = (value: number): string => Math.round(value).toLocaleString('en');

export function print(name: string, figure: string, remark = ''): void {
  console.log(`  ${name.padEnd(58)}${figure.padStart(11)}  ${remark}`);
}

export function ratio(name: string, value: number): void {
  print(name, `${value.toFixed(2)} ×`);
}

export function figure(name: string, value: number, unit: string): void {
  print(name, `${value.toFixed(1)} ${unit}`);
}
