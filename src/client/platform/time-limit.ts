import type { Timers } from './platform.js';

/** Long enough for a slow phone to read a full account. */
const STORAGE_TIMEOUT_MS = 10_000;

/** Gives up on the requests to a storage that has stopped answering. */
export class TimeLimit {
  readonly #timers: Timers;
  #overdue = 0;

  constructor(timers: Timers) {
    this.#timers = timers;
  }

  /** Whether a request has passed its limit and is still not answered. */
  get isOverdue(): boolean {
    return this.#overdue > 0;
  }

  /**
   * Starts a request, and rejects with a `TimeoutError` once its time is up. While one is overdue it
   * rejects at once and starts nothing, because the new request would only wait behind that one.
   */
  run<Result>(start: () => Promise<Result>, ms = STORAGE_TIMEOUT_MS): Promise<Result> {
    const message = 'The storage does not answer';
    return new Promise((resolve, reject) => {
      if (this.isOverdue) throw new Error(message);
      const ended = start().then(resolve, reject);
      const cancel = this.#timers.after(ms, () => {
        this.#overdue++;
        void ended.then(() => this.#overdue--);
        reject(Object.assign(new Error(message), { name: 'TimeoutError' }));
      });
      void ended.then(cancel);
    });
  }
}
