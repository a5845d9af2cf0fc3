// How accounts share the server. Every queue, pool and budget that they have in common is built
// from this file, so one rule holds for all: an account that is over its share waits or is refused,
// and the others are served.

import { serverBusy } from './errors.js';
import { SECOND } from './time.js';

/** An account's id, or a symbol for work that belongs to no account and has a share of its own. */
export type Owner = string | symbol;

/** One first-in, first-out queue for each owner, and the order in which the owners are served. */
export class FairQueue<Item> {
  /** No queue is empty. */
  readonly #queues = new Map<Owner, Item[]>();

  get isEmpty(): boolean {
    return this.#queues.size === 0;
  }

  /** The owners that have items, the next to be served first. One that is moved comes up again. */
  owners(): Iterable<Owner> {
    return this.#queues.keys();
  }

  itemsOf(owner: Owner): readonly Item[] {
    return this.#queues.get(owner) ?? [];
  }

  /** Adds an item at one end of its owner's queue. A new owner is served after all the others. */
  add(owner: Owner, item: Item, end: 'back' | 'front' = 'back'): void {
    const queue = this.#queues.get(owner);
    if (!queue) this.#queues.set(owner, [item]);
    else if (end === 'back') queue.push(item);
    else queue.unshift(item);
  }

  /** Removes and returns items from the front of the owner's queue. */
  take(owner: Owner, count: number): Item[] {
    const queue = this.#queues.get(owner) ?? [];
    const taken = queue.splice(0, count);
    if (queue.length === 0) this.#queues.delete(owner);
    return taken;
  }

  /** Leaves only these items in the owner's queue. */
  keep(owner: Owner, items: readonly Item[]): void {
    if (items.length > 0) this.#queues.set(owner, [...items]);
    else this.#queues.delete(owner);
  }

  /** For an owner that has been served: every other owner that is waiting now comes first. */
  moveToBack(owner: Owner): void {
    const queue = this.#queues.get(owner);
    if (!queue) return;
    this.#queues.delete(owner);
    this.#queues.set(owner, queue);
  }
}

/** An owner gets more only while this many times what it holds would still be free afterwards. */
const FREE_PER_HELD = 2;
/** One very large request counts as this much of a budget, so that it runs and others still can. */
const LARGEST_SHARE = 3 / 4;
const MAX_WAITING_PER_OWNER = 512;
/** Shorter than the 20 seconds after which our client gives up. */
const WAIT_MS = 15 * SECOND;

/** Gives back what was acquired. A second call does nothing. */
export type Release = () => void;

interface Waiter {
  amount: number;
  admit: (release: Release) => void;
}

/**
 * A semaphore over an amount, such as bytes of memory or connections. An owner's share shrinks as
 * the budget fills: alone it can hold about a third, and the next busy owner a third of the rest.
 * So there is room left for an owner that holds nothing, even if the busy ones never let go. If such
 * an owner needs more than is left, it is next: later requests wait until enough has come free.
 *
 * p-limit and p-queue count tasks and not amounts, and know nothing of owners.
 */
export class Budget {
  readonly #name: string;
  readonly #capacity: number;
  readonly #waitMs: number;
  readonly #held = new Map<Owner, number>();
  readonly #waiting = new FairQueue<Waiter>();
  #free: number;
  /** Whether what is free is held back for a large waiter, which small requests must not starve. */
  #isHeldBack = false;

  /** `name` completes "Waited too long for …" in the log. */
  constructor(name: string, capacity: number, waitMs = WAIT_MS) {
    this.#name = name;
    this.#capacity = capacity;
    this.#free = capacity;
    this.#waitMs = waitMs;
  }

  /** Takes the amount if the owner may have it now. */
  tryAcquire(owner: Owner, wanted: number): Release | undefined {
    const amount = this.#amountFor(wanted);
    const isNext = !this.#isHeldBack && this.#waiting.itemsOf(owner).length === 0;
    return isNext && this.#fits(owner, amount) ? this.#grant(owner, amount) : undefined;
  }

  /** Waits until the owner may have the amount. Throws `unavailable` if that takes too long. */
  async acquire(owner: Owner, wanted: number): Promise<Release> {
    const release = this.tryAcquire(owner, wanted);
    if (release) return release;
    if (this.#waiting.itemsOf(owner).length >= MAX_WAITING_PER_OWNER)
      throw serverBusy(new Error(`One account has too many requests waiting for ${this.#name}`));

    return new Promise((resolve, reject) => {
      const waiter: Waiter = {
        amount: this.#amountFor(wanted),
        admit(granted) {
          clearTimeout(timer);
          resolve(granted);
        },
      };
      const timer = setTimeout(() => {
        const others = this.#waiting.itemsOf(owner).filter((other) => other !== waiter);
        this.#waiting.keep(owner, others);
        this.#admitWaiters();
        reject(serverBusy(new Error(`Waited too long for ${this.#name}`)));
      }, this.#waitMs).unref();
      this.#waiting.add(owner, waiter);
      this.#admitWaiters();
    });
  }

  /** Holds the amount while `work` runs. */
  async use<Result>(owner: Owner, amount: number, work: () => Promise<Result>): Promise<Result> {
    const release = await this.acquire(owner, amount);
    try {
      return await work();
    } finally {
      release();
    }
  }

  #amountFor(wanted: number): number {
    return Math.ceil(Math.min(wanted, this.#capacity * LARGEST_SHARE));
  }

  #fits(owner: Owner, amount: number): boolean {
    return FREE_PER_HELD * (this.#held.get(owner) ?? 0) <= this.#free - amount;
  }

  #grant(owner: Owner, amount: number): Release {
    this.#count(owner, amount);
    let isReleased = false;
    return () => {
      if (isReleased) return;
      isReleased = true;
      this.#count(owner, -amount);
      this.#admitWaiters();
    };
  }

  #count(owner: Owner, change: number): void {
    const held = (this.#held.get(owner) ?? 0) + change;
    if (held > 0) this.#held.set(owner, held);
    else this.#held.delete(owner);
    this.#free -= change;
    this.#waiting.moveToBack(owner);
  }

  #admitWaiters(): void {
    this.#isHeldBack = false;
    for (const owner of this.#waiting.owners()) {
      const [next] = this.#waiting.itemsOf(owner);
      if (next && this.#fits(owner, next.amount)) {
        this.#waiting.take(owner, 1);
        next.admit(this.#grant(owner, next.amount));
      } else if (!this.#held.has(owner)) {
        this.#isHeldBack = true;
        return;
      }
    }
  }
}
