import { setTimeout as sleep } from 'node:timers/promises';
import { ApiError } from '../../base/errors.js';
import { SECOND } from '../../base/time.js';
import type { Caller } from '../../callers/caller.js';
import type { Services } from '../../callers/services.js';
import { findOutdated, type Reading } from './outdated.js';

const MAX_PER_ACCOUNT = 100;

/** An open feed or a held request, which waits for its caller or some spaces to change. */
export interface Watcher extends Reading {
  caller: Caller;
  spaceIDs: string[];
  /** A space or the caller may have changed. */
  wake: () => void;
  /** The server is closing. */
  close: () => void;
}

/** This server's watchers. */
export class Watchers {
  readonly #services: Services;
  readonly #all = new Set<Watcher>();
  /** Each is listed under its account's id, and under those of its spaces. */
  readonly #byID = new Map<string, Set<Watcher>>();
  #isCheckDue = false;
  #isChecking = false;
  #isClosed = false;

  constructor(services: Services) {
    this.#services = services;
    services.db.onChange((id) => {
      if (id === null) void this.#checkAll();
      else this.#byID.get(id)?.forEach((watcher) => watcher.wake());
    });
  }

  get count(): number {
    return this.#all.size;
  }

  /** Returns the function that removes it. */
  add(watcher: Watcher): () => void {
    const { accountID } = watcher.caller;
    if ((this.#byID.get(accountID)?.size ?? 0) >= MAX_PER_ACCOUNT) {
      const reason = `An account can have ${MAX_PER_ACCOUNT} live feeds open. Close one first.`;
      throw new ApiError('rate_limited', reason, { retryAfterSeconds: 5 });
    }
    const ids = [accountID, ...watcher.spaceIDs];
    for (const id of ids) this.#byID.set(id, (this.#byID.get(id) ?? new Set()).add(watcher));
    this.#all.add(watcher);
    if (this.#isClosed) watcher.close();
    return () => {
      this.#all.delete(watcher);
      for (const id of ids) {
        const set = this.#byID.get(id);
        if (set?.delete(watcher) && set.size === 0) this.#byID.delete(id);
      }
    };
  }

  /** Closes every watcher, and any that is added later. */
  close(): void {
    this.#isClosed = true;
    this.#all.forEach((watcher) => watcher.close());
  }

  /** For when announcements may have been missed. It wakes only the watchers that did miss one. */
  async #checkAll(): Promise<void> {
    this.#isCheckDue = true;
    if (this.#isChecking) return;
    this.#isChecking = true;
    while (this.#isCheckDue && !this.#isClosed) {
      this.#isCheckDue = false;
      try {
        const { db, now } = this.#services;
        for (const watcher of await findOutdated(db, [...this.#all], now())) watcher.wake();
      } catch {
        // Requests report a database that is down. The check is repeated until it is back.
        this.#isCheckDue = true;
        await sleep(SECOND, undefined, { ref: false });
      }
    }
    this.#isChecking = false;
  }
}
