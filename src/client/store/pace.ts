import type { Platform } from '../platform/platform.js';
import { backOffMs } from '../platform/timing.js';
import type { PushReport } from './push.js';

/** The least time between the starts of two batches. Shorter ones would slow down the saving of keystrokes. */
const BATCH_INTERVAL_MS = 100;
/** A device that has written without a break for this long takes one. */
const STREAK_MS = 2000;
const MIN_BREAK_MS = 300;

/** Decides when a sync loop may send again. All times are on the monotonic clock. */
export class Pace {
  /** No pull or batch starts before this. */
  restUntil = 0;
  /** No batch is prepared before this. */
  nextBatchAt = 0;
  /** When the held changes are tried again. */
  retryHeldAt = 0;
  readonly #platform: Platform;
  #timesHeld = 0;
  #timesFailed = 0;
  #streakStartedAt = 0;
  #appliedAt = -Infinity;

  constructor(platform: Platform) {
    this.#platform = platform;
  }

  /** Call it when a pull has brought news, after which a batch that failed may well succeed. */
  noteNews(): void {
    this.#timesFailed = 0;
  }

  /** Call it when a batch that was sent at `sentAt` has been completed. */
  noteAnswer({ type }: PushReport, sentAt: number, isAnyHeld: boolean): void {
    const platform = this.#platform;
    const now = platform.monotonic();
    this.nextBatchAt = sentAt + BATCH_INTERVAL_MS;
    if (type !== 'applied') {
      // A check can keep failing for a while, as on an entry that has expired but is not yet swept.
      this.restUntil =
        now + backOffMs(platform, type === 'refused' ? 0 : this.#timesFailed++, 4, 2000);
      if (isAnyHeld) this.retryHeldAt = now + backOffMs(platform, this.#timesHeld++, 1000, 30_000);
      return;
    }
    this.#timesFailed = 0;
    if (!isAnyHeld) this.#timesHeld = 0;
    // The device that wrote a key last knows its revision first, and so wins every race for it. A
    // break of a few round trips lets another device through.
    const breakMs = Math.max(MIN_BREAK_MS, 3 * (now - sentAt));
    if (sentAt - this.#appliedAt >= MIN_BREAK_MS) this.#streakStartedAt = sentAt;
    else if (now - this.#streakStartedAt > Math.max(STREAK_MS, 4 * breakMs))
      this.nextBatchAt = now + breakMs;
    this.#appliedAt = now;
  }
}
