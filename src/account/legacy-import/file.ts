import Sqlite from 'better-sqlite3';
import { z } from 'zod';
import { OperatorError, rootMessage } from '../../base/errors.js';
import { printable } from '../../base/text.js';
import { withPrivateCopy } from './private-copy.js';
import {
  entriesInStorage,
  entryRow,
  passkeyRow,
  userRow,
  type SwiftEntry,
  type SwiftPasskey,
  type SwiftUser,
} from './rows.js';

/** The Swift server's database, in either layout. */
export interface SwiftFile {
  users: SwiftUser[];
  passkeysOf: (userID: string) => SwiftPasskey[];
  entriesOf: (userID: string) => SwiftEntry[];
  /** A line for each part that is left behind. */
  skipped: string[];
}

const PASSKEYS = 'webauth_credentals';
const ENTRIES = 'kv_entries';

const asBytes = (...names: string[]): string =>
  names.map((name) => `cast(${name} as blob) as ${name}`).join();

/** Opens a copy of the Swift server's database, for as long as `work` takes. */
export function withSwiftFile<Result>(
  path: string,
  work: (file: SwiftFile) => Promise<Result>,
): Promise<Result> {
  return withPrivateCopy(path, async (copy) => {
    const db = new Sqlite(copy);
    try {
      return await work(open(db, path));
    } finally {
      db.close();
    }
  });
}

function open(db: Sqlite.Database, path: string): SwiftFile {
  try {
    return read(db);
  } catch (error) {
    if (error instanceof OperatorError) throw error;
    throw new OperatorError(
      `Cannot read ${path} as the Swift server's database: ${rootMessage(error)}.`,
    );
  }
}

function read(db: Sqlite.Database): SwiftFile {
  if (db.pragma('quick_check', { simple: true }) !== 'ok') throw new Error('it is damaged');
  if (db.pragma('encoding', { simple: true }) !== 'UTF-8') throw new Error('it is not in UTF-8');
  const finds = (sql: string): boolean => db.prepare(sql).get() !== undefined;
  const hasColumn = (table: string, column: string): boolean =>
    finds(`select 1 from pragma_table_info('${table}') where name = '${column}'`);

  const hasStorage = hasColumn('users', 'storage');
  // A move to the newer layout that was cut short leaves its table empty or complete.
  const isOlder = hasStorage && !(hasColumn(ENTRIES, 'key') && finds(`select 1 from ${ENTRIES}`));
  const skipped = (isOlder ? [PASSKEYS] : [PASSKEYS, ENTRIES]).flatMap((table) =>
    orphans(db, table),
  );
  if (hasStorage && !isOlder)
    skipped.push(`Skipped the column users.storage, which ${ENTRIES} replaces.`);

  const users = db
    .prepare(
      `select rowid as row, id, created_at, ${asBytes('username')} from users order by rowid`,
    )
    .all()
    .map((row) => parseRow('users', userRow, row));
  const passkeysOf = lookUp(
    db,
    PASSKEYS,
    'user_id',
    `id, public_key, current_sign_count, ${asBytes('name')}`,
    passkeyRow,
  );
  return { users, passkeysOf, entriesOf: isOlder ? olderEntries(db) : newerEntries(db), skipped };
}

function olderEntries(db: Sqlite.Database): SwiftFile['entriesOf'] {
  const row = z.object({ storage: z.instanceof(Buffer).nullable() });
  const find = lookUp(db, 'users', 'id', asBytes('storage'), row);
  return (userID) => find(userID).flatMap(({ storage }) => entriesInStorage(storage));
}

function newerEntries(db: Sqlite.Database): SwiftFile['entriesOf'] {
  return lookUp(
    db,
    ENTRIES,
    'user_id',
    `updated_at, ${asBytes('namespace', 'key', 'value')}`,
    entryRow,
  );
}

/** Reads one user's rows at a time, so that the file need not fit in memory. */
function lookUp<Row>(
  db: Sqlite.Database,
  table: string,
  by: string,
  columns: string,
  schema: z.ZodType<Row>,
): (userID: string) => Row[] {
  db.exec(`create index import_${table} on ${table} (${by} collate nocase)`);
  const statement = db.prepare(
    `select rowid as row, ${columns} from ${table} where ${by} = ? collate nocase order by rowid`,
  );
  return (userID) => statement.all(userID).map((row) => parseRow(table, schema, row));
}

function parseRow<Row>(table: string, schema: z.ZodType<Row>, row: unknown): Row {
  const parsed = schema.safeParse(row);
  if (parsed.success) return parsed.data;
  const faults = parsed.error.issues.map(({ path, message }) => `${path.join()}: ${message}`);
  throw new OperatorError(
    `Row ${z.object({ row: z.number() }).parse(row).row} of the table ${table} is not as the Swift server writes it (${faults.join('; ')}). Mend it in a copy of the file.`,
  );
}

/** Rows of a user who is gone, and whom nobody should bring back. */
function orphans(db: Sqlite.Database, table: string): string[] {
  const rows = db
    .prepare(
      `select cast(coalesce(user_id, '') as text) as owner, count(*) as count from ${table}
       where user_id is null or lower(user_id) not in (select lower(id) from users) group by 1`,
    )
    .all();
  return z
    .array(z.object({ owner: z.string(), count: z.number() }))
    .parse(rows)
    .map(
      ({ owner, count }) =>
        `Skipped ${count} in ${table} whose user ${printable(owner)} is not in the file.`,
    );
}
