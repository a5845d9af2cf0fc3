// What becomes of an account's shared spaces when the account changes. It must be locked, so that it
// joins no other meanwhile.

import { deleteAccountRows, type LockedAccount } from '../callers/account-row.js';
import { findSpacesOf } from '../callers/member.js';
import { rankOf } from '../callers/role.js';
import { lockSpace, noteSpaceChange, type LockedSpace } from '../callers/space-row.js';
import type { Reader, Transaction } from '../db/database.js';
import { command, query } from '../db/statements.js';
import { moveWriters } from '../kv/merge.js';
import { deleteLinksOfMaker, ensureOwner, saveMember, setRole } from './members.js';

const findMemberships = query((db, p: { accountID: string }) =>
  db.selectFrom('members').selectAll().where('account_id', '=', p.accountID),
);

const moveLinks = command((db, p: { from: string; to: string }) =>
  db.updateTable('space_links').set({ account_id: p.to }).where('account_id', '=', p.from),
);

async function spaceIDsOf(reader: Reader, accounts: LockedAccount[]): Promise<string[]> {
  const ids = new Set<string>();
  for (const { id: accountID } of accounts)
    for (const { id } of await findSpacesOf(reader, { accountID })) ids.add(id);
  return [...ids].sort();
}

async function lockSpacesOf(tx: Transaction, ...accounts: LockedAccount[]): Promise<LockedSpace[]> {
  const spaces: LockedSpace[] = [];
  for (const id of await spaceIDsOf(tx, accounts)) {
    const space = await lockSpace(tx, { id });
    if (space) spaces.push(space);
  }
  return spaces;
}

/** Tells the other members' devices that the account's name has changed. */
export async function noteRename(
  tx: Transaction,
  account: LockedAccount,
  now: number,
): Promise<void> {
  for (const space of await lockSpacesOf(tx, account)) await noteSpaceChange(tx, space, now);
}

/** Ends the links that the account has made, since a thief may have made them. */
export async function endLinksOf(
  tx: Transaction,
  account: LockedAccount,
  now: number,
): Promise<void> {
  for (const space of await lockSpacesOf(tx, account)) {
    await deleteLinksOfMaker(tx, { spaceID: space.id, accountID: account.id });
    await noteSpaceChange(tx, space, now);
  }
}

/** Takes an account out of its spaces, and deletes it. */
export async function removeAccount(
  tx: Transaction,
  account: LockedAccount,
  now: number,
): Promise<void> {
  for (const space of await lockSpacesOf(tx, account)) {
    await setRole(tx, space, { accountID: account.id, role: 'former', now });
    await ensureOwner(tx, space, now);
  }
  await deleteAccountRows(tx, account);
}

/**
 * Ends an account merge. It gives `kept` the memberships, links and writers of `other`, and deletes
 * that. Where both have a role, the higher wins.
 */
export async function absorbAccount(
  tx: Transaction,
  { kept, other }: { kept: LockedAccount; other: LockedAccount },
  now: number,
): Promise<void> {
  const spaces = await lockSpacesOf(tx, kept, other);
  const ours = await findMemberships(tx, { accountID: kept.id });
  const bySpace = new Map(ours.map((row) => [row.space_id, row]));
  for (const theirs of await findMemberships(tx, { accountID: other.id })) {
    const found = bySpace.get(theirs.space_id);
    if (!found || rankOf(theirs.role) > rankOf(found.role))
      await saveMember(tx, { ...theirs, account_id: kept.id });
  }
  await moveLinks(tx, { from: other.id, to: kept.id });
  await moveWriters(tx, {
    from: { spaceID: other.id, accountID: other.id },
    to: { spaceID: kept.id, accountID: kept.id },
  });
  for (const { id: spaceID } of spaces)
    await moveWriters(tx, {
      from: { spaceID, accountID: other.id },
      to: { spaceID, accountID: kept.id },
    });
  for (const space of [kept, ...spaces]) await noteSpaceChange(tx, space, now);
  await deleteAccountRows(tx, other, kept);
}
