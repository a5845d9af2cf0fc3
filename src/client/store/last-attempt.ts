import type { Timers } from '../platform/platform.js';

/** `close` gives up sending once nothing has happened for this long. */
const PATIENCE_MS = 3000;

/** Lets `close` wait for its last attempt to send, for as long as that makes progress. */
export class LastAttempt {
  /** Resolves when nothing is left to send, syncing has failed, or it has stood still. */
  readonly ended: Promise<void>;
  readonly #timers: Timers;
  readonly #hasEditsToSend: () => boolean;
  #resolve: (() => void) | undefined;
  #cancelTimeout: (() => void) | undefined;

  constructor(timers: Timers, hasEditsToSend: () => boolean) {
    this.#timers = timers;
    this.#hasEditsToSend = hasEditsToSend;
    this.ended = new Promise((resolve) => (this.#resolve = resolve));
    this.noteProgress();
  }

  /** Call it on each change of the state. */
  noteProgress(): void {
    this.#cancelTimeout?.();
    if (!this.#resolve || !this.#hasEditsToSend()) this.end();
    else this.#cancelTimeout = this.#timers.after(PATIENCE_MS, () => this.end());
  }

  /** Stops waiting. */
  end(): void {
    this.#cancelTimeout?.();
    this.#resolve?.();
    this.#resolve = undefined;
  }
}
