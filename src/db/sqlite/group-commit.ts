import { pathToFileURL } from 'node:url';
import { packagePath } from '../../base/package.js';
import type { GroupHandler, GroupRequest, TransactionBody } from '../database.js';
import {
  bodyOf,
  WriteQueue,
  type Group,
  type QueuedRequest,
  type QueuedWrite,
} from '../write-queue.js';
import { isBusy } from './connection.js';
import { RemoteTransaction } from './remote-transaction.js';
import type { AppliedGroup } from './writer-protocol.js';
import type { WriterThread } from './writer-thread.js';

/** A larger import is not copied to the worker whole. It is sent a statement at a time. */
const MAX_MESSAGE_BYTES = 12 * 1024 * 1024;

/**
 * Feeds SQLite's writer thread, one group at a time. The writes of a group share a transaction and
 * a sync to disk. None hears its result before the commit, since even a refusal may rest on an
 * earlier write of the group.
 */
export class GroupCommit {
  readonly #writer: WriterThread;
  readonly #announce: (accountID: string) => void;
  readonly #queue = new WriteQueue(() => this.#writer.lastWorkedAt());
  readonly #moduleUrls = new Map<GroupHandler, string>();
  #draining: Promise<void> | undefined;
  /** The end of all the work that has been given to the writer. */
  #writerIsFree: Promise<unknown> = Promise.resolve();

  constructor(writer: WriterThread, announce: (accountID: string) => void) {
    this.#writer = writer;
    this.#announce = announce;
  }

  /** See `Database.writeInGroup`. */
  writeInGroup<Request extends GroupRequest, Result>(
    handler: GroupHandler<Request, Result>,
    request: Request,
  ): Promise<Result> {
    const result = this.#queue.addRequest(handler, request);
    this.#draining ??= this.#drain();
    return result;
  }

  /** See `Database.write`. */
  write<Result>(body: TransactionBody<Result>, accountID = ''): Promise<Result> {
    const result = this.#queue.addTransaction(body, accountID, 'grouped');
    this.#draining ??= this.#drain();
    return result;
  }

  /** Checkpoints and truncates the write-ahead log, between two groups. */
  emptyLog(): Promise<unknown> {
    return this.#useWriter(() => this.#writer.call({ type: 'emptyLog' }));
  }

  /** Resolves when every write so far has settled. */
  async idle(): Promise<void> {
    await this.#draining;
    await this.#writerIsFree;
  }

  async #drain(): Promise<void> {
    while (!this.#queue.isEmpty) {
      await this.#queue.gather();
      await this.#useWriter(async () => {
        const group = this.#queue.takeGroup();
        if (group) await this.#commit(group);
      });
    }
    this.#draining = undefined;
  }

  #useWriter(work: () => Promise<unknown>): Promise<unknown> {
    const done = this.#writerIsFree.then(work);
    this.#writerIsFree = done.catch(() => undefined);
    return done;
  }

  async #commit(group: Group): Promise<void> {
    const bytes = group.handler
      ? group.writes.reduce((sum, { request }) => sum + request.bytes, 0)
      : 0;
    let announced: Iterable<string> = [];
    try {
      announced =
        group.handler && bytes <= MAX_MESSAGE_BYTES
          ? await this.#applyRequests(group.handler, group.writes, bytes)
          : await this.#runTransactions(group.writes, bytes);
    } catch (error) {
      // After a full disk the worker has made room, so even a group of one is worth a retry.
      if (isBusy(error)) this.#queue.putBack(group.writes);
      else this.#queue.retry(group.writes, error);
    }
    this.#queue.finish(group);
    for (const accountID of announced) this.#announce(accountID);
  }

  /** The worker does the whole transaction, with one message each way. */
  async #applyRequests(
    handler: GroupHandler,
    writes: QueuedRequest[],
    valueBytes: number,
  ): Promise<string[]> {
    const { results, announced } = (await this.#writer.call({
      type: 'applyGroup',
      moduleUrl: this.#moduleUrlOf(handler),
      requests: writes.map(({ request }) => request),
      valueBytes,
    })) as AppliedGroup;
    writes.forEach((write, index) => write.resolve(results[index]));
    return announced;
  }

  async #runTransactions(writes: QueuedWrite[], valueBytes: number): Promise<Set<string>> {
    const tx = new RemoteTransaction(this.#writer);
    const results = new Map<QueuedWrite, PromiseSettledResult<unknown>>();
    for (const write of writes) results.set(write, await tx.runBody(bodyOf(write)));
    await tx.commit(valueBytes);
    for (const [write, result] of results) {
      if (result.status === 'fulfilled') write.resolve(result.value);
      else write.reject(result.reason);
    }
    return tx.announced;
  }

  #moduleUrlOf(handler: GroupHandler): string {
    const url =
      this.#moduleUrls.get(handler) ?? pathToFileURL(packagePath(handler.modulePath)).href;
    this.#moduleUrls.set(handler, url);
    return url;
  }
}
