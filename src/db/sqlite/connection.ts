import Sqlite from 'better-sqlite3';
import { databaseUnavailable, OperatorError, rootMessage, systemCode } from '../../base/errors.js';
import type { BulkRows, Reader } from '../database.js';

/** Faults of the disk or of other processes, as opposed to faults of ours. */
const UNAVAILABLE = /^SQLITE_(BUSY|LOCKED|FULL|IOERR|CANTOPEN|READONLY|NOMEM|PROTOCOL)/;

interface Prepared {
  statement: Sqlite.Statement<unknown[], unknown[]>;
  columns?: string[];
}

/** One connection to the file, on the calling thread. It prepares each statement once. */
export class SqliteConnection implements Reader {
  readonly dialect = 'sqlite';
  readonly #db: Sqlite.Database;
  readonly #statements = new Map<string, Prepared>();

  constructor(path: string, options: Sqlite.Options) {
    try {
      this.#db = new Sqlite(path, { fileMustExist: true, ...options });
    } catch (error) {
      throw isAddonMissing(error) ? addonMissing() : error;
    }
  }

  get inTransaction(): boolean {
    return this.#db.inTransaction;
  }

  async rows(sql: string, parameters: readonly unknown[]): Promise<unknown[]> {
    return this.execute(sql, parameters);
  }

  async bulk(sql: string, lists: unknown[][]): Promise<BulkRows> {
    return this.executeEach(sql, lists);
  }

  /** Runs any statement at once, and returns its rows. */
  execute(sql: string, parameters: readonly unknown[] = []): unknown[] {
    return this.executeEach(sql, [parameters])[0] ?? [];
  }

  /** Runs a statement once for each list of parameters, and returns the rows of each run. */
  executeEach(sql: string, lists: readonly (readonly unknown[])[]): unknown[][] {
    try {
      const prepared = this.#prepare(sql);
      const { statement } = prepared;
      if (statement.reader) return lists.map((list) => toRows(prepared, statement.all(...list)));
      for (const list of lists) statement.run(...list);
      return [];
    } catch (error) {
      throw translate(error);
    }
  }

  /** Runs a pragma, and returns the first value that it gives. */
  pragma(source: string): unknown {
    const [row] = this.execute(`pragma ${source}`) as object[];
    return row && Object.values(row)[0];
  }

  /** Ends any transaction. SQLite rolls back by itself after some errors. */
  rollback(): void {
    if (this.inTransaction) this.execute('rollback');
  }

  close(): void {
    this.#db.close();
  }

  #prepare(sql: string): Prepared {
    let prepared = this.#statements.get(sql);
    if (!prepared) {
      const statement = this.#db.prepare<unknown[], unknown[]>(sql);
      prepared = { statement: statement.reader ? statement.raw() : statement };
      // Many pragmas take effect as they are prepared, so a cached one would do nothing.
      if (!sql.startsWith('pragma')) this.#statements.set(sql, prepared);
    }
    return prepared;
  }
}

/** Making the row objects here is several times faster than in the driver's native code. */
function toRows(prepared: Prepared, rows: unknown[][]): unknown[] {
  // Before its first run, a statement may still describe the tables as they were before a migration.
  prepared.columns ??= prepared.statement.columns().map(({ name }) => name);
  const { columns } = prepared;
  return rows.map((values) => {
    const row: Record<string, unknown> = {};
    columns.forEach((column, index) => (row[column] = values[index]));
    return row;
  });
}

/** Turns a fault of the disk or of another process into `unavailable`, with that as its cause. */
export function translate(error: unknown): unknown {
  return UNAVAILABLE.test(systemCode(error)) ? databaseUnavailable(error) : error;
}

/** Whether a statement failed because another process holds a lock. */
export function isBusy(error: unknown): boolean {
  return error instanceof Error && systemCode(error.cause).startsWith('SQLITE_BUSY');
}

function isAddonMissing(error: unknown): boolean {
  return (
    systemCode(error) === 'ERR_DLOPEN_FAILED' ||
    /bindings file|better_sqlite3\.node/.test(rootMessage(error))
  );
}

function addonMissing(): OperatorError {
  return new OperatorError(
    `SQLite's addon is not built for Node ${process.version}. Run "npm rebuild better-sqlite3" in the project; with pnpm, "pnpm approve-builds" and then "pnpm rebuild better-sqlite3".`,
  );
}
