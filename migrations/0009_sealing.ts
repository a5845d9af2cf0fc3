import { randomBytes } from 'node:crypto';
import { sql, type Kysely } from 'kysely';

export async function up(db: Kysely<unknown>, dialect: 'sqlite' | 'postgres'): Promise<void> {
  const isSqlite = dialect === 'sqlite';
  const text = isSqlite ? sql`text` : sql`text collate "C"`;
  const integer = isSqlite ? sql`integer` : sql`bigint`;

  await db.schema
    .createTable('sealing_secrets')
    .addColumn('secret', text, (column) => column.notNull().primaryKey())
    .addColumn('created_at', integer, (column) => column.notNull())
    .modifyEnd(sql.raw(isSqlite ? 'strict, without rowid' : ''))
    .execute();
  const secret = randomBytes(32).toString('base64url');
  await sql`insert into sealing_secrets values (${secret}, ${Date.now()})`.execute(db);

  await db.schema.alterTable('ended_accounts').addColumn('kept_id', text).execute();
  const merged = await sql<{ id: string; merged_from: string }>`
    select id, merged_from from accounts where merged_from <> ''`.execute(db);
  for (const { id, merged_from } of merged.rows)
    for (const absorbed of merged_from.split(',').filter(Boolean))
      await sql`insert into ended_accounts values (${absorbed}, ${id})
        on conflict (id) do update set kept_id = ${id}`.execute(db);
}
