import type { Randomness, Timers } from './platform.js';

/**
 * Returns the delay before a retry. It doubles with each attempt up to `maxMs`, and is partly
 * random, so that clients that failed together do not retry together.
 */
export function backOffMs(
  { random }: Randomness,
  attempt: number,
  firstMs: number,
  maxMs: number,
): number {
  return Math.min(maxMs, firstMs * 2 ** attempt) * (0.5 + random() / 2);
}

/** Resolves when the promise settles, the time is up or the signal aborts. It never rejects. */
export function waitAtMost(
  { after }: Timers,
  ms: number,
  promise: Promise<unknown> | undefined,
  signal?: AbortSignal,
): Promise<void> {
  return new Promise((resolve) => {
    const stop = (): void => {
      cancel();
      signal?.removeEventListener('abort', stop);
      resolve();
    };
    const cancel = after(signal?.aborted ? 0 : ms, stop);
    signal?.addEventListener('abort', stop);
    promise?.then(stop, stop);
  });
}

/** Resolves when the time is up or the signal aborts. */
export function sleep(timers: Timers, ms: number, signal?: AbortSignal): Promise<void> {
  return waitAtMost(timers, ms, undefined, signal);
}

/** Calls `action` every `ms`. Returns the function that stops that. */
export function repeat({ after }: Timers, ms: number, action: () => void): () => void {
  const tick = (): void => {
    cancel = after(ms, tick);
    action();
  };
  let cancel = after(ms, tick);
  return () => cancel();
}

/** Does what `signal.throwIfAborted()` does, which React Native lacks. */
export function throwIfAborted(signal: AbortSignal): void {
  if (signal.aborted) throw Object.assign(new Error('Aborted'), { name: 'AbortError' });
}

/** Wakes a waiting loop. If `wake` is called while the loop is busy, its next wait ends at once. */
export class WakeSignal {
  /** Ends the present wait, or else the next one. */
  wake!: () => void;
  #woken = this.#reset();

  /** Resolves when `wake` has been called, the time is up or the signal aborts. */
  async wait(timers: Timers, signal: AbortSignal, ms = Infinity): Promise<void> {
    await waitAtMost(timers, ms, this.#woken, signal);
    this.#woken = this.#reset();
  }

  #reset(): Promise<void> {
    return new Promise((resolve) => (this.wake = resolve));
  }
}

/** Runs a job once all that were queued before it have ended. */
export type Enqueue = <Result>(job: () => Promise<Result>) => Promise<Result>;

/** Makes a queue that runs one job at a time. A job that fails does not stop the later ones. */
export function createQueue(): Enqueue {
  let last: Promise<unknown> = Promise.resolve();
  return (job) => {
    const result = last.then(job);
    last = result.catch(() => undefined);
    return result;
  };
}
