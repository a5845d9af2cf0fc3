import { createHash, type Hash } from 'node:crypto';
import { sql, type Kysely } from 'kysely';
import { OperatorError } from '../base/errors.js';
import type { Reader, Transaction } from '../db/database.js';
import { kyselyOver } from '../db/dialects.js';
import { migrate } from '../db/migrate.js';
import { withCommandDatabase } from '../db/postgres/open.js';
import { parsePostgresUrl } from '../db/postgres/url.js';
import { cannotOpen, readOnly, requireExisting } from '../db/sqlite/file.js';
import type { Tables } from '../db/tables.js';

type Row = Record<string, unknown>;
type AnyTables = Kysely<Record<string, Row>>;

/** Is told after each page how many of a table's rows have been copied. */
export type Progress = (table: string, copied: number, total: number) => void;

const ROWS_PER_PAGE = 100;

/** Every table with its primary key, each after those that it refers to. */
const PRIMARY_KEYS: { [Name in keyof Tables]: (keyof Tables[Name] & string)[] } = {
  facts: ['name'],
  accounts: ['id'],
  passkeys: ['id'],
  sessions: ['hash'],
  challenges: ['session_hash', 'challenge'],
  tokens: ['hash'],
  enrollments: ['hash'],
  activity: ['account_id', 'position'],
  entries: ['store', 'key'],
  deletions: ['store', 'key'],
  writers: ['account_id', 'scope', 'writer'],
  rate_limits: ['client'],
};

/** Copies one moment of the file in one transaction, which commits only if it reads back equal. */
export async function copyToPostgres(path: string, url: string, progress: Progress): Promise<void> {
  const pending = await requireExisting(path).catch((error: unknown) => {
    throw cannotOpen(path, error);
  });
  if (pending.length > 0)
    throw new OperatorError(`${path} is an older release's. Run passkeyvalue migrate first.`);

  await readOnly(path, (source) => {
    source.execute('begin deferred');
    return withCommandDatabase(parsePostgresUrl(url), (db, label) =>
      db.write(async (tx) => {
        await prepareEmpty(tx, label);
        for (const [table, key] of Object.entries(PRIMARY_KEYS))
          await copyTable(source, tx, table, key, progress);
        await tx.rows(`analyze ${Object.keys(PRIMARY_KEYS).join()}`, []);
      }),
    );
  });
}

/** A database that a server has only been started on still counts as empty. */
async function prepareEmpty(tx: Transaction, label: string): Promise<void> {
  const tables = Object.keys(PRIMARY_KEYS).join();
  await migrate(tx, label);
  await tx.rows(`lock table ${tables}`, []);
  if ((await countRows(kyselyOver(tx), 'accounts')) > 0) {
    throw new OperatorError(
      `${label} already has accounts. It is untouched; copy into an empty one.`,
    );
  }
  await tx.rows(`truncate ${tables}`, []);
}

async function copyTable(
  source: Reader,
  tx: Transaction,
  table: string,
  key: string[],
  progress: Progress,
): Promise<void> {
  const [from, to]: [AnyTables, AnyTables] = [kyselyOver(source), kyselyOver(tx)];
  const total = await countRows(from, table);
  const [sent, stored] = [createHash('sha256'), createHash('sha256')];
  let copied = 0;
  for await (const rows of pagesOf(from, table, key)) {
    await to.insertInto(table).values(rows).execute();
    digest(sent, rows);
    progress(table, (copied += rows.length), total);
  }
  for await (const rows of pagesOf(to, table, key)) digest(stored, rows);
  if (copied !== total || sent.digest('hex') !== stored.digest('hex')) {
    throw new OperatorError(
      `The table ${table} did not read back as it was sent. Nothing was copied.`,
    );
  }
}

async function countRows(db: AnyTables, table: string): Promise<number> {
  const { count } = await db
    .selectFrom(table)
    .select(db.fn.countAll<number>().as('count'))
    .executeTakeFirstOrThrow();
  return count;
}

async function* pagesOf(db: AnyTables, table: string, key: string[]): AsyncGenerator<Row[]> {
  const columns = sql.join(key.map((column) => sql.ref(column)));
  const all = db.selectFrom(table).selectAll().orderBy(columns).limit(ROWS_PER_PAGE);
  let rows = await all.execute();
  for (let last = rows.at(-1); last; last = rows.at(-1)) {
    yield rows;
    const place = sql.join(key.map((column) => last?.[column]));
    rows = await all.where(sql<boolean>`(${columns}) > (${place})`).execute();
  }
}

function digest(hash: Hash, rows: Row[]): void {
  for (const value of rows.flatMap((row) => Object.values(row))) {
    if (Buffer.isBuffer(value)) hash.update(`${value.length}:`).update(value);
    else hash.update(`${JSON.stringify(value)},`);
  }
}
