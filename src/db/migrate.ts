import { Migrator, type Kysely, type Migration } from 'kysely';
import { MIGRATIONS } from '../../migrations/index.js';
import { OperatorError } from '../base/errors.js';
import type { Dialect, Reader, Transaction } from './database.js';
import { kyselyOver } from './dialects.js';

const HISTORY_TABLE = 'passkeyvalue_migrations';
const SWIFT_SERVER_TABLE = 'webauth_credentals';
const POSTGRES_LOCK = 0x706b76;

const LIST_TABLES: Record<Dialect, string> = {
  sqlite: `select name from sqlite_schema where type = 'table' and name not like 'sqlite_%'`,
  // Tables that came with an extension say nothing about whose database this is.
  postgres: `select relname as name from pg_class
    where relkind in ('r', 'p')
      and relnamespace = (select oid from pg_namespace where nspname = current_schema())
      and not exists (select from pg_depend where objid = pg_class.oid and deptype = 'e')`,
};

/**
 * The migrations that the database still lacks.
 * Refuses, having only read, a database that is another program's or a later release's.
 */
export async function pendingMigrations(reader: Reader, label: string): Promise<string[]> {
  const known = Object.keys(MIGRATIONS);
  if (!(await requireOurs(reader, label))) return known;

  const applied = await names(reader, `select name from ${HISTORY_TABLE}`);
  if (applied.some((name) => !known.includes(name))) {
    throw new OperatorError(
      `${label} was written by a newer PassKeyValue. It is untouched; upgrade this program.`,
    );
  }
  return known.filter((name) => !applied.includes(name));
}

/** Refuses another program's database. Returns whether it has any tables yet. */
export async function requireOurs(reader: Reader, label: string): Promise<boolean> {
  const tables = await names(reader, LIST_TABLES[reader.dialect]);
  if (tables.length === 0 || tables.includes(HISTORY_TABLE)) return tables.length > 0;
  throw new OperatorError(
    tables.includes(SWIFT_SERVER_TABLE)
      ? `${label} belongs to the earlier Swift server. It is untouched; name another, and bring its users over with passkeyvalue import-swift <file>.`
      : `${label} is not a PassKeyValue database. It is untouched; name another.`,
  );
}

/**
 * When the database was made, which tells its copies and backups from any other database's. Every
 * release has recorded it.
 */
export async function createdAt(reader: Reader): Promise<string | undefined> {
  return (
    await names(
      reader,
      `select timestamp as name from ${HISTORY_TABLE} order by ${HISTORY_TABLE}.name limit 1`,
    )
  )[0];
}

/** Whether a database that lacks these migrations has none at all. */
export function isBlank(pending: string[]): boolean {
  return pending.length === Object.keys(MIGRATIONS).length;
}

/** Applies what is pending, and returns the names. A lock keeps two servers from both doing it. */
export async function migrate(tx: Transaction, label: string): Promise<string[]> {
  const isPostgres = tx.dialect === 'postgres';
  if (isPostgres) await tx.rows('select pg_advisory_xact_lock($1)', [POSTGRES_LOCK]);
  const pending = await pendingMigrations(tx, label);
  if (pending.length === 0) return pending;

  const [schema] = isPostgres ? await names(tx, 'select current_schema() as name') : [];
  const migrations = Object.entries(MIGRATIONS).map(([name, up]): [string, Migration] => [
    name,
    { up: (db: Kysely<unknown>) => up(db, tx.dialect) },
  ]);
  const { error } = await new Migrator({
    db: kyselyOver(tx),
    provider: { getMigrations: async () => Object.fromEntries(migrations) },
    migrationTableName: HISTORY_TABLE,
    migrationLockTableName: `${HISTORY_TABLE}_lock`,
    migrationTableSchema: schema,
  }).migrateToLatest();
  if (error) throw error;
  return pending;
}

async function names(reader: Reader, sql: string): Promise<string[]> {
  const rows = (await reader.rows(sql, [])) as { name: string }[];
  return rows.map((row) => row.name);
}
