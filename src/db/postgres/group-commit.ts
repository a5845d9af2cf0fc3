import { setTimeout as sleep } from 'node:timers/promises';
import { isApiError } from '../../base/errors.js';
import type { GroupHandler, GroupRequest, Transaction, TransactionBody } from '../database.js';
import {
  bodyOf,
  WriteQueue,
  type Group,
  type QueuedRequest,
  type QueuedWrite,
} from '../write-queue.js';
import { isTimeout } from './connection.js';

/** One group can work while the other waits for its commit. More would only make each smaller. */
const GROUPS_AT_ONCE = 2;
/** A group that takes longer than this no longer counts towards `GROUPS_AT_ONCE`. */
const SLOW_GROUP_MS = 100;
/** The share of the last group's time that the next one spends gathering, if another is running. */
const GATHER_SHARE = 1 / 4;

const LOCK_FREE_ACCOUNTS = 'select id from accounts where id = any($1) for update skip locked';

interface Transactions {
  /** Makes one attempt, with short time limits, because many accounts are waiting for it. */
  shared: <Result>(body: TransactionBody<Result>) => Promise<Result>;
  /** Waits for locks, and runs the body again if it loses a race. */
  alone: <Result>(body: TransactionBody<Result>) => Promise<Result>;
}

/**
 * Runs the queued writes on PostgreSQL. The requests of a group share a transaction, its statements
 * and its commit. A write that may be slow runs alone: an ordinary transaction, a large request,
 * one whose account is locked, and one whose group has failed.
 */
export class GroupCommit {
  readonly #transactions: Transactions;
  readonly #queue = new WriteQueue();
  /** The groups that count towards `GROUPS_AT_ONCE`. */
  readonly #counted = new Set<Group>();
  #isGathering = false;
  #lastGroupMs = 0;

  constructor(transactions: Transactions) {
    this.#transactions = transactions;
  }

  /** See `Database.writeInGroup`. */
  writeInGroup<Request extends GroupRequest, Result>(
    handler: GroupHandler<Request, Result>,
    request: Request,
  ): Promise<Result> {
    const result = this.#queue.addRequest(handler, request);
    void this.#startWrites();
    return result;
  }

  /** See `Database.write`. In its queue, a locked account's writes hold only one connection. */
  write<Result>(body: TransactionBody<Result>, accountID: string): Promise<Result> {
    const result = this.#queue.addTransaction(body, accountID, 'alone');
    void this.#startWrites();
    return result;
  }

  async #startWrites(): Promise<void> {
    if (this.#isGathering || this.#queue.isEmpty) return;
    this.#isGathering = true;
    // Behind a slow commit a short wait costs little, and lets the callers just answered join.
    const gatherMs = this.#counted.size > 0 ? this.#lastGroupMs * GATHER_SHARE : 0;
    await (gatherMs >= 1 ? sleep(gatherMs) : this.#queue.gather());
    this.#isGathering = false;

    const canStart = ({ mode }: QueuedWrite): boolean =>
      mode !== 'grouped' || this.#counted.size < GROUPS_AT_ONCE;
    for (let group; (group = this.#queue.takeGroup(canStart));) void this.#run(group);
  }

  async #run(group: Group): Promise<void> {
    if (group.handler && group.writes[0]?.mode === 'grouped') await this.#runShared(group);
    else for (const write of group.writes) await this.#runAlone(write);
    this.#queue.finish(group);
    void this.#startWrites();
  }

  async #runAlone(write: QueuedWrite): Promise<void> {
    try {
      write.resolve(await this.#transactions.alone(bodyOf(write)));
    } catch (error) {
      write.reject(error);
    }
  }

  async #runShared(group: Extract<Group, { handler: GroupHandler }>): Promise<void> {
    const startedAt = performance.now();
    this.#counted.add(group);
    const slowTimer = setTimeout(() => {
      this.#counted.delete(group);
      void this.#startWrites();
    }, SLOW_GROUP_MS);
    try {
      await this.#commit(group.handler, group.writes);
    } catch (error) {
      // With the connection gone the commit may have happened, so it must not be repeated.
      const isLost = isApiError(error, 'unavailable') && !isTimeout(error);
      if (isLost) for (const write of group.writes) write.reject(error);
      else this.#queue.retry(group.writes, error);
    }
    clearTimeout(slowTimer);
    this.#counted.delete(group);
    this.#lastGroupMs = Math.min(performance.now() - startedAt, SLOW_GROUP_MS);
  }

  async #commit(handler: GroupHandler, writes: QueuedRequest[]): Promise<void> {
    const { free, skipped, results } = await this.#transactions.shared(async (tx) => {
      const parts = await lockFreeAccounts(tx, writes);
      const requests = parts.free.map(({ request }) => request);
      return { ...parts, results: await handler.apply(tx, requests) };
    });
    free.forEach((write, index) => write.resolve(results[index]));

    // A locked account's first write waits for the lock by itself. The rest can then join a group.
    const isFirst = (write: QueuedRequest): boolean =>
      write === skipped.find(({ accountID }) => accountID === write.accountID);
    for (const write of skipped.filter(isFirst)) write.mode = 'alone';
    this.#queue.putBack(skipped);
  }
}

/** Locks the accounts that nobody else holds, so that a locked one cannot hold up the group. */
async function lockFreeAccounts(
  tx: Transaction,
  writes: QueuedRequest[],
): Promise<{ free: QueuedRequest[]; skipped: QueuedRequest[] }> {
  const wanted = writes.map(({ accountID }) => accountID);
  const rows = (await tx.rows(LOCK_FREE_ACCOUNTS, [wanted])) as { id: string }[];
  const locked = new Set(rows.map(({ id }) => id));
  return {
    free: writes.filter(({ accountID }) => locked.has(accountID)),
    skipped: writes.filter(({ accountID }) => !locked.has(accountID)),
  };
}
