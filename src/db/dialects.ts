import {
  DialectAdapterBase,
  DummyDriver,
  Kysely,
  PostgresIntrospector,
  PostgresQueryCompiler,
  SqliteIntrospector,
  SqliteQueryCompiler,
  type SelectModifierNode,
  type CompiledQuery,
  type DatabaseConnection,
  type Driver,
  type QueryResult,
} from 'kysely';
import type { Dialect, Reader } from './database.js';

/** Migrations run inside a transaction that already holds the lock: see migrate.ts. */
class Adapter extends DialectAdapterBase {
  override get supportsReturning(): boolean {
    return true;
  }
  override async acquireMigrationLock(): Promise<void> {}
  override async releaseMigrationLock(): Promise<void> {}
}

/** A SQLite transaction holds the only write lock, so the clauses that lock rows are left out. */
class SqliteCompiler extends SqliteQueryCompiler {
  protected override visitSelectModifier(node: SelectModifierNode): void {
    if (!node.modifier?.startsWith('For')) super.visitSelectModifier(node);
  }
}

class BorrowedDriver extends DummyDriver {
  readonly #reader: Reader;

  constructor(reader: Reader) {
    super();
    this.#reader = reader;
  }

  override async acquireConnection(): Promise<DatabaseConnection> {
    return {
      executeQuery: async <Row>({ sql, parameters }: CompiledQuery): Promise<QueryResult<Row>> => ({
        rows: (await this.#reader.rows(sql, parameters)) as Row[],
      }),
      streamQuery: () => {
        throw new Error('A borrowed connection does not stream.');
      },
    };
  }
}

function createKysely<Schema>(dialect: Dialect, driver: Driver): Kysely<Schema> {
  const isSqlite = dialect === 'sqlite';
  return new Kysely<Schema>({
    dialect: {
      createAdapter: () => new Adapter(),
      createDriver: () => driver,
      createIntrospector: (db) =>
        isSqlite ? new SqliteIntrospector(db) : new PostgresIntrospector(db),
      createQueryCompiler: () => (isSqlite ? new SqliteCompiler() : new PostgresQueryCompiler()),
    },
  });
}

/** A Kysely that only builds and compiles. */
export function queryBuilder<Schema>(dialect: Dialect): Kysely<Schema> {
  return createKysely(dialect, new DummyDriver());
}

/** A Kysely that executes on an open connection, for statements that run once. */
export function kyselyOver<Schema>(reader: Reader): Kysely<Schema> {
  return createKysely(reader.dialect, new BorrowedDriver(reader));
}
