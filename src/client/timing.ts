/** Longer with each attempt, and random, so that clients who failed together part. */
export function backOffMs(attempt: number, firstMs: number, mostMs: number): number {
  return Math.min(mostMs, firstMs * 2 ** attempt) * (0.5 + Math.random() / 2);
}

/** A timer would fire at once for a delay that does not fit in 31 bits. */
export function after(ms: number, action: () => void): ReturnType<typeof setTimeout> {
  return setTimeout(action, Math.min(ms, 2 ** 31 - 1));
}

/** Waits for the time to pass, the signal to abort or the promise to settle, whichever is first. */
export function pause(ms: number, signal?: AbortSignal, early?: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const stop = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', stop);
      resolve();
    };
    const timer = after(signal?.aborted ? 0 : ms, stop);
    signal?.addEventListener('abort', stop);
    early?.then(stop, stop);
  });
}

/** Wakes a loop. A ring that comes while the loop is busy ends its next wait at once. */
export class WakeSignal {
  ring!: () => void;
  #rung = this.#set();

  async wait(signal: AbortSignal, ms = Infinity): Promise<void> {
    await pause(ms, signal, this.#rung);
    this.#rung = this.#set();
  }

  #set(): Promise<void> {
    return new Promise((resolve) => (this.ring = resolve));
  }
}

/** Calls back when the network returns or the page is looked at, until the signal aborts. */
export function onReconnect(signal: AbortSignal, retry: () => void): void {
  const page = globalThis as Partial<EventTarget>;
  for (const event of ['online', 'focus']) page.addEventListener?.(event, retry, { signal });
}
