// What writer-thread.ts and writer-worker.ts agree on.

import type { MessagePort } from 'node:worker_threads';
import type { GroupRequest } from '../database.js';

/** The log is checkpointed at this size. A longer one folds more writes of a page into one. */
export const LOG_BYTES = 32 * 1024 * 1024;
/** A log that is longer than this has been kept from starting over, by readers. */
export const LONG_LOG_BYTES = 1.25 * LOG_BYTES;

/** The index in `counters` of the number of calls sent. */
export const CALLS = 0;
/** The index in `counters` of the number of replies sent. */
export const REPLIES = 1;

/** The index in `faults` that is set from an I/O error until a commit has reached the disk again. */
export const DISK_FAILS = 0;
/** The index in `faults` that is set for good once an earlier state was written into the open files. */
export const WENT_BACK = 1;

/** What the worker is started with. */
export interface WorkerData {
  path: string;
  /** For `FileCheck`. */
  descriptor: number;
  /** Carries calls one way and replies the other. */
  port: MessagePort;
  /** Shared memory, on which each side sleeps until the other has sent a message. */
  counters: Int32Array;
  /** Shared memory that holds when the worker last ran a statement, by `process.hrtime`. */
  workedAt: BigInt64Array;
  /** Shared memory, in which the worker sets a 1 for each fault that makes the server unready. */
  faults: Int32Array;
}

/** What the worker says unasked. */
export type Notice = 'ready' | 'anotherProcessWrote' | { fault: string };

/** A statement, to run once for each list of parameters. */
export interface Statement {
  sql: string;
  lists: (readonly unknown[])[];
}

/** What a transaction asks of the disk: see `DiskSpace.requireRoom`. */
export type Demand = Pick<GroupRequest, 'bytes' | 'mayUseReserve'>;

/** `applyGroup` is a whole transaction. An ordinary one is any `execute`s and a `commit`. */
export type Call =
  | {
      type: 'applyGroup';
      modulePath: string;
      requests: GroupRequest[];
      demand: Demand;
      revisionFloor: number;
    }
  | { type: 'execute'; statements: Statement[] }
  | { type: 'commit'; statements: Statement[]; demand: Demand }
  | { type: 'emptyLog' }
  | { type: 'close' };

/** The result of `applyGroup`. */
export interface AppliedGroup {
  results: unknown[];
  announced: string[];
}

/** The answer to a call. After a failure no transaction is open. */
export type Reply =
  | { result: unknown }
  | { failure: { code: string; message: string; stack: string | undefined; growth: number } };
