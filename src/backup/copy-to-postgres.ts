import { createHash, type Hash } from 'node:crypto';
import { OperatorError } from '../base/errors.js';
import type { Reader, Transaction } from '../db/database.js';
import { migrate } from '../db/migrate.js';
import { withCommandDatabase } from '../db/postgres/open.js';
import { parsePostgresUrl } from '../db/postgres/url.js';
import { cannotOpen, openAlone, requireExisting } from '../db/sqlite/file.js';
import type { Tables } from '../db/tables.js';
import { anyTables, pagesOf, TABLES, type Row } from './rows.js';

/** Is told after each page how many of a table's rows have been copied. */
export type Progress = (table: string, copied: number, total: number) => void;

/**
 * Copies the file in one transaction, which commits only if it reads back equal. It refuses a file
 * that is in use, because a server's later writes would be missing from the copy.
 */
export async function copyToPostgres(path: string, url: string, progress: Progress): Promise<void> {
  const source = await requireExisting(path)
    .then((pending) => {
      if (pending.length === 0) return openAlone(path, 'copy');
      throw new OperatorError(`${path} is an older release's. Run passkeyvalue migrate first.`);
    })
    .catch((error: unknown) => {
      throw cannotOpen(path, error);
    });
  try {
    await withCommandDatabase(parsePostgresUrl(url), (db, label) =>
      db.write(async (tx) => {
        await prepareEmpty(tx, label);
        for (const table of TABLES) await copyTable(source, tx, table, progress);
        await tx.rows(`analyze ${TABLES.join()}`, []);
      }),
    );
  } finally {
    source.close();
  }
}

/** A database that a server has only been started on still counts as empty. */
async function prepareEmpty(tx: Transaction, label: string): Promise<void> {
  const tables = TABLES.join();
  await migrate(tx, label);
  await tx.rows(`lock table ${tables}`, []);
  if ((await countRows(tx, 'accounts')) > 0) {
    throw new OperatorError(
      `${label} already has accounts. It is untouched; copy into an empty one.`,
    );
  }
  await tx.rows(`truncate ${tables}`, []);
}

async function copyTable(
  source: Reader,
  tx: Transaction,
  table: keyof Tables,
  progress: Progress,
): Promise<void> {
  const total = await countRows(source, table);
  const [sent, stored] = [createHash('sha256'), createHash('sha256')];
  let copied = 0;
  for await (const rows of pagesOf(source, table)) {
    await anyTables(tx).insertInto<string>(table).values(rows).execute();
    digest(sent, rows);
    progress(table, (copied += rows.length), total);
  }
  for await (const rows of pagesOf(tx, table)) digest(stored, rows);
  if (copied !== total || sent.digest('hex') !== stored.digest('hex')) {
    throw new OperatorError(
      `The table ${table} did not read back as it was sent. Nothing was copied.`,
    );
  }
}

async function countRows(reader: Reader, table: string): Promise<number> {
  const db = anyTables(reader);
  const { count } = await db
    .selectFrom(table)
    .select(db.fn.countAll<number>().as('count'))
    .executeTakeFirstOrThrow();
  return count;
}

function digest(hash: Hash, rows: Row[]): void {
  for (const value of rows.flatMap((row) => Object.values(row))) {
    if (Buffer.isBuffer(value)) hash.update(`${value.length}:`).update(value);
    else hash.update(`${JSON.stringify(value)},`);
  }
}
