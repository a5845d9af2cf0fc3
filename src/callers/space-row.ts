// A space holds entries. Each account has its own, which has the account's id and no other member.
// Any other space is shared: member.ts says who may use it.

import type { Reader, Transaction } from '../db/database.js';
import { command, queryOne } from '../db/statements.js';
import type { SpaceRow } from '../db/tables.js';

declare const locked: unique symbol;

/** A space's row, read under its lock. Whatever changes a space or its members takes this lock first. */
export type LockedSpace = SpaceRow & { readonly [locked]: true };

/** Reads a space's row without locking it. */
export const findSpace = queryOne((db, p: { id: string }) =>
  db.selectFrom('spaces').selectAll().where('id', '=', p.id),
);

/**
 * Reads a space's row and locks it until the transaction ends. To avoid deadlocks, lock accounts
 * before shared spaces, and several of either in the order of their ids.
 */
export const lockSpace = queryOne((db, p: { id: string }) =>
  db.selectFrom('spaces').selectAll().where('id', '=', p.id).forUpdate().$castTo<LockedSpace>(),
);

/** Reads the own space of an account that is known to exist, because it is locked or has just been read. */
export async function ownSpaceOf(reader: Reader, { id }: { id: string }): Promise<SpaceRow> {
  const space = await findSpace(reader, { id });
  if (!space) throw new Error(`The account ${id} has no space`);
  return space;
}

/** Finds a space by the number that `storeOf` gives. */
export const findSpaceByStore = queryOne((db, p: { store: number }) =>
  db.selectFrom('spaces').selectAll().where('store', '=', p.store),
);

/**
 * The number under which a space's entries are filed: the first 48 bits of its random id.
 * The whole id would triple the size of their indexes. A unique constraint sees to it that no
 * two spaces share one, and stored data depends on this never changing.
 */
export function storeOf(spaceID: string): number {
  // Signed, to fit SQLite's six-byte integers.
  return parseInt(spaceID.slice(0, 8) + spaceID.slice(9, 13), 16) - 2 ** 47;
}

/** About what these spaces' entries come to as JSON. */
export async function bytesHeldBy(reader: Reader, ids: string[]): Promise<number> {
  const spaces = await Promise.all(ids.map((id) => findSpace(reader, { id })));
  return spaces.reduce((sum, row) => sum + (row ? row.byte_count + row.key_count * 100 : 0), 0);
}

const insertSpace = command((db, row: SpaceRow) => db.insertInto('spaces').values(row));

/** Inserts an empty space. One without a name is an account's own. */
export async function insertEmptySpace(
  tx: Transaction,
  { id, name, now }: { id: string; name?: string; now: number },
): Promise<LockedSpace> {
  const row: SpaceRow = {
    id,
    store: storeOf(id),
    is_shared: name === undefined ? 0 : 1,
    name: name ?? '',
    created_at: now,
    revision: 0,
    key_count: 0,
    byte_count: 0,
    deletion_count: 0,
    version_count: 0,
    version_bytes: 0,
    forgotten_revision: 0,
    forgotten_key: '',
    merge_revision: 0,
    // This is at or above every running server's floor, so its first write records no gap.
    revision_floor: Math.max(now * 1000, await tx.revisionFloor()),
    access_changed_at: 0,
    max_keys: null,
    max_bytes: null,
  };
  await insertSpace(tx, row);
  // No other transaction can see the row yet, which is as good as a lock.
  return row as LockedSpace;
}

/** Deletes a space. Foreign keys delete its entries, and the account whose own it is. */
export const deleteSpaceRow = command((db, p: { id: string }) =>
  db.deleteFrom('spaces').where('id', '=', p.id),
);

// The time must rise even if the clock has been put back.
const raiseAccessTime = command((db, p: { id: string; now: number }) =>
  db
    .updateTable('spaces')
    .set((eb) => ({
      access_changed_at: eb
        .case()
        .when('access_changed_at', '>=', p.now)
        .then(eb('access_changed_at', '+', 1))
        .else(eb.cast<number>(eb.val(p.now), 'bigint'))
        .end(),
    }))
    .where('id', '=', p.id),
);

/** Records a change to anything of a locked space but its entries, and wakes its feeds. */
export async function noteSpaceChange(
  tx: Transaction,
  { id }: { id: string },
  now: number,
): Promise<void> {
  await raiseAccessTime(tx, { id, now });
  tx.announce(id);
}
