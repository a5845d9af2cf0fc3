import { once } from 'node:events';
import {
  MessageChannel,
  receiveMessageOnPort,
  Worker,
  type MessagePort,
} from 'node:worker_threads';
import { databaseUnavailable } from '../../base/errors.js';
import type { Logger } from '../../base/log.js';
import { packagePath } from '../../base/package.js';
import { WRITE_WAIT_MS } from '../database.js';
import { translate } from './connection.js';
import {
  CALLS,
  DISK_FAILS,
  REPLIES,
  WENT_BACK,
  type Call,
  type Notice,
  type Reply,
  type WorkerData,
} from './writer-protocol.js';

/** The longest that calls in a row may block the event loop. */
const MAX_BLOCK_MS = 5;

interface Options {
  descriptor: number;
  log: Logger | undefined;
  onAnotherProcessWrote: () => void;
}

interface PendingCall {
  sentAt: number;
  resolve: (reply: Reply) => void;
  reject: (error: unknown) => void;
}

/** The server's end of writer-worker.ts. Wait for each call before you make the next. */
export class WriterThread {
  /** A file that goes back in time while it is open takes no more writes, so one floor is enough. */
  revisionFloor = 0;
  readonly #worker: Worker;
  readonly #port: MessagePort;
  readonly #counters = new Int32Array(new SharedArrayBuffer(8));
  readonly #workedAt = new BigInt64Array(new SharedArrayBuffer(8));
  readonly #faults = new Int32Array(new SharedArrayBuffer(8));
  #pending: PendingCall | undefined;
  /** Unset whenever the event loop has had a turn. */
  #mayBlockUntil: number | undefined;
  /** Why no more calls can be made. */
  #ended: Error | undefined;

  /** Resolves once the worker has opened the file. */
  static async start(
    path: string,
    { descriptor, log, onAnotherProcessWrote }: Options,
  ): Promise<WriterThread> {
    const thread = new WriterThread(path, descriptor);
    await once(thread.#worker, 'message');
    thread.#worker
      .on('message', (notice: Notice) =>
        typeof notice === 'string' ? onAnotherProcessWrote() : log?.error(notice.fault),
      )
      .on('error', (error) => thread.#crash(error, log))
      .on('exit', (code) => thread.#crash(new Error(`It exited with code ${code}`), log))
      .unref();
    return thread;
  }

  private constructor(path: string, descriptor: number) {
    const { port1, port2 } = new MessageChannel();
    this.#port = port1.on('message', (reply: Reply) => this.#pending?.resolve(reply));
    this.#port.unref();
    this.#worker = new Worker(packagePath('dist/src/db/sqlite/writer-worker.js'), {
      workerData: {
        path,
        descriptor,
        port: port2,
        counters: this.#counters,
        workedAt: this.#workedAt,
        faults: this.#faults,
      } satisfies WorkerData,
      transferList: [port2],
      // The flags of a program that embeds the server may not suit a worker.
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: 24 },
    });
  }

  /** Makes a call, and lets the event loop run until the reply comes. */
  async call(call: Call): Promise<unknown> {
    this.#send(call);
    return resultOf(await this.#nextReply());
  }

  /**
   * Makes a call that usually takes microseconds, and blocks for the reply, because a turn of a
   * busy event loop takes far longer. Past `MAX_BLOCK_MS` it waits as `call` does.
   */
  async callQuickly(call: Call): Promise<unknown> {
    const replies = Atomics.load(this.#counters, REPLIES);
    this.#send(call);
    this.#mayBlockUntil ??= performance.now() + MAX_BLOCK_MS;
    const blockMs = this.#mayBlockUntil - performance.now();
    if (blockMs <= 0) return resultOf(await this.#nextReply());
    Atomics.wait(this.#counters, REPLIES, replies, blockMs);
    const reply = receiveMessageOnPort(this.#port)?.message as Reply | undefined;
    return resultOf(reply ?? (await this.#nextReply()));
  }

  /** Whether the worker has run a statement in the last `WRITE_WAIT_MS`. */
  isWorking(): boolean {
    const nanoseconds = process.hrtime.bigint() - Atomics.load(this.#workedAt, 0);
    return Number(nanoseconds) / 1e6 < WRITE_WAIT_MS;
  }

  /** Throws if the disk fails, or a call has gone for `WRITE_WAIT_MS` with no statement run. */
  requireWorkingDisk(): void {
    if (Atomics.load(this.#faults, WENT_BACK))
      throw new Error('An earlier state was copied into the database');
    if (Atomics.load(this.#faults, DISK_FAILS)) throw new Error('The disk fails with an I/O error');
    const waitedMs = performance.now() - (this.#pending?.sentAt ?? Infinity);
    if (waitedMs > WRITE_WAIT_MS && !this.isWorking())
      throw new Error('A write has been waiting for the disk for seconds');
  }

  /** Closes the connection, which checkpoints the log if no other connection is open. */
  async close(): Promise<void> {
    if (this.#ended) return;
    this.#send({ type: 'close' });
    this.#ended = new Error('The database is closed');
    this.#worker.ref();
    await once(this.#worker, 'exit');
  }

  #send(call: Call): void {
    if (this.#ended) throw databaseUnavailable(this.#ended);
    this.#port.postMessage(call);
    Atomics.add(this.#counters, CALLS, 1);
    Atomics.notify(this.#counters, CALLS);
  }

  async #nextReply(): Promise<Reply> {
    this.#worker.ref();
    try {
      return await new Promise((resolve, reject) => {
        this.#pending = { sentAt: performance.now(), resolve, reject };
      });
    } finally {
      this.#pending = undefined;
      this.#worker.unref();
      this.#mayBlockUntil = undefined;
    }
  }

  /** Ends the process, because only a restart can find out whether the last commit happened. */
  #crash(cause: Error, log: Logger | undefined): void {
    if (this.#ended) return;
    this.#ended = new Error("SQLite's writer thread has failed", { cause });
    this.#pending?.reject(databaseUnavailable(this.#ended));
    log?.fatal({ err: cause }, this.#ended.message);
    throw this.#ended;
  }
}

function resultOf(reply: Reply): unknown {
  if ('result' in reply) return reply.result;
  throw translate(Object.assign(new Error(reply.failure.message), reply.failure));
}
