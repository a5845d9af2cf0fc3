// Reads and writes whole rows of any table, for moving them from one database to another.

import { sql, type Kysely } from 'kysely';
import type { Reader, Transaction } from '../db/database.js';
import { kyselyOver } from '../db/dialects.js';
import type { Tables } from '../db/tables.js';

/** A row of any table. */
export type Row = Record<string, unknown>;

const ROWS_PER_PAGE = 100;

/** Every table with its primary key, each after those that it refers to. */
const PRIMARY_KEYS: { [Name in keyof Tables]: (keyof Tables[Name] & string)[] } = {
  facts: ['name'],
  spaces: ['id'],
  accounts: ['id'],
  members: ['space_id', 'account_id'],
  space_links: ['hash'],
  ended_accounts: ['id'],
  sealing_secrets: ['secret'],
  passkeys: ['id'],
  sessions: ['hash'],
  challenges: ['session_hash', 'challenge'],
  tokens: ['hash'],
  enrollments: ['hash'],
  recovery_codes: ['hash'],
  activity: ['account_id', 'position'],
  entries: ['store', 'key'],
  deletions: ['store', 'key'],
  versions: ['store', 'key', 'replaced_at', 'replaced_in'],
  revision_gaps: ['store', 'to_revision'],
  writers: ['space_id', 'scope', 'writer'],
  rate_limits: ['client'],
};

/** Every table, each after those that it refers to. */
export const TABLES = Object.keys(PRIMARY_KEYS) as (keyof Tables)[];

/** A query builder that takes any table and column. */
export function anyTables(reader: Reader): Kysely<Record<string, Row>> {
  return kyselyOver(reader);
}

/** A table's rows that have the values in `where`, in pages, ordered by their primary key. */
export async function* pagesOf(
  reader: Reader,
  table: keyof Tables,
  where: Row = {},
): AsyncGenerator<Row[]> {
  const key: string[] = PRIMARY_KEYS[table];
  const columns = sql.join(key.map((column) => sql.ref(column)));
  let all = anyTables(reader)
    .selectFrom<string>(table)
    .selectAll()
    .orderBy(columns)
    .limit(ROWS_PER_PAGE);
  for (const [column, value] of Object.entries(where)) all = all.where(column, '=', value);
  let rows = await all.execute();
  for (let last = rows.at(-1); last; last = rows.at(-1)) {
    yield rows;
    if (rows.length < ROWS_PER_PAGE) return;
    const place = sql.join(key.map((column) => last?.[column]));
    rows = await all.where(sql<boolean>`(${columns}) > (${place})`).execute();
  }
}

/** Copies the rows that have the values in `where`, apart from those that the target has already. */
export async function copyRows(
  from: Reader,
  to: Transaction,
  table: keyof Tables,
  where?: Row,
): Promise<void> {
  for await (const rows of pagesOf(from, table, where))
    await anyTables(to)
      .insertInto<string>(table)
      .values(rows)
      .onConflict((conflict) => conflict.columns(PRIMARY_KEYS[table]).doNothing())
      .execute();
}
