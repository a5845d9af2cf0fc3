import type { Timers } from './platform/platform.js';
import { repeat } from './platform/timing.js';

/** How long an `update` callback may hold up a later write to its key. */
const CALLBACK_TIMEOUT_MS = 2000;

/** No key is empty, so the empty key stands for all of them. */
export const EVERY_KEY = '';

/** Runs an app's callback on behalf of a write that has its keys locked. */
export type RunCallback = <Result>(callback: () => Result | Promise<Result>) => Promise<Result>;

/** A lock for each key, so that direct writes to a key take effect in the order they were made. */
export class WriteOrder {
  readonly #timers: Timers;
  /** For each key, a promise that resolves when the last write queued for it unlocks it. */
  readonly #lastUnlock = new Map<string, Promise<void>>();
  /** The serial numbers of the writes that are waiting for their keys. */
  readonly #waiting = new Set<number>();
  #lastSerial = 0;

  constructor(timers: Timers) {
    this.#timers = timers;
  }

  /** Starts `write` once the earlier writes to any of these keys have ended. */
  async run<Result>(
    keys: string[],
    write: (runCallback: RunCallback) => Promise<Result>,
  ): Promise<Result> {
    const needed = keys.includes(EVERY_KEY) ? [...this.#lastUnlock.keys()] : [EVERY_KEY, ...keys];
    const earlier = needed.flatMap((key) => this.#lastUnlock.get(key) ?? []);
    let unlock = (): void => undefined;
    const unlocked = new Promise<void>((resolve) => (unlock = resolve));
    for (const key of keys) this.#lastUnlock.set(key, unlocked);

    const serial = ++this.#lastSerial;
    this.#waiting.add(serial);
    await Promise.all(earlier);
    this.#waiting.delete(serial);
    try {
      return await write((callback) => this.#runCallback(callback, unlock));
    } finally {
      unlock();
      for (const key of keys)
        if (this.#lastUnlock.get(key) === unlocked) this.#lastUnlock.delete(key);
    }
  }

  /**
   * A callback that awaits a write to its own key would deadlock. So if a write that was made after
   * the callback began is still waiting after the time-out, the keys are unlocked early.
   */
  async #runCallback<Result>(
    callback: () => Result | Promise<Result>,
    unlock: () => void,
  ): Promise<Result> {
    const serialAtStart = this.#lastSerial;
    const stopChecking = repeat(this.#timers, CALLBACK_TIMEOUT_MS, () => {
      if ([...this.#waiting].some((serial) => serial > serialAtStart)) unlock();
    });
    try {
      return await callback();
    } finally {
      stopChecking();
    }
  }
}
