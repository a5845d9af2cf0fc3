import { setImmediate as nextImmediate } from 'node:timers/promises';
import { databaseUnavailable } from '../base/errors.js';
import { FairQueue, type Owner } from '../base/fairness.js';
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

/** What running this write by itself comes to, as an ordinary transaction. */
export function bodyOf(write: QueuedWrite): TransactionBody {
  return write.handler
    ? async (tx) => (await write.handler.apply(tx, [write.request]))[0]
    : write.body;
}

/** Writes that share a commit. They are all requests for one handler, or all transactions. */
export type Group =
  | { handler: GroupHandler; writes: QueuedRequest[] }
  | { handler: undefined; writes: QueuedTransaction[] };

/**
 * The writes that have not started. Each account has its own queue, and accounts are served round
 * robin, so a busy one delays only itself. A write is refused once it has waited for
 * `WRITE_WAIT_MS`, unless the database has been seen to work in that time.
 */
export class WriteQueue {
  readonly #waiting = new FairQueue<QueuedWrite>();
  /** The accounts that have writes in a running group. Their next ones would find them locked. */
  readonly #running = new Set<Owner>();
  readonly #lastWorkedAt: () => number;
  #added = 0;
  #expiryTimer: NodeJS.Timeout | undefined;

  /** `lastWorkedAt` tells a database that is busy, with an import say, from one that is stuck. */
  constructor(lastWorkedAt: () => number = () => -Infinity) {
    this.#lastWorkedAt = lastWorkedAt;
  }

  /** Whether no write is waiting. */
  get isEmpty(): boolean {
    return this.#waiting.isEmpty;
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
    for (const accountID of this.#waiting.owners()) {
      const queue = this.#waiting.itemsOf(accountID);
      const [next] = queue;
      if (!next || this.#running.has(accountID)) continue;
      if (writes.length === 0 && !canStart(next)) continue;
      const first = writes[0] ?? next;
      const runsAlone = first.mode !== 'grouped';
      const taken = this.#waiting.take(accountID, runsAlone ? 1 : countJoining(queue, first));
      if (taken.length > 0) this.#running.add(accountID);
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
      this.#waiting.moveToBack(accountID);
    }
  }

  /** Returns writes that could not start to the front of their queues. Their deadlines stand. */
  putBack(writes: QueuedWrite[]): void {
    for (const write of this.#refuseOverdue(writes).toReversed()) this.#add(write, 'front');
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

  #add(write: QueuedWrite, end: 'back' | 'front' = 'back'): void {
    this.#added++;
    this.#waiting.add(write.accountID, write, end);
    this.#expiryTimer ??= setTimeout(() => this.#expire(), EXPIRY_CHECK_MS);
  }

  #expire(): void {
    for (const accountID of this.#waiting.owners())
      this.#waiting.keep(accountID, this.#refuseOverdue(this.#waiting.itemsOf(accountID)));
    if (this.isEmpty) this.#expiryTimer = undefined;
    else this.#expiryTimer?.refresh();
  }

  /** Returns the writes that may go on waiting. */
  #refuseOverdue(writes: readonly QueuedWrite[]): readonly QueuedWrite[] {
    const now = performance.now();
    if (now < this.#lastWorkedAt() + WRITE_WAIT_MS) return writes;
    for (const write of writes.filter(({ deadline }) => deadline <= now))
      write.reject(databaseUnavailable(new Error('A lock or an earlier write took too long')));
    return writes.filter(({ deadline }) => deadline > now);
  }
}

function deadline(): number {
  return performance.now() + WRITE_WAIT_MS;
}

/** How many writes from the front of one account's queue may join the group that `first` began. */
function countJoining(queue: readonly QueuedWrite[], first: QueuedWrite): number {
  let cost = 0;
  const end = queue.findIndex((write) => {
    cost += write.cost;
    return write.mode !== 'grouped' || write.handler !== first.handler || cost > ACCOUNT_COST;
  });
  return end < 0 ? queue.length : end;
}
