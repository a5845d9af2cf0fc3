import type { Logger } from '../base/log.js';

/** The kinds of database that the server runs on. */
export type Dialect = 'sqlite' | 'postgres';

/** How long a write waits to start, or for someone else's lock, before it is refused. */
export const WRITE_WAIT_MS = 3000;

/** The rows that a bulk statement gave for each list of parameters, if it gave any. */
export type BulkRows = (unknown[] | undefined)[];

/** Runs statements that return rows. Callers use it through statements.ts and bulk.ts. */
export interface Reader {
  readonly dialect: Dialect;
  rows(sql: string, parameters: readonly unknown[]): Promise<unknown[]>;
  bulk(sql: string, lists: unknown[][]): Promise<BulkRows>;
}

/** An open write transaction. */
export interface Transaction extends Reader {
  /**
   * Runs a statement that returns no rows. It may be sent along with the next statement or the
   * commit, and its failure is then reported by that one.
   */
  run(sql: string, parameters: readonly unknown[]): Promise<void>;
  /** Wakes the live feeds of a space or an account, on every server, once this has committed. */
  announce(id: string): void;
  /** The floor that this server has taken for the database as it now is. See revision-floor.ts. */
  revisionFloor(): Promise<number>;
}

/** The body of an ordinary transaction. It may run twice, so it must touch nothing but `tx`. */
export type TransactionBody<Result = unknown> = (tx: Transaction) => Promise<Result>;

/** A write that is plain data, so that many can be applied together, and on another thread. */
export interface GroupRequest {
  /** The account whose share of the server it uses. */
  accountID: string;
  /** The one space that it locks. */
  spaceID: string;
  /** How many keys it names. */
  keys: number;
  /** How many bytes of keys and values it stores. */
  bytes: number;
  /** Whether it may use the room that SQLite keeps on a full disk for deletions and sign-ins. */
  mayUseReserve: boolean;
}

/** The function that applies a group of requests, and where SQLite's writer thread finds it. */
export interface GroupHandler<Request extends GroupRequest = GroupRequest, Result = unknown> {
  /** The built module that exports this object as `groupHandler`, from the package's root. */
  modulePath: string;
  /** Returns one result for each request, as plain data. A throw rolls the whole group back. */
  apply(tx: Transaction, requests: Request[]): Promise<Result[]>;
}

/** `null` means that announcements may have been missed, so anything may have changed. */
export type ChangeListener = (id: string | null) => void;

/** Reads see committed data only. A database that cannot serve throws the `unavailable` error. */
export interface Database extends Reader {
  /** Runs several reads against one moment of the database, on the account's share of connections. */
  snapshot<Result>(work: (reader: Reader) => Promise<Result>, accountID: string): Promise<Result>;
  /**
   * Runs an ordinary transaction, and settles once it is on disk or rolled back. Name the account
   * that it locks, so that it waits in that account's queue and not on a shared connection.
   */
  write<Result>(body: TransactionBody<Result>, accountID?: string): Promise<Result>;
  /** Applies the request together with the others that are waiting, and resolves after the commit. */
  writeInGroup<Request extends GroupRequest, Result>(
    handler: GroupHandler<Request, Result>,
    request: Request,
  ): Promise<Result>;
  /** Throws if the database is read-only or its writes are stuck. It waits for no write or lock. */
  requireWritable(): Promise<void>;
  onChange(listener: ChangeListener): void;
  close(): Promise<void>;
}

/** How to open a database. */
export interface OpenOptions {
  /** For a command that works on whole tables: its statements get no time limit. */
  isCommand: boolean;
  /** Hears of trouble that no request would report. */
  log?: Logger;
  /** The clock that floors for revisions are taken from. */
  now?: () => number;
}

/** A database that is open and up to date. */
export interface Opened {
  db: Database;
  /** The migrations that opening it applied. */
  migrated: string[];
}
