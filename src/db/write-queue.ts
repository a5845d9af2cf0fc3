import { setImmediate as nextImmediate, setTimeout as sleep } from 'node:timers/promises';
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
const TICK_MS = 50;

/** `retry` also runs alone. It marks a write whose first transaction was rolled back. */
type Mode = 'grouped' | 'alone' | 'retry';

/** A call of `Database.write` or `Database.writeInGroup` that has not settled. */
export interface QueuedWrite {
  /** An ordinary transaction has no handler, and its request only names its account. */
  handler: GroupHandler | undefined;
  request: GroupRequest;
  /** Runs the write by itself. */
  body: TransactionBody;
  cost: number;
  mode: Mode;
  deadline: number;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/** Writes that share a commit. All have the same handler, or none. */
export interface Group extends Pick<QueuedWrite, 'handler' | 'mode'> {
  writes: QueuedWrite[];
  startedAt: number;
}

/** The part of group commit that differs between the databases. */
export interface GroupRunner {
  canStart(mode: Mode, running: Group[]): boolean;
  /**
   * Commits the group and settles its writes. It returns those that it could not start, which wait
   * again. If it throws, nothing was committed, and each write is tried once more by itself.
   */
  run(group: Group): Promise<QueuedWrite[]>;
  /** How long to let the next group fill. Below 1, it fills for as long as writes keep arriving. */
  gatherMs?(running: Group[]): number;
  /** Whether the database is busy, with an import say, and not stuck. If so, no write is refused. */
  isWorking?(): boolean;
}

/**
 * Queues writes and runs them in groups. Accounts are served round robin, each in one group at a
 * time, so a busy or locked account delays only itself. A space is also in one group at a time, and
 * its members take turns. A write is refused once its account has waited for `WRITE_WAIT_MS` without
 * being served.
 */
export class WriteQueue {
  readonly #runner: GroupRunner;
  readonly #waiting = new FairQueue<QueuedWrite>();
  #running: Group[] = [];
  /** The accounts in those groups, each with whether one of its writes there has succeeded. */
  readonly #runningAccounts = new Map<Owner, boolean>();
  #added = 0;
  #isGathering = false;
  #timer: NodeJS.Timeout | undefined;

  constructor(runner: GroupRunner) {
    this.#runner = runner;
  }

  /** See `Database.writeInGroup`. */
  addRequest<Request extends GroupRequest, Result>(
    handler: GroupHandler<Request, Result>,
    request: Request,
  ): Promise<Result> {
    const body: TransactionBody = async (tx) => (await handler.apply(tx, [request]))[0];
    return this.#submit(handler, request, body, 'grouped') as Promise<Result>;
  }

  /** See `Database.write`. Transactions that name no account share the queue of the id `''`. */
  addTransaction<Result>(
    body: TransactionBody<Result>,
    accountID: string,
    mode: Mode,
  ): Promise<Result> {
    const request = { accountID, spaceID: accountID, keys: 0, bytes: 0, mayUseReserve: true };
    return this.#submit(undefined, request, body, mode) as Promise<Result>;
  }

  /** Resolves when every write has settled. */
  async idle(): Promise<void> {
    while (!this.#waiting.isEmpty || this.#running.length > 0) await sleep(5);
  }

  #submit(
    handler: GroupHandler | undefined,
    request: GroupRequest,
    body: TransactionBody,
    wanted: Mode,
  ): Promise<unknown> {
    const cost = Math.max(1, request.keys) + request.bytes / BYTES_PER_COST;
    const mode = cost > ACCOUNT_COST ? 'alone' : wanted;
    return new Promise((onResult, reject) => {
      const resolve = (result: unknown): void => {
        this.#runningAccounts.set(request.accountID, true);
        onResult(result);
      };
      this.#add({ handler, request, body, cost, mode, deadline: deadline(), resolve, reject });
      void this.#startGroups();
    });
  }

  #add(write: QueuedWrite, end: 'back' | 'front' = 'back'): void {
    this.#added++;
    this.#waiting.add(write.request.accountID, write, end);
    this.#timer ??= setTimeout(() => this.#tick(), TICK_MS);
  }

