import { setImmediate as nextImmediate } from 'node:timers/promises';
import { databaseUnavailable } from '../base/errors.js';
import {
  WRITE_WAIT_MS,
  type GroupHandler,
  type GroupRequest,
  type TransactionBody,
} from './database.js';

/** A write costs one for each key that it names, and one for this many bytes. */
const BYTES_PER_COST = 2048;
/** The most that one account may add to a group. A write that costs more runs alone. */
const ACCOUNT_COST = 256;
const GROUP_COST = 4096;
const MAX_GATHER_MS = 5;
const EXPIRY_CHECK_MS = 100;

interface Waiting {
  /** Empty for a transaction that names no account. All of those share one queue. */
  accountID: string;
  cost: number;
  /** `retry` also runs alone. It marks a write whose first transaction failed. */
  mode: 'grouped' | 'alone' | 'retry';
  deadline: number;
  resolve(result: unknown): void;
  reject: (error: unknown) => void;
}

/** A call of `Database.writeInGroup` that has not settled. */
export interface QueuedRequest extends Waiting {
  handler: GroupHandler;
  request: GroupRequest;
}

/** A call of `Database.write` that has not settled. */
export interface QueuedTransaction extends Waiting {
  handler?: undefined;
  body: TransactionBody;
}

/** Either kind of write. */
export type QueuedWrite = QueuedRequest | QueuedTransaction;

/** Writes that share a commit. They are all requests for one handler, or all transactions. */
export type Group =
  | { handler: GroupHandler; writes: QueuedRequest[] }
  | { handler: undefined; writes: QueuedTransaction[] };

/**
 * The writes that have not started. Each account has its own queue, and accounts are served round
 * robin, so a busy one delays only itself. A write that waits for `WRITE_WAIT_MS` is refused.
 */
export class WriteQueue {
  /** In the order in which the accounts are served. No queue is empty. */
  readonly #queues = new Map<string, QueuedWrite[]>();
  /** The accounts that have writes in a running group. Their next ones would find them locked. */
  readonly #running = new Set<string>();
  #added = 0;
  #expiryTimer: NodeJS.Timeout | undefined;

  /** Whether no write is waiting. */
  get isEmpty(): boolean {
    return this.#queues.size === 0;
  }

  /** Queues a request, and settles when its group does. */
  addRequest<Request extends GroupRequest, Result>(
    handler: GroupHandler<Request, Result>,
    request: Request,
  ): Promise<Result> {
    const { accountID, keys, bytes } = request;
    const cost = Math.max(1, keys) + bytes / BYTES_PER_COST;
    const mode = cost > ACCOUNT_COST ? 'alone' : 'grouped';
    return new Promise((resolve, reject) =>
      this.#add({ accountID, cost, mode, deadline: deadline(), resolve, reject, handler, request }),
    );
  }

  /** Queues an ordinary transaction, and settles when its group does. */
  addTransaction<Result>(
    body: TransactionBody<Result>,
    accountID: string,
    mode: Waiting['mode'],
  ): Promise<Result> {
    return new Promise((resolve, reject) =>
      this.#add({ accountID, cost: 1, mode, deadline: deadline(), resolve, reject, body }),
    );
  }

  /** Waits a few turns of the event loop while writes keep arriving, so that more share a commit. */
  async gather(): Promise<void> {
    const until = performance.now() + MAX_GATHER_MS;
    for (let seen = -1; seen < this.#added && performance.now() < until;) {
      seen = this.#added;
      // A request reaches the queue one turn after it arrives, because its caller is looked up first.
      await nextImmediate();
      await nextImmediate();
    }
  }

  /** Takes the next group whose first write passes the test. Call `finish` when it has ended. */
  takeGroup(canStart: (first: QueuedWrite) => boolean = () => true): Group | undefined {
    const writes: QueuedWrite[] = [];
    let cost = 0;
    for (const [accountID, queue] of this.#queues) {
      const [next] = queue;
      if (!next || this.#running.has(accountID)) continue;
      if (writes.length === 0 && !canStart(next)) continue;
      const first = writes[0] ?? next;
      const runsAlone = first.mode !== 'grouped';
      const taken = queue.splice(0, runsAlone ? 1 : countJoining(queue, first));
      if (taken.length > 0) this.#running.add(accountID);
      if (queue.length === 0) this.#queues.delete(accountID);
      for (const write of taken) {
        writes.push(write);
        cost += write.cost;
      }
      if (runsAlone || cost >= GROUP_COST) break;
    }
    return writes[0] && ({ handler: writes[0].handler, writes } as Group);
  }

  /** Lets the group's accounts write again, after every other account that is waiting. */
  finish({ writes }: Group): void {
    for (const { accountID } of writes) {
      this.#running.delete(accountID);
      const queue = this.#queues.get(accountID);
      if (!queue) continue;
      this.#queues.delete(accountID);
      this.#queues.set(accountID, queue);
    }
  }

  /** Returns writes that could not start to the front of their queues. Their deadlines stand. */
  putBack(writes: QueuedWrite[]): void {
    const now = performance.now();
    for (const write of writes.toReversed())
      if (!refuseIfOverdue(write, now)) this.#queueOf(write).unshift(write);
  }

  /**
   * Deals with writes whose transaction was rolled back. Nobody knows which one caused that, so
   * each runs once more by itself. One that fails by itself again is rejected with the error.
   */
  retry(writes: QueuedWrite[], error: unknown): void {
    for (const write of writes.toReversed()) {
      if (write.mode === 'retry') write.reject(error);
      else this.putBack([{ ...write, mode: 'retry', deadline: deadline() }]);
    }
  }

  #add(write: QueuedWrite): void {
    this.#added++;
    this.#queueOf(write).push(write);
  }

  #queueOf({ accountID }: QueuedWrite): QueuedWrite[] {
    this.#expiryTimer ??= setTimeout(() => this.#refuseOverdue(), EXPIRY_CHECK_MS);
    const queue = this.#queues.get(accountID) ?? [];
    this.#queues.set(accountID, queue);
    return queue;
  }

  #refuseOverdue(): void {
    const now = performance.now();
    for (const [accountID, queue] of this.#queues) {
      const remaining = queue.filter((write) => !refuseIfOverdue(write, now));
      if (remaining.length > 0) this.#queues.set(accountID, remaining);
      else this.#queues.delete(accountID);
    }
    if (this.isEmpty) this.#expiryTimer = undefined;
    else this.#expiryTimer?.refresh();
  }
}

function deadline(): number {
  return performance.now() + WRITE_WAIT_MS;
}

/** Returns whether it has refused the write. */
function refuseIfOverdue(write: QueuedWrite, now: number): boolean {
  if (now < write.deadline) return false;
  write.reject(databaseUnavailable(new Error('A lock or an earlier write took too long')));
  return true;
}

/** How many writes from the front of one account's queue may join the group that `first` began. */
function countJoining(queue: QueuedWrite[], first: QueuedWrite): number {
  let cost = 0;
  const end = queue.findIndex((write) => {
    cost += write.cost;
    return write.mode !== 'grouped' || write.handler !== first.handler || cost > ACCOUNT_COST;
  });
  return end < 0 ? queue.length : end;
}
