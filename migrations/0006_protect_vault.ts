import { sql, type Kysely } from 'kysely';

export async function up(db: Kysely<unknown>, dialect: 'sqlite' | 'postgres'): Promise<void> {
  const integer = dialect === 'sqlite' ? sql`integer` : sql`bigint`;
  await db.schema
    .alterTable('tokens')
    .addColumn('protect_vault', integer, (column) => column.notNull().defaultTo(0))
    .execute();
}