  async #startGroups(): Promise<void> {
    if (this.#isGathering || this.#waiting.isEmpty) return;
    if (!this.#runner.canStart('alone', this.#running)) return;
    this.#isGathering = true;
    await this.#gather();
    this.#isGathering = false;
    for (let group = this.#takeGroup(); group; group = this.#takeGroup()) void this.#run(group);
  }

  /** Waits a little, because the more writes share a commit, the less each of them costs. */
  async #gather(): Promise<void> {
    const ms = this.#runner.gatherMs?.(this.#running) ?? 0;
    if (ms >= 1) return sleep(ms);
    const until = performance.now() + MAX_GATHER_MS;
    for (let seen = -1; seen < this.#added && performance.now() < until;) {
      seen = this.#added;
      // A request reaches the queue one turn after it arrives, because its caller is looked up first.
      await nextImmediate();
      await nextImmediate();
    }
  }

  #takeGroup(): Group | undefined {
    let group: Group | undefined;
    let cost = 0;
    const locked = new Set(
      this.#running.flatMap(({ writes }) => writes.map(({ request }) => request.spaceID)),
    );
    const isSpaceFree = ({ request }: QueuedWrite): boolean => !locked.has(request.spaceID);
    for (const accountID of this.#waiting.owners()) {
      const queue = this.#waiting.itemsOf(accountID);
      const [next] = queue;
      if (!next || this.#runningAccounts.has(accountID) || !isSpaceFree(next)) continue;
      if (!group && !this.#runner.canStart(next.mode, this.#running)) continue;
      group ??= {
        handler: next.handler,
        mode: next.mode,
        writes: [],
        startedAt: performance.now(),
      };
      const count = group.mode === 'grouped' ? countJoining(queue, group, isSpaceFree) : 1;
      for (const write of this.#waiting.take(accountID, count)) {
        this.#runningAccounts.set(accountID, false);
        group.writes.push(write);
        cost += write.cost;
      }
      if (group.mode !== 'grouped' || cost >= GROUP_COST) break;
    }
    return group;
  }

  async #run(group: Group): Promise<void> {
    this.#running.push(group);
    const unfinished = await this.#runner
      .run(group)
      .catch((error: unknown) => retries(group, error));
    for (const write of this.#refuseOverdue(unfinished).toReversed()) this.#add(write, 'front');

    this.#running = this.#running.filter((other) => other !== group);
    for (const { accountID } of group.writes.map(({ request }) => request)) {
      if (this.#runningAccounts.get(accountID))
        for (const write of this.#waiting.itemsOf(accountID)) write.deadline = deadline();
      this.#runningAccounts.delete(accountID);
      this.#waiting.moveToBack(accountID);
    }
    void this.#startGroups();
  }

  /** Runs while writes are waiting. What a runner lets start may depend on the time. */
  #tick(): void {
    for (const accountID of this.#waiting.owners())
      this.#waiting.keep(accountID, this.#refuseOverdue(this.#waiting.itemsOf(accountID)));
    if (this.#waiting.isEmpty) this.#timer = undefined;
    else this.#timer?.refresh();
    void this.#startGroups();
  }

  /** Returns the writes that may go on waiting. */
  #refuseOverdue(writes: readonly QueuedWrite[]): readonly QueuedWrite[] {
    if (this.#runner.isWorking?.()) return writes;
    const now = performance.now();
    for (const write of writes.filter(({ deadline }) => deadline <= now))
      write.reject(databaseUnavailable(new Error('A lock or an earlier write took too long')));
    return writes.filter(({ deadline }) => deadline > now);
  }
}

function deadline(): number {
  return performance.now() + WRITE_WAIT_MS;
}

/** How many writes from the front of one account's queue may join the group. */
function countJoining(
  queue: readonly QueuedWrite[],
  { handler }: Group,
  isSpaceFree: (write: QueuedWrite) => boolean,
): number {
  let cost = 0;
  const end = queue.findIndex((write) => {
    cost += write.cost;
    const isAlike = write.mode === 'grouped' && write.handler === handler;
    return !isAlike || cost > ACCOUNT_COST || !isSpaceFree(write);
  });
  return end < 0 ? queue.length : end;
}

/** Nobody knows which write made the group fail. One that then fails by itself gets the error. */
function retries({ mode, writes }: Group, error: unknown): QueuedWrite[] {
  if (mode !== 'retry')
    return writes.map((write) => ({ ...write, mode: 'retry', deadline: deadline() }));
  for (const write of writes) write.reject(error);
  return [];
}
