import { setImmediate as nextImmediate } from 'node:timers/promises';

/** Long work, which yields wherever it can be paused. */
export type Work<Result> = Generator<undefined, Result, undefined>;

/** Short, because a write on PostgreSQL needs about ten turns of the event loop, and waits in each. */
const SLICE_MS = 1;

/** Does the work a millisecond at a time, so that other requests go on being served. */
export async function runInSlices<Result>(work: Work<Result>): Promise<Result> {
  for (; ; await nextImmediate()) {
    for (const end = performance.now() + SLICE_MS; performance.now() < end;) {
      const step = work.next();
      if (step.done) return step.value;
    }
  }
}
