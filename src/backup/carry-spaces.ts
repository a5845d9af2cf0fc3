// The shared spaces' part of a restore. Their members, links and names come from the replaced database.

import { lockSpace, storeOf } from '../callers/space-row.js';
import type { Reader, Transaction } from '../db/database.js';
import { query } from '../db/statements.js';
import type { MemberRow, SpaceRow } from '../db/tables.js';
import { ensureOwner, findMembers, removeSpace, saveMember } from '../spaces/members.js';
import { anyTables, copyRows } from './rows.js';

/** The shared spaces of both databases, by what a restore does with them. Each list is oldest first. */
export interface SpaceComparison {
  /** In both databases, with members that are at least as recent in the replaced one. These rows are its. */
  continued: SpaceRow[];
  /** Made since the backup. */
  newer: SpaceRow[];
  /** Deleted since the backup. */
  deleted: SpaceRow[];
  /** Their members may be out of date: the replaced database lacks them, or a change that they had. */
  inDoubt: SpaceRow[];
  /** The memberships that the backup has ended, and that a rollback has brought back in the other. */
  readmitted: MemberRow[];
}

const findShared = query((db) =>
  db.selectFrom('spaces').selectAll().where('is_shared', '=', 1).orderBy('created_at'),
);
const findEverShared = query((db) => db.selectFrom('members').select('space_id').distinct());
const findAccountIDs = query((db) => db.selectFrom('accounts').select('id'));
const findAllMembers = query((db) => db.selectFrom('members').selectAll());

/** Compares the two databases, and changes neither. */
export async function compareSpaces(backup: Reader, replaced: Reader): Promise<SpaceComparison> {
  const [inBackup, inReplaced] = [await readSpaces(backup), await readSpaces(replaced)];
  // Joining again gives a membership a new time, so one with the same time is the one that was ended.
  const nameOf = (row: MemberRow): string => `${row.space_id} ${row.account_id} ${row.joined_at}`;
  const ended = new Set(
    (await findAllMembers(backup, {})).filter(({ role }) => role === 'former').map(nameOf),
  );
  const readmitted = (await findAllMembers(replaced, {})).filter(
    (row) => row.role !== 'former' && ended.has(nameOf(row)),
  );
  const result: SpaceComparison = {
    continued: [],
    newer: [],
    deleted: [],
    inDoubt: [],
    readmitted,
  };
  for (const space of inReplaced.living.values())
    if (!inBackup.known.has(space.id)) result.newer.push(space);
  for (const saved of inBackup.living.values()) {
    const space = inReplaced.living.get(saved.id);
    const isContinued = space && space.access_changed_at >= saved.access_changed_at;
    if (isContinued) result.continued.push(space);
    if (!space && inReplaced.known.has(saved.id)) result.deleted.push(saved);
    else if (!isContinued || readmitted.some(({ space_id }) => space_id === saved.id))
      result.inDoubt.push(saved);
  }
  return result;
}

/** A space that was deleted is still known by its former members. */
async function readSpaces(
  reader: Reader,
): Promise<{ living: Map<string, SpaceRow>; known: Set<string> }> {
  return {
    living: new Map((await findShared(reader, {})).map((row) => [row.id, row])),
    known: new Set((await findEverShared(reader, {})).map(({ space_id }) => space_id)),
  };
}

/** Copies a space that the backup lacks, with its entries. */
export async function copySpace(
  replaced: Reader,
  tx: Transaction,
  { id }: { id: string },
): Promise<void> {
  await copyRows(replaced, tx, 'spaces', { id });
  for (const table of ['entries', 'versions', 'revision_gaps'] as const)
    await copyRows(replaced, tx, table, { store: storeOf(id) });
}

/** Gives the backup's shared spaces the replaced database's members. Every account must be there already. */
export async function carryMembers(
  tx: Transaction,
  replaced: Reader,
  { continued, newer, deleted, readmitted }: SpaceComparison,
  now: number,
): Promise<void> {
  for (const { id } of deleted) {
    const space = await lockSpace(tx, { id });
    if (space) await removeSpace(tx, space);
  }
  for (const space of newer) await copySpace(replaced, tx, space);
  for (const { id, name, access_changed_at, max_keys, max_bytes } of continued) {
    const db = anyTables(tx);
    const profile = { name, access_changed_at, max_keys, max_bytes };
    await db.updateTable('spaces').set(profile).where('id', '=', id).execute();
    await db
      .deleteFrom('members')
      .where('space_id', '=', id)
      .where('role', '!=', 'former')
      .execute();
  }

  const carried = new Set([...continued, ...newer].map(({ id }) => id));
  const living = new Set((await findShared(tx, {})).map(({ id }) => id));
  const accountIDs = new Set((await findAccountIDs(tx, {})).map(({ id }) => id));
  for (const row of await findAllMembers(replaced, {})) {
    // The former members of a deleted space are carried too, so that their devices erase it.
    const isWanted =
      carried.has(row.space_id) || (row.role === 'former' && !living.has(row.space_id));
    if (isWanted && accountIDs.has(row.account_id)) await saveMember(tx, row);
  }
  for (const row of readmitted)
    if (carried.has(row.space_id) && accountIDs.has(row.account_id))
      await saveMember(tx, { ...row, role: 'former' });
  for (const id of carried) {
    const space = await lockSpace(tx, { id });
    if (space) await ensureOwner(tx, space, now);
  }
}

/** Gives the carried spaces the replaced database's links, where their makers are still owners. */
export async function carryLinks(
  tx: Transaction,
  replaced: Reader,
  { continued, newer, inDoubt }: SpaceComparison,
): Promise<void> {
  const sound = [...continued, ...newer].filter(
    ({ id }) => !inDoubt.some((space) => space.id === id),
  );
  for (const { id: spaceID } of sound)
    for (const { accountID, role } of await findMembers(tx, { spaceID }))
      if (role === 'owner')
        await copyRows(replaced, tx, 'space_links', { space_id: spaceID, account_id: accountID });
}
