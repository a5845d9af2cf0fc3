import { sql, type Kysely } from 'kysely';

export async function up(db: Kysely<unknown>, dialect: 'sqlite' | 'postgres'): Promise<void> {
  const isSqlite = dialect === 'sqlite';
  const text = isSqlite ? sql`text` : sql`text collate "C"`;
  const integer = isSqlite ? sql`integer` : sql`bigint`;
  const tableOptions = sql.raw(isSqlite ? 'strict, without rowid' : '');

  await db.schema
    .alterTable('accounts')
    .addColumn('revision_floor', integer, (column) => column.notNull().defaultTo(0))
    .execute();
  await db.schema
    .createTable('revision_gaps')
    .addColumn('store', integer, (column) =>
      column.notNull().references('accounts.store').onDelete('cascade'),
    )
    .addColumn('to_revision', integer, (column) => column.notNull())
    .addColumn('from_revision', integer, (column) => column.notNull())
    .addPrimaryKeyConstraint('revision_gaps_key', ['store', 'to_revision'])
    .modifyEnd(tableOptions)
    .execute();

  const restored = await sql<{ store: number; restores: string }>`
    select store, restores from accounts where restores <> ''`.execute(db);
  for (const { store, restores } of restored.rows) {
    // They are listed newest first, so the floor ends at the newest.
    for (const [, from, to] of [...restores.matchAll(/(\d+)-(\d+),/g)].reverse()) {
      await sql`insert into revision_gaps values (${store}, ${Number(to)}, ${Number(from)})`.execute(
        db,
      );
      await sql`update accounts set revision_floor = ${Number(to)} where store = ${store}`.execute(
        db,
      );
    }
  }
  await db.schema.alterTable('accounts').dropColumn('restores').execute();

  await db.schema
    .alterTable('accounts')
    .addColumn('access_changed_at', integer, (column) => column.notNull().defaultTo(0))
    .execute();
  // The last change may have dropped out of the activity, but it is no later than the newest event.
  await sql`update accounts set access_changed_at =
    coalesce((select max(at) from activity where account_id = accounts.id), 0)`.execute(db);

  await db.schema
    .createTable('ended_accounts')
    .addColumn('id', text, (column) => column.notNull().primaryKey())
    .modifyEnd(tableOptions)
    .execute();
}
