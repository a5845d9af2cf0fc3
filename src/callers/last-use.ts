import { setTimeout as sleep } from 'node:timers/promises';
import { isApiError } from '../base/errors.js';
import type { Logger } from '../base/log.js';
import type { Database, TransactionBody } from '../db/database.js';

/** On a healthy database this is enough for the caller's next request to see the new time. */
const GRACE_MS = 100;

/**
 * Records when sessions and tokens were last used. That is a write on behalf of requests that may
 * only read, so it must neither hold them up nor fail them while the database cannot be written.
 */
export class LastUseRecorder {
  readonly #db: Database;
  readonly #log: Logger;
  /** The hashes of the sessions and tokens whose write is under way. */
  readonly #writing = new Set<string>();

  constructor(db: Database, log: Logger) {
    this.#db = db;
    this.#log = log;
  }

  /** Starts the write unless one is under way, and resolves when it ends or after `GRACE_MS`. */
  async record(
    { hash, accountID }: { hash: string; accountID: string | null },
    body: TransactionBody,
  ): Promise<void> {
    if (this.#writing.has(hash)) return;
    this.#writing.add(hash);
    const written = this.#db
      .write(body, accountID ?? undefined)
      .catch((err: unknown) => {
        if (!isApiError(err, 'unavailable')) this.#log.error({ err }, 'Cannot record a last use');
      })
      .finally(() => this.#writing.delete(hash));
    await Promise.race([written, sleep(GRACE_MS, undefined, { ref: false })]);
  }
}
