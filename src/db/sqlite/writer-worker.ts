// The thread that holds SQLite's one writing connection, so that no wait for the disk or for a
// lock blocks the server's event loop. writer-thread.ts starts it and sends it calls.

import { setTimeout as sleep } from 'node:timers/promises';
import { parentPort, receiveMessageOnPort, workerData } from 'node:worker_threads';
import { ApiError, systemCode } from '../../base/errors.js';
import type { GroupHandler, Transaction } from '../database.js';
import { isDiskFull, refusedGrowth } from '../disk-full.js';
import { isBusy, SqliteConnection } from './connection.js';
import { DiskSpace } from './disk-space.js';
import { WriteFaults } from './write-faults.js';
import {
  CALLS,
  LOG_BYTES,
  LONG_LOG_BYTES,
  REPLIES,
  type AppliedGroup,
  type Call,
  type Demand,
  type Notice,
  type Reply,
  type Statement,
  type WorkerData,
} from './writer-protocol.js';

/** This file runs from dist/src/db/sqlite. `packagePath` would load Zod into this thread too. */
const PACKAGE_ROOT = new URL('../../../../', import.meta.url);
const PAGE_BYTES = 2048;
/** How long one attempt waits for another process's lock. The write queue decides when to give up. */
const BUSY_TIMEOUT_MS = 250;
const MAINTENANCE_MS = 250;
/** A file up to this size is rewritten in well under the seconds that a stop may take. */
const MAX_REWRITTEN_BYTES = 64 * 1024 * 1024;

const { path, port, counters, workedAt } = workerData as WorkerData;
const connection = await connect();
const disk = new DiskSpace(connection, path);
const handlers = new Map<string, GroupHandler>();
let dataVersion = connection.pragma('data_version');
const faults = new WriteFaults(connection, workerData as WorkerData, report);
disk.takeReserve();
report('ready');
await serve();
ignoreFailure(() => faults.beforeClose());
disk.releaseReserve();
ignoreFailure(eraseFreeSpace);
connection.close();

async function connect(): Promise<SqliteConnection> {
  const writer = new SqliteConnection(path, { timeout: BUSY_TIMEOUT_MS });
  for (let attempt = 1; ; attempt++) {
    try {
      // A write dirties whole pages, so small ones sync faster. Only a new file takes this up.
      writer.pragma(`page_size = ${PAGE_BYTES}`);
      writer.pragma('journal_mode = WAL');
      // This is not stored in the file: a reopened WAL database would fall back to NORMAL.
      writer.pragma('synchronous = FULL');
      // On macOS a plain fsync stops at the drive's cache.
      writer.pragma('fullfsync = ON');
      writer.pragma('foreign_keys = ON');
      // Deleted and overwritten values are zeroed, so that the file does not keep them.
      writer.pragma('secure_delete = ON');
      writer.pragma(`wal_autocheckpoint = ${LOG_BYTES / PAGE_BYTES}`);
      writer.pragma(`journal_size_limit = ${LONG_LOG_BYTES}`);
      writer.pragma('temp_store = MEMORY');
      return writer;
    } catch (error) {
      // Processes that start together race to switch a new file to WAL.
      if (!isBusy(error) || attempt === 30) throw error;
      await sleep(100);
    }
  }
}

/** Answers calls in order until the last. Sleeping on a counter wakes faster than an event loop. */
async function serve(): Promise<void> {
  let maintainedAt = performance.now();
  for (;;) {
    const calls = Atomics.load(counters, CALLS);
    const call = receiveMessageOnPort(port)?.message as Call | undefined;
    if (call?.type === 'close') return;
    if (call) {
      port.postMessage(await replyTo(call));
      Atomics.add(counters, REPLIES, 1);
      Atomics.notify(counters, REPLIES);
    } else Atomics.wait(counters, CALLS, calls, MAINTENANCE_MS);

    if (performance.now() - maintainedAt < MAINTENANCE_MS) continue;
    ignoreFailure(maintain);
    maintainedAt = performance.now();
  }
}

