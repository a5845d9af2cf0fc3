import type { ServerResponse } from 'node:http';
import type { Budget, Release } from '../../base/fairness.js';
import type { Member } from '../../callers/member.js';
import { LARGE_BYTES } from '../../http/spool.js';
import type { Page, PageRequest } from './page.js';

/** A page with its event, made once for all the streams that are at the same place. */
export interface PageEvent extends Page {
  event: Buffer;
}

/** Writes a page out as a server-sent event. */
export function toEvent(page: Page): PageEvent {
  const { answer } = page;
  const text = `event: changes\nid: ${answer.cursor}\ndata: ${JSON.stringify(answer)}\n\n`;
  return { ...page, event: Buffer.from(text) };
}

/**
 * One reader's server-sent events. It holds a cursor and no queue: while the reader is slow
 * it is given nothing, and afterwards it catches up from the database.
 */
export class FeedStream {
  readonly caller: Member;
  readonly request: PageRequest;
  /** Written to directly: a stream piped into it would take more memory than all the rest of a feed. */
  readonly #response: ServerResponse;
  readonly #wake: () => void;
  readonly #budget: Budget;
  /** Held for a large page, from before it is written until the reader has taken it. */
  #memory: Release | undefined;
  #isStarted = false;
  #isAwaitingDrain = false;
  #isAwaitingMemory = false;
  #wasCaughtUp = false;

  constructor(
    caller: Member,
    request: PageRequest,
    response: ServerResponse,
    { wake, budget }: { wake: () => void; budget: Budget },
  ) {
    this.#budget = budget;
    this.caller = caller;
    this.request = { ...request };
    this.#response = response;
    this.#wake = wake;
  }

  /** Once the answer has all its headers. */
  start(): void {
    this.#isStarted = true;
    this.#wake();
  }

  /** Whether it can take a page now. If not, it calls `wake` when it can. */
  wantsPage(): boolean {
    if (this.#response.writableNeedDrain && !this.#isAwaitingDrain) {
      this.#isAwaitingDrain = true;
      this.#response.once('drain', () => {
        this.#isAwaitingDrain = false;
        this.#wake();
      });
    }
    return this.#isOpen && !this.#response.writableNeedDrain && !this.#isAwaitingMemory;
  }

  /** Returns false if a large page must wait for memory. The stream then asks for a page again. */
  sendPage({ answer, next, event }: PageEvent): boolean {
    if (!this.#isOpen) return false;
    if (event.length > LARGE_BYTES) {
      this.#memory ??= this.#budget.tryAcquire(this.caller.accountID, event.length);
      if (!this.#memory) {
        void this.#waitForMemory(event.length);
        return false;
      }
    }
    this.request.since = next;
    // A reader that was told of more must hear that there is no more, even on an empty page.
    if (answer.changes.length > 0 || !this.#wasCaughtUp) this.#response.write(event);
    this.#wasCaughtUp = !answer.hasMore;
    if (this.#memory && this.#response.writableNeedDrain)
      this.#response.once('drain', () => this.releaseMemory());
    else this.releaseMemory();
    return true;
  }

  /** Gives back what it holds of the budget. Call it when the answer ends. */
  releaseMemory(): void {
    this.#memory?.();
    this.#memory = undefined;
  }

  async #waitForMemory(bytes: number): Promise<void> {
    this.#isAwaitingMemory = true;
    // A feed is never refused. If the wait runs out, it asks for its page and waits again.
    this.#memory = await this.#budget.acquire(this.caller.accountID, bytes).catch(() => undefined);
    this.#isAwaitingMemory = false;
    if (this.#isOpen) this.#wake();
    else this.releaseMemory();
  }

  sendResync(body: object): void {
    // EventSource drops an event that has no data.
    if (this.#isOpen) this.#response.end(`event: resync\ndata: ${JSON.stringify(body)}\n\n`);
  }

  sendHeartbeat(): void {
    if (this.#isOpen && !this.#response.writableNeedDrain) this.#response.write(':\n\n');
  }

  /** Sends nothing more, not even what a slow reader has yet to take. */
  cutOff(): void {
    if (!this.#isStarted || this.#response.writableNeedDrain) this.#response.destroy();
    else if (this.#isOpen) this.#response.end();
  }

  get #isOpen(): boolean {
    return this.#isStarted && !this.#response.writableEnded && !this.#response.destroyed;
  }
}
