import { sql, type Kysely } from 'kysely';

export async function up(db: Kysely<unknown>, dialect: 'sqlite' | 'postgres'): Promise<void> {
  const text = dialect === 'sqlite' ? sql`text` : sql`text collate "C"`;
  const integer = dialect === 'sqlite' ? sql`integer` : sql`bigint`;
  await db.schema
    .alterTable('passkeys')
    .addColumn('verifies_user', integer, (column) => column.notNull().defaultTo(0))
    .execute();
  await db.schema
    .alterTable('sessions')
    .addColumn('cookie_path', text, (column) => column.notNull().defaultTo('/'))
    .execute();
  await sql`update tokens set protect_vault = 1`.execute(db);
}
