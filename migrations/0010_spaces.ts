import { sql, type Kysely } from 'kysely';

/**
 * The row that was an account becomes its own space, and the account's identity moves to a new table.
 * Renaming takes every foreign key along, so no entry is read or rewritten.
 */
export async function up(db: Kysely<unknown>, dialect: 'sqlite' | 'postgres'): Promise<void> {
  const isSqlite = dialect === 'sqlite';
  const text = isSqlite ? 'text' : 'text collate "C"';
  const integer = isSqlite ? 'integer' : 'bigint';
  const options = isSqlite ? 'strict, without rowid' : '';
  const statements = [
    'alter table accounts rename to spaces',
    ...(isSqlite ? [] : ['alter index accounts_pkey rename to spaces_pkey']),
    `create table accounts (
      id ${text} not null primary key references spaces (id) on delete cascade,
      name ${text} not null,
      created_at ${integer} not null,
      merged_from ${text} not null,
      blocked ${integer} not null,
      access_changed_at ${integer} not null,
      last_seen_at ${integer} not null) ${options}`,
    `insert into accounts
      select id, name, created_at, merged_from, blocked, access_changed_at, last_seen_at from spaces`,
    'alter table spaces drop column merged_from',
    'alter table spaces drop column blocked',
    'alter table spaces drop column last_seen_at',
    `alter table spaces add column is_shared ${integer} not null default 0`,
    `update spaces set name = '', access_changed_at = 0`,

    'alter table writers rename column account_id to space_id',
    `update writers set scope = space_id where scope = ''`,
    `alter table entries add column updated_by ${text}`,
    `alter table deletions add column updated_by ${text}`,
    `alter table tokens add column space_id ${text}`,

    `create table members (
      space_id ${text} not null,
      account_id ${text} not null references accounts (id) on delete cascade,
      role ${text} not null,
      joined_at ${integer} not null,
      primary key (space_id, account_id)) ${options}`,
    'create index members_by_account on members (account_id, role)',
    `create table space_links (
      hash ${text} not null primary key,
      id ${text} not null,
      space_id ${text} not null references spaces (id) on delete cascade,
      account_id ${text} not null references accounts (id) on delete cascade,
      role ${text} not null,
      uses_left ${integer} not null,
      created_at ${integer} not null,
      expires_at ${integer} not null) ${options}`,
    'create index space_links_by_space on space_links (space_id)',
    'create index space_links_by_account on space_links (account_id)',
    'create index space_links_by_expiry on space_links (expires_at)',
  ];
  for (const statement of statements) await sql.raw(statement).execute(db);
}
