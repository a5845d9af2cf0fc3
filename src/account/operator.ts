// What only the operator does with accounts.

import type { LockedAccount } from '../callers/account-row.js';
import type { Reader, Transaction } from '../db/database.js';
import { command, query } from '../db/statements.js';
import type { AccountRow } from '../db/tables.js';

/** A row of the `accounts` command. */
export interface ListedAccount extends Pick<
  AccountRow,
  'id' | 'name' | 'created_at' | 'blocked' | 'key_count' | 'byte_count'
> {
  passkeys: number;
  lastSeenAt: number;
}

type Controls = Pick<AccountRow, 'blocked' | 'max_keys' | 'max_bytes'>;

const findAccounts = query((db) =>
  db
    .selectFrom('accounts')
    .select(['id', 'name', 'created_at', 'blocked', 'key_count', 'byte_count', 'last_seen_at'])
    .orderBy('created_at')
    .orderBy('id'),
);

const [findPasskeyUses, ...findOtherUses] = [
  findUsesIn('passkeys', 'last_used_at'),
  findUsesIn('sessions', 'last_seen_at'),
  findUsesIn('tokens', 'last_used_at'),
];

type Uses = { account_id: string | null; count: number; at: number | null }[];

function findUsesIn(
  table: 'passkeys' | 'sessions' | 'tokens',
  column: 'last_used_at' | 'last_seen_at',
): (reader: Reader, args: object) => Promise<Uses> {
  return query((db) =>
    db
      .selectFrom(table)
      .select([
        'account_id',
        db.fn.countAll<number>().as('count'),
        db.fn.max<number | null>(db.dynamic.ref(column)).as('at'),
      ])
      .groupBy('account_id'),
  );
}

const saveControls = command((db, p: { id: string; controls: Controls }) =>
  db.updateTable('accounts').set(p.controls).where('id', '=', p.id),
);

/** Oldest first. */
export async function listAccounts(reader: Reader): Promise<ListedAccount[]> {
  const accounts = new Map<string | null, ListedAccount>();
  for (const row of await findAccounts(reader, {}))
    accounts.set(row.id, {
      ...row,
      passkeys: 0,
      lastSeenAt: Math.max(row.created_at, row.last_seen_at),
    });
  for (const findUses of [findPasskeyUses, ...findOtherUses]) {
    for (const { account_id, count, at } of await findUses(reader, {})) {
      const account = accounts.get(account_id);
      if (!account) continue;
      account.lastSeenAt = Math.max(account.lastSeenAt, at ?? 0);
      if (findUses === findPasskeyUses) account.passkeys = count;
    }
  }
  return [...accounts.values()];
}

/** Returns the account as it then is. Its open feeds check their callers again. */
export async function changeControls(
  tx: Transaction,
  account: LockedAccount,
  change: Partial<Controls>,
): Promise<AccountRow> {
  const {
    blocked = account.blocked,
    max_keys = account.max_keys,
    max_bytes = account.max_bytes,
  } = change;
  const controls = { blocked, max_keys, max_bytes };
  await saveControls(tx, { id: account.id, controls });
  tx.announce(account.id);
  return { ...account, ...controls };
}
