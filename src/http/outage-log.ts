import type { Logger } from '../base/log.js';
import { SECOND } from '../base/time.js';

/** Past this many causes in a second, further ones are counted together. */
const MAX_CAUSES = 10;

/**
 * Logs the 503 answers. They come in floods, so in each second only the first of a cause gets its
 * own line, and one more line then counts the rest.
 */
export class OutageLog {
  readonly #log: Logger;
  /** How many answers of each cause have been left out in this second. */
  readonly #repeats = new Map<string, number>();

  constructor(log: Logger) {
    this.#log = log;
  }

  /** `request` holds the fields that describe the request. */
  record(cause: string, request: object): void {
    if (this.#repeats.size === 0) setTimeout(() => this.#logRepeats(), SECOND).unref();
    const isNew = !this.#repeats.has(cause);
    if (isNew && this.#repeats.size < MAX_CAUSES) {
      this.#repeats.set(cause, 0);
      this.#log.warn({ ...request, code: 'unavailable', cause }, 'Unavailable');
      return;
    }
    const name = isNew ? 'Other causes' : cause;
    this.#repeats.set(name, (this.#repeats.get(name) ?? 0) + 1);
  }

  #logRepeats(): void {
    for (const [cause, count] of this.#repeats)
      if (count > 0) this.#log.warn({ code: 'unavailable', cause, count }, 'Unavailable again');
    this.#repeats.clear();
  }
}
