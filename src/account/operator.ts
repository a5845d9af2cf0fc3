// What only the operator does with accounts.

import type { LockedAccount } from '../callers/account-row.js';
import type { LockedSpace } from '../callers/space-row.js';
import type { Reader, Transaction } from '../db/database.js';
import { command, query } from '../db/statements.js';
import type { AccountRow, SpaceRow } from '../db/tables.js';

/** A row of the `accounts` command. */
export interface ListedAccount
  extends
    Pick<AccountRow, 'id' | 'name' | 'created_at' | 'blocked'>,
    Pick<SpaceRow, 'key_count' | 'byte_count'> {
  passkeys: number;
  lastSeenAt: number;
}

type Quota = Pick<SpaceRow, 'max_keys' | 'max_bytes'>;

const findAccounts = query((db) =>
  db
    .selectFrom('accounts')
    .innerJoin('spaces', 'spaces.id', 'accounts.id')
    .selectAll('accounts')
    .select(['key_count', 'byte_count'])
    .orderBy('accounts.created_at')
    .orderBy('accounts.id'),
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

const saveBlocked = command((db, p: { id: string; blocked: number }) =>
  db.updateTable('accounts').set({ blocked: p.blocked }).where('id', '=', p.id),
);

const saveQuota = command((db, p: { id: string; quota: Quota }) =>
  db.updateTable('spaces').set(p.quota).where('id', '=', p.id),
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

/** Blocks or unblocks an account. Its open feeds check their callers again. */
export async function setBlocked(
  tx: Transaction,
  { id }: LockedAccount,
  blocked: number,
): Promise<void> {
  await saveBlocked(tx, { id, blocked });
  tx.announce(id);
}

/** Changes the parts of a quota that are given, and returns the space as it then is. */
export async function changeQuota(
  tx: Transaction,
  space: LockedSpace,
  { max_keys = space.max_keys, max_bytes = space.max_bytes }: Partial<Quota>,
): Promise<SpaceRow> {
  const quota = { max_keys, max_bytes };
  await saveQuota(tx, { id: space.id, quota });
  return { ...space, ...quota };
}
