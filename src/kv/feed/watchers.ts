import { setTimeout as sleep } from 'node:timers/promises';
import { ApiError } from '../../base/errors.js';
import { SECOND } from '../../base/time.js';
import { isTokenHolder, type Caller } from '../../callers/caller.js';
import type { Services } from '../../callers/services.js';
import { bulkQuery } from '../../db/bulk.js';
import type { Reader } from '../../db/database.js';

const MAX_PER_ACCOUNT = 100;
/** An account never has this revision. */
const NOTHING_READ = -1;

/** An open feed or a held request, which waits for its account to change. */
export interface Watcher {
  caller: Caller;
  /** The account's revision when the watcher last read it, if it has. */
  seenRevision: () => number | undefined;
  /** The account or the caller may have changed. */
  wake: () => void;
  /** The server is closing. */
  close: () => void;
}

/** This server's watchers, by account. */
export class Watchers {
  readonly #services: Services;
  readonly #byAccount = new Map<string, Set<Watcher>>();
  #isCheckDue = false;
  #isChecking = false;
  #isClosed = false;

  constructor(services: Services) {
    this.#services = services;
    services.db.onChange((accountID) => {
      if (accountID === null) void this.#checkAll();
      else this.#byAccount.get(accountID)?.forEach((watcher) => watcher.wake());
    });
  }

  get count(): number {
    return [...this.#byAccount.values()].reduce((sum, { size }) => sum + size, 0);
  }

  /** Returns the function that removes it. */
  add(watcher: Watcher): () => void {
    const { accountID } = watcher.caller;
    const set = this.#byAccount.get(accountID) ?? new Set();
    if (set.size >= MAX_PER_ACCOUNT) {
      const reason = `An account can have ${MAX_PER_ACCOUNT} live feeds open. Close one first.`;
      throw new ApiError('rate_limited', reason, { retryAfterSeconds: 5 });
    }
    this.#byAccount.set(accountID, set.add(watcher));
    if (this.#isClosed) watcher.close();
    return () => {
      if (set.delete(watcher) && set.size === 0) this.#byAccount.delete(accountID);
    };
  }

  /** Closes every watcher, and any that is added later. */
  close(): void {
    this.#isClosed = true;
    for (const set of this.#byAccount.values()) set.forEach((watcher) => watcher.close());
  }

  /** For when announcements may have been missed. It wakes only the watchers that did miss one. */
  async #checkAll(): Promise<void> {
    this.#isCheckDue = true;
    if (this.#isChecking) return;
    this.#isChecking = true;
    while (this.#isCheckDue && !this.#isClosed) {
      this.#isCheckDue = false;
      try {
        await this.#wakeOutdated();
      } catch {
        // Requests report a database that is down. The check is repeated until it is back.
        this.#isCheckDue = true;
        await sleep(SECOND, undefined, { ref: false });
      }
    }
    this.#isChecking = false;
  }

  async #wakeOutdated(): Promise<void> {
    const all = [...this.#byAccount.values()].flatMap((set) => [...set]);
    const now = this.#services.now();
    for (const [find, watchers] of [
      [findOutdatedSessions, all.filter(({ caller }) => !isTokenHolder(caller))],
      [findOutdatedTokens, all.filter(({ caller }) => isTokenHolder(caller))],
    ] as const) {
      const items = watchers.map((watcher) => ({ watcher, now }));
      const found = await find(this.#services.db, items);
      for (const [index, watcher] of watchers.entries()) if (found[index]?.length) watcher.wake();
    }
  }
}

type FindOutdated = (
  reader: Reader,
  items: { watcher: Watcher; now: number }[],
) => Promise<(unknown[] | undefined)[]>;

/** Gives a row for each watcher whose caller has ended, or whose account is at another revision. */
function findOutdatedIn(table: 'sessions' | 'tokens'): FindOutdated {
  const callers = `${table} join accounts on accounts.id = account_id and blocked = 0`;
  return bulkQuery({
    parameters: ({ watcher, now }) => [
      watcher.caller.hash,
      now,
      watcher.seenRevision() ?? NOTHING_READ,
    ],
    sliceLength: 4000,
    sqlite: `select 1 as outdated where not exists (select 1 from ${callers}
      where hash = ? and (expires_at is null or expires_at > ?) and revision = ?)`,
    postgres: `select ordinality as outdated, ordinality
      from unnest($1::text[], $2::bigint[], $3::bigint[]) with ordinality as given(hash, now, revision)
      where given.revision is distinct from (select revision from ${callers}
        where hash = given.hash and (expires_at is null or expires_at > given.now))`,
  });
}

const findOutdatedSessions = findOutdatedIn('sessions');
const findOutdatedTokens = findOutdatedIn('tokens');
