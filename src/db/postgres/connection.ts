import { createHash } from 'node:crypto';
import pg from 'pg';
import { databaseUnavailable, systemCode } from '../../base/errors.js';
import type { BulkRows, Reader } from '../database.js';

/** Connection, login, resources, shutdown, disk, a standby, a missing database, a lost session. */
const UNAVAILABLE = /^(08|28|53|57|58|55000|25006|25P03|3D000|26000|42P05)/;
/** A lock or statement timeout, after which the connection is still sound. */
const TIMED_OUT = /^(55P03|57014)/;
const ALREADY_FAILED = '25P02';
const WARNING = '01000';
const LONGEST_TIMER_MS = 2 ** 31 - 1;

const SELECT_INSTANCE = `select pg_postmaster_start_time(), pg_relation_filenode(to_regclass('accounts'))`;

type Query = pg.QueryConfig & { query_timeout?: number };

const statementNames = new Map<string, string>();

/** A named statement is prepared once on each connection. Its name is the same in any process. */
function nameOf(sql: string): string {
  const name = statementNames.get(sql) ?? createHash('sha256').update(sql).digest('base64url');
  statementNames.set(sql, name);
  return name;
}

/** Whether a lock or a statement took too long. Its transaction has certainly not committed. */
export function isTimeout(error: unknown): boolean {
  return error instanceof Error && TIMED_OUT.test(systemCode(error.cause));
}

/** A connection on loan from the pool. */
export class PostgresConnection implements Reader {
  readonly dialect = 'postgres';
  readonly announced = new Set<string>();
  readonly backend: number | undefined;
  /** Set when a commit's answer is late or lost. The promise resolves if that answer still comes. */
  overdue: Promise<void> | undefined;
  readonly #client: pg.PoolClient;
  #isBroken = false;
  #failure: unknown;

  constructor(client: pg.PoolClient, backend: number | undefined) {
    this.#client = client;
    this.backend = backend;
  }

  async rows(sql: string, parameters: readonly unknown[] = []): Promise<unknown[]> {
    return (await this.#query(statement(sql, parameters))).rows;
  }

  async run(sql: string, parameters: readonly unknown[] = []): Promise<void> {
    await this.#query(statement(sql, parameters));
  }

  async bulk(sql: string, lists: unknown[][]): Promise<BulkRows> {
    const rowsOfLists: BulkRows = [];
    const rows = (await this.rows(sql, toArrays(lists))) as { ordinality: number }[];
    for (const { ordinality, ...row } of rows) (rowsOfLists[ordinality - 1] ??= []).push(row);
    return rowsOfLists;
  }

  announce(spaceID: string): void {
    this.announced.add(spaceID);
  }

  /**
   * Runs the statements that begin a transaction. It resolves to a text that changes when the
   * cluster restarts or fails over, and when the tables are replaced, as by `pg_restore --clean`.
   */
  async begin(statements: string): Promise<string> {
    const results: unknown = await this.#query({ text: `${statements};${SELECT_INSTANCE}` });
    return JSON.stringify((results as pg.QueryResult[]).at(-1)?.rows);
  }

  /** Commits. After `waitMs`, unless zero, it fails and leaves that `overdue`. */
  commit(waitMs: number): Promise<void> {
    const committing = this.#commit();
    const answered = new Promise<void>((resolve) => {
      committing.then(resolve, () => {
        if (this.#isBroken) this.overdue = answered;
        else resolve();
      });
    });
    if (waitMs === 0) return committing;
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        this.overdue = answered;
        reject(databaseUnavailable(new Error('The commit has not been confirmed')));
      }, waitMs);
      void committing.then(resolve, reject).finally(() => clearTimeout(timer));
    });
  }

  async rollback(): Promise<void> {
    if (this.#isBroken || this.overdue) return;
    await this.run('rollback').catch(() => (this.#isBroken = true));
  }

  /** Closing a broken connection also ends its transaction. */
  release(): void {
    this.#client.release(this.#isBroken || this.overdue !== undefined);
  }

  async #commit(): Promise<void> {
    let warning: Error | undefined;
    const hear = ({ code, message }: { code?: string; message?: string }): void => {
      if (code === WARNING) warning = new Error(message);
    };
    this.#client.on('notice', hear);
    try {
      const done = await this.#query({ text: 'commit', query_timeout: LONGEST_TIMER_MS });
      if (done.command === 'ROLLBACK') throw this.#failure;
      // Cancelled while it waits for a standby, a commit reports success, and only warns.
      if (warning) throw databaseUnavailable(warning);
    } finally {
      this.#client.off('notice', hear);
    }
  }

  async #query(query: Query): Promise<pg.QueryResult<object>> {
    try {
      return await this.#client.query<object>(query);
    } catch (error) {
      const code = error instanceof pg.DatabaseError ? (error.code ?? '') : undefined;
      // Kysely's migrator carries on after a failure, and would report only its aftermath.
      if (code === ALREADY_FAILED) throw this.#failure ?? error;
      const timedOut = TIMED_OUT.test(code ?? '');
      const isLost = !timedOut && (code === undefined || UNAVAILABLE.test(code));
      this.#isBroken ||= isLost;
      this.#failure = timedOut || isLost ? databaseUnavailable(error) : error;
      throw this.#failure;
    }
  }
}

function statement(text: string, parameters: readonly unknown[]): Query {
  return { name: parameters.length > 0 ? nameOf(text) : undefined, text, values: [...parameters] };
}

/** Turns one list of parameters for each item into one array for each parameter. */
export function toArrays(lists: unknown[][]): unknown[][] {
  return (lists[0] ?? []).map((_, index) => lists.map((list) => list[index]));
}
