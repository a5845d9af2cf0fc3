import { sql, type Kysely } from 'kysely';

export async function up(db: Kysely<unknown>, dialect: 'sqlite' | 'postgres'): Promise<void> {
  const integer = dialect === 'sqlite' ? sql`integer` : sql`bigint`;
  const text = dialect === 'sqlite' ? sql`text` : sql`text collate "C"`;
  const accounts = db.schema.alterTable('accounts');
  await accounts
    .addColumn('merge_revision', integer, (column) => column.notNull().defaultTo(0))
    .execute();
  await accounts.addColumn('restores', text, (column) => column.notNull().defaultTo('')).execute();
}
