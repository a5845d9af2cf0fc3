import { randomUUID } from 'node:crypto';
import { open, unlink, type FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { serverBusy } from '../base/errors.js';
import type { Budget, Release } from '../base/fairness.js';
import type { Context } from './context.js';

/** A body up to this size is handled at once, in memory. */
export const LARGE_BYTES = 256 * 1024;

/** What all spools together may hold. Memory is used only where no temporary file can be made. */
export type SpoolBudgets = Record<'disk' | 'memory', Budget>;

/** A body on its way in or out. Once it is large it waits in a file, so a slow peer costs no memory. */
export class Spool {
  readonly #budgets: SpoolBudgets;
  readonly #accountID: string;
  readonly #releases: Release[] = [];
  readonly #chunks: Buffer[] = [];
  /** Gives `undefined` where there is no temporary folder to write to. */
  #file: Promise<FileHandle | undefined> | undefined;
  #onDisk = 0;
  #inMemory = 0;
  #isClosed = false;
  size = 0;

  constructor(budgets: SpoolBudgets, accountID: string) {
    this.#budgets = budgets;
    this.#accountID = accountID;
  }

  /** Adds a chunk. Wait for that before you add the next. */
  async add(chunk: Buffer): Promise<void> {
    this.#chunks.push(chunk);
    this.size += chunk.length;
    const loose = this.size - this.#onDisk - this.#inMemory;
    if (loose <= LARGE_BYTES) return;
    const file = this.#isClosed ? undefined : await (this.#file ??= openNameless());
    if (this.#isClosed) throw serverBusy(new Error('The connection has closed'));
    const place = file ? 'disk' : 'memory';
    // It does not wait, because spools that each held a part could wait for one another for ever.
    const release = this.#budgets[place].tryAcquire(this.#accountID, loose);
    if (!release) throw serverBusy(new Error(`An account's bodies are over its share of ${place}`));
    this.#releases.push(release);
    if (!file) return void (this.#inMemory += loose);
    this.#onDisk += loose;
    const { bytesWritten } = await file.writev(this.#chunks.splice(0)).catch((cause: unknown) => {
      throw serverBusy(cause);
    });
    if (bytesWritten < loose) throw serverBusy(new Error('The temporary folder is full'));
  }

  async toBuffer(): Promise<Buffer> {
    if (this.#onDisk === 0) return Buffer.concat(this.#chunks);
    const whole = Buffer.allocUnsafe(this.size);
    let filled = 0;
    for await (const chunk of this.#read()) filled += chunk.copy(whole, filled);
    return whole;
  }

  /** Makes what was added the body of the answer. */
  sendAsBody(ctx: Context): void {
    ctx.body =
      this.size > LARGE_BYTES
        ? Readable.from(this.#read(), { objectMode: false })
        : Buffer.concat(this.#chunks);
    ctx.length = this.size;
  }

  close(): void {
    this.#isClosed = true;
    for (const release of this.#releases) release();
    this.#file?.then((file) => file?.close()).catch(() => undefined);
  }

  async *#read(): AsyncGenerator<Buffer> {
    const file = await this.#file;
    for (let position = 0; file && position < this.#onDisk;) {
      const buffer = Buffer.allocUnsafe(Math.min(LARGE_BYTES, this.#onDisk - position));
      const { bytesRead } = await file.read({ buffer, position }).catch((cause: unknown) => {
        throw serverBusy(cause);
      });
      if (bytesRead === 0) throw new Error('The spooled file is cut short');
      position += bytesRead;
      yield buffer.subarray(0, bytesRead);
    }
    yield* this.#chunks;
  }
}

/**
 * Opens a file and removes its name. It holds users' values, and this way nobody else can open it,
 * and it goes when it is closed or the process is killed.
 */
async function openNameless(): Promise<FileHandle | undefined> {
  const path = join(tmpdir(), `passkeyvalue-${randomUUID()}`);
  const file = await open(path, 'wx+', 0o600).catch(() => undefined);
  if (file) await unlink(path);
  return file;
}
