import type { Context } from './context.js';
import { LARGE_BYTES, type Spool } from './spool.js';

/** A JSON text built in pieces, since a whole account may not fit in one string. */
export class LargeJson {
  readonly #spool: Spool;
  #pending: string;
  #separator = '';

  constructor(spool: Spool, opening: string) {
    this.#spool = spool;
    this.#pending = opening;
  }

  /** Adds one element of the array, or member of the object, that the opening left open. */
  add(json: string): Promise<void> | undefined {
    this.#pending += this.#separator + json;
    this.#separator = ',';
    return this.#pending.length < LARGE_BYTES ? undefined : this.#flush();
  }

  async send(ctx: Context, closing = ''): Promise<void> {
    this.#pending += closing;
    await this.#flush();
    ctx.type = 'json';
    this.#spool.sendAsBody(ctx);
  }

  #flush(): Promise<void> {
    const piece = Buffer.from(this.#pending);
    this.#pending = '';
    return this.#spool.add(piece);
  }
}