/** Any failure ends the transaction, so the caller never has to roll back. */
async function replyTo(call: Exclude<Call, { type: 'close' }>): Promise<Reply> {
  try {
    return { result: await perform(call) };
  } catch (thrown) {
    const error = thrown instanceof ApiError ? thrown.cause : thrown;
    const code = systemCode(error);
    connection.rollback();
    faults.noteFailure(error);
    if (/^SQLITE_(FULL|IOERR)/.test(code)) ignoreFailure(() => disk.makeRoom());
    ignoreFailure(() => faults.noteState());
    const { message, stack } = error instanceof Error ? error : new Error(String(error));
    return {
      failure: { code, message, stack, growth: isDiskFull(thrown) ? refusedGrowth(thrown) : 0 },
    };
  }
}

async function perform(call: Exclude<Call, { type: 'close' }>): Promise<unknown> {
  switch (call.type) {
    case 'applyGroup':
      return applyGroup(call);
    case 'execute':
      return execute(call.statements);
    case 'commit':
      execute(call.statements);
      return commit(call.demand);
    case 'emptyLog':
      connection.pragma('wal_checkpoint(truncate)');
      return faults.noteState();
  }
}

async function applyGroup(call: Extract<Call, { type: 'applyGroup' }>): Promise<AppliedGroup> {
  const handler = handlers.get(call.modulePath) ?? (await loadHandler(call.modulePath));
  const announced: string[] = [];
  const tx: Transaction = {
    dialect: 'sqlite',
    rows: async (sql, parameters) => run({ sql, lists: [parameters] })[0] ?? [],
    bulk: async (sql, lists) => run({ sql, lists }),
    run: async (sql, parameters) => void run({ sql, lists: [parameters] }),
    announce: (spaceID) => void announced.push(spaceID),
    revisionFloor: async () => call.revisionFloor,
  };
  beginUnlessBegun();
  const results = await handler.apply(tx, call.requests);
  commit(call.demand, announced.at(-1));
  return { results, announced };
}

async function loadHandler(modulePath: string): Promise<GroupHandler> {
  const url = new URL(modulePath, PACKAGE_ROOT).href;
  const { groupHandler } = (await import(url)) as { groupHandler: GroupHandler };
  handlers.set(modulePath, groupHandler);
  return groupHandler;
}

function beginUnlessBegun(): void {
  if (connection.inTransaction) return;
  faults.begin();
  disk.noteSize();
}

/** Returns the rows of the last statement. */
function execute(statements: Statement[]): unknown[][] | undefined {
  beginUnlessBegun();
  return statements.map(run).at(-1);
}

function run({ sql, lists }: Statement): unknown[][] {
  const rows = connection.executeEach(sql, lists);
  Atomics.store(workedAt, 0, process.hrtime.bigint());
  return rows;
}

function commit(demand: Demand, spaceID?: string): void {
  disk.requireRoom(demand);
  connection.execute('commit');
  ignoreFailure(() => disk.checkpointIfDue());
  ignoreFailure(() => faults.noteState(spaceID));
}

function maintain(): void {
  ignoreFailure(() => faults.maintain());
  disk.takeReserve();
  // `data_version` changes only when a connection other than this one commits.
  const version = connection.pragma('data_version');
  if (version !== dataVersion) report('anotherProcessWrote');
  dataVersion = version;
}

/**
 * `secure_delete` misses the copy that a row leaves behind when SQLite rebuilds its page. So the last
 * connection to close rewrites the file, if it has changed anything.
 */
function eraseFreeSpace(): void {
  faults.requireIntact();
  const [{ changes }] = connection.execute('select total_changes() as changes') as [
    { changes: number },
  ];
  if (changes === 0 || disk.databaseBytes() > MAX_REWRITTEN_BYTES) return;
  // In this mode the vacuum fails at once if another connection is open.
  connection.pragma('busy_timeout = 0');
  connection.pragma('locking_mode = exclusive');
  connection.execute('vacuum');
}

function report(notice: Notice): void {
  parentPort?.postMessage(notice);
}

/** Runs maintenance that no caller is waiting for. */
function ignoreFailure(work: () => void): void {
  try {
    work();
  } catch {
    // A locked or failing file is reported by the writes that meet it.
  }
}
