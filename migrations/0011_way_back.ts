import { sql, type Kysely } from 'kysely';

export async function up(db: Kysely<unknown>, dialect: 'sqlite' | 'postgres'): Promise<void> {
  const isSqlite = dialect === 'sqlite';
  const text = isSqlite ? 'text' : 'text collate "C"';
  const integer = isSqlite ? 'integer' : 'bigint';
  const statements = [
    `alter table spaces add column version_count ${integer} not null default 0`,
    `alter table spaces add column version_bytes ${integer} not null default 0`,
    // With a rowid, and the value last, SQLite finds a version without reading any large value.
    `create table versions (
      store ${integer} not null references spaces (store) on delete cascade,
      key ${text} not null,
      replaced_at ${integer} not null,
      replaced_in ${integer} not null,
      is_major ${integer} not null,
      is_deletion ${integer} not null,
      undo_count ${integer} not null,
      size ${integer} not null,
      revision ${integer},
      updated_at ${integer},
      updated_by ${text},
      expires_at ${integer},
      value ${isSqlite ? 'blob' : 'bytea'},
      primary key (store, key, replaced_at, replaced_in)) ${isSqlite ? 'strict' : ''}`,
    'create index versions_by_rank on versions (store, is_major, replaced_at, replaced_in)',
    'create index versions_by_undo on versions (store, replaced_in) where undo_count > 0',
    'create index versions_by_age on versions (replaced_at)',
    'create index versions_by_expiry on versions (expires_at) where expires_at is not null',

    `alter table accounts add column code_vault_slot ${text}`,
    `create table recovery_codes (
      hash ${text} not null primary key,
      account_id ${text} not null references accounts (id) on delete cascade,
      passkey_id ${text} references passkeys (id) on delete cascade,
      vault_slot ${text},
      is_pending ${integer} not null,
      created_at ${integer} not null) ${isSqlite ? 'strict, without rowid' : ''}`,
    'create index recovery_codes_by_account on recovery_codes (account_id)',
    'create index recovery_codes_by_passkey on recovery_codes (passkey_id)',
  ];
  for (const statement of statements) await sql.raw(statement).execute(db);
}
