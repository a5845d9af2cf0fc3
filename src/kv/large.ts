import { tmpdir } from 'node:os';
import { freeBytesIn } from '../base/disk.js';
import { serverBusy } from '../base/errors.js';
import { Budget } from '../base/fairness.js';
import { bytesHeldBy } from '../callers/space-row.js';
import type { Member } from '../callers/member.js';
import type { Services } from '../callers/services.js';
import { keepOpenWhileAtWork, whenAnswerEnds } from '../http/answer-end.js';
import { receive, takeIfArrived } from '../http/body.js';
import type { Context } from '../http/context.js';
import { LargeJson } from '../http/large-json.js';
import { LARGE_BYTES, Spool, type SpoolBudgets } from '../http/spool.js';
import { lookUpEntry } from './entries.js';
import { CHUNK_ENTRIES, hasValue, type Entry } from './rows.js';

const MIB = 1024 * 1024;

/** Escaped as JSON, a value can be this many times its size. */
const MOST_ESCAPED = 6;
/** A value up to this size is read at once, outside the memory budget. */
const SMALL_VALUE_BYTES = 64 * 1024;

/**
 * The way in and out for bodies that may be large. While a slow caller sends or reads one, it waits
 * in a spool. While the server works on one, it counts against the memory budget.
 */
export class LargeBodies {
  readonly #services: Services;
  readonly #spoolBudgets: SpoolBudgets;

  constructor(services: Services) {
    this.#services = services;
    // An account can hold a third of a budget, and that must be enough for its largest answer.
    const largest = MOST_ESCAPED * Math.max(16 * MIB, services.settings.limits.bytes);
    // On disk there is room to spare, for an account that the operator has given a larger quota.
    const perAccount = Math.max(512 * MIB, 2 * largest);
    const inAll = Math.min(8 * perAccount, freeBytesIn(tmpdir()) / 2);
    this.#spoolBudgets = {
      disk: new Budget('temporary files', Math.max(3 * perAccount, inAll)),
      memory: new Budget('memory in place of temporary files', 3 * largest),
    };
  }

  /** Receives the request's body, and runs `work` on it within the memory budget. */
  async withBody(
    ctx: Context,
    caller: Member,
    limitBytes: number,
    work: (body: Buffer) => Promise<void>,
  ): Promise<void> {
    const arrived = takeIfArrived(ctx, Math.min(limitBytes, LARGE_BYTES));
    if (arrived) return work(arrived);
    const spool = this.#spool(ctx, caller);
    await receive(ctx, limitBytes, (chunk) => spool.add(chunk));
    // Many tiny items take far more memory parsed than as text, but their number has a limit.
    const bytes = spool.size + Math.min(4 * spool.size, 6 * MIB);
    return this.#withMemory(ctx, caller, bytes, async () => work(await spool.toBuffer()));
  }

  /** Runs `work`, which lists up to `limit` of the caller's entries, within the memory budget. */
  async withList(
    ctx: Context,
    caller: Member,
    limit: number,
    work: () => Promise<void>,
  ): Promise<void> {
    const { db, settings } = this.#services;
    // A list holds one chunk of entries at a time, and reads one entry past its limit.
    const chunkBytes = Math.min(limit + 1, CHUNK_ENTRIES) * settings.limits.valueBytes;
    const bytes = Math.min(chunkBytes, await bytesHeldBy(db, [caller.spaceID]));
    return this.#withMemory(ctx, caller, bytes, work);
  }

  /**
   * Runs `work` on an entry, or on `undefined` if there is none. A large value is read only once the
   * caller has the memory for it, so that requests hold nothing while they wait.
   */
  async withEntry(
    ctx: Context,
    caller: Member,
    key: string,
    work: (entry: Entry | undefined) => Promise<void> | undefined,
  ): Promise<void> {
    const found = await lookUpEntry(this.#services, caller, key, SMALL_VALUE_BYTES);
    if (!found || hasValue(found)) return work(found);
    return this.#withMemory(ctx, caller, found.size * MOST_ESCAPED, async () => {
      const entry = await lookUpEntry(this.#services, caller, key, Number.MAX_SAFE_INTEGER);
      await work(hasValue(entry) ? entry : undefined);
    });
  }

  /** Runs `work` once the caller may use this much of the memory budget. Small work never waits. */
  #withMemory(
    ctx: Context,
    { accountID }: Member,
    bytes: number,
    work: () => Promise<void>,
  ): Promise<void> {
    keepOpenWhileAtWork(ctx);
    if (bytes <= LARGE_BYTES) return work();
    return this.#services.memory.use(accountID, bytes, async () => {
      if (ctx.req.socket.destroyed) throw serverBusy(new Error('The connection has closed'));
      await work();
    });
  }

  /** Begins a JSON answer that is made in pieces. */
  json(ctx: Context, caller: Member, opening: string): LargeJson {
    return new LargeJson(this.#spool(ctx, caller), opening);
  }

  /** Answers with JSON that is made in one piece. Whoever makes a large one must hold a budget. */
  send(ctx: Context, caller: Member, answer: object): Promise<void> | undefined {
    // Setting the header in full spares Koa working it out on the busiest routes.
    ctx.res.setHeader('Content-Type', 'application/json; charset=utf-8');
    return this.sendText(ctx, caller, JSON.stringify(answer));
  }

  /** As `send`, for an answer whose type the caller has set. */
  sendText(ctx: Context, caller: Member, text: string | Buffer): Promise<void> | undefined {
    if (text.length <= LARGE_BYTES) {
      ctx.response.body = text;
      return undefined;
    }
    const spool = this.#spool(ctx, caller);
    return spool.add(Buffer.from(text)).then(() => spool.sendAsBody(ctx));
  }

  #spool(ctx: Context, { accountID }: Member): Spool {
    const spool = new Spool(this.#spoolBudgets, accountID);
    whenAnswerEnds(ctx, () => spool.close());
    return spool;
  }
}
