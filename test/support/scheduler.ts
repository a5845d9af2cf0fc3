// Virtual time. Nothing happens unless the scheduler runs it, one event at a time, in an order that
// depends only on the events' delays. Real work, such as a request to the server, is an event too,
// during which time stands still. So a run with seeded choices is the same every time.

import { setImmediate } from 'node:timers/promises';
import { vi } from 'vitest';

const START = Date.UTC(2030, 0, 1);
/** A run that is still waiting after this much virtual time is stuck. */
const TIME_LIMIT_MS = 30 * 60_000;

export class Scheduler {
  elapsed = 0;
  /** Whether real work is running. No simulated code runs meanwhile. */
  isInRealWork = false;
  #events = [];

  now = () => START + this.elapsed;

  /** Events of the same time run in the order in which they were added. */
  after = (ms, action) => {
    const event = { at: this.elapsed + Math.max(0, Math.ceil(ms)), action };
    this.#events.splice(this.#events.findLastIndex(({ at }) => at <= event.at) + 1, 0, event);
    return () => {
      const index = this.#events.indexOf(event);
      if (index >= 0) this.#events.splice(index, 1);
    };
  };

  sleep = (ms) => new Promise((resolve) => this.after(ms, resolve));

  /** Runs real work as one event, and resolves to its result. */
  real = (work) =>
    new Promise((resolve, reject) => {
      this.after(0, async () => {
        this.isInRealWork = true;
        const [result] = await Promise.allSettled([Promise.resolve().then(work)]);
        this.isInRealWork = false;
        if (result.status === 'fulfilled') resolve(result.value);
        else reject(result.reason);
      });
    });

  async until(isTrue) {
    while (!(await isTrue())) await this.sleep(50);
  }

  /** Runs events until the script has ended, and resolves to its result. */
  async run(script) {
    let isDone = false;
    const result = script().finally(() => (isDone = true));
    result.catch(() => undefined);
    for (;;) {
      // This lets every pending promise callback run.
      await setImmediate();
      if (isDone) return result;
      const event = this.#events.shift();
      if (!event || event.at > TIME_LIMIT_MS) throw new Error('The simulation is stuck');
      this.elapsed = event.at;
      await event.action();
    }
  }

  /** Makes the simulated code's WebCrypto seeded, and each of its operations an event. */
  controlWebCrypto(random) {
    for (const name of [
      'encrypt',
      'decrypt',
      'importKey',
      'deriveKey',
      'generateKey',
      'digest',
    ] as const) {
      const original = crypto.subtle[name].bind(crypto.subtle);
      vi.spyOn(crypto.subtle, name).mockImplementation((...args) =>
        this.isInRealWork ? original(...args) : this.real(() => original(...args)),
      );
    }
    const getRandomValues = crypto.getRandomValues.bind(crypto);
    vi.spyOn(crypto, 'getRandomValues').mockImplementation((bytes: Uint8Array) => {
      if (this.isInRealWork) return getRandomValues(bytes);
      bytes.set(bytes.map(() => random.below(256)));
      return bytes;
    });
  }
}
