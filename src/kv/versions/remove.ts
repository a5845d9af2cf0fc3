// Removes versions when their time is up, when the disk is full, or when their owner asks.

import { writeAs, type SignedIn } from '../../callers/caller.js';
import { confirmMember, readSpace } from '../../callers/member.js';
import { confirmProof } from '../../callers/proof.js';
import { isShared } from '../../callers/role.js';
import type { Services } from '../../callers/services.js';
import { lockSpace, storeOf } from '../../callers/space-row.js';
import type { Reader, Transaction } from '../../db/database.js';
import { query } from '../../db/statements.js';
import { forEachSpace } from '../for-each-space.js';
import { isEncrypted } from '../vault.js';
import { updateSpaces } from '../write/save.js';
import { removeVersions, type VersionID } from '../write/versions.js';
import { findAllBetween, horizonOf, inRuns, withValues, type VersionHead } from './rows.js';

const ROWS_PER_ROUND = 1000;
const RUN_BYTES = 512 * 1024;

const [findTooOld, findExpired] = [findDueBy('replaced_at'), findDueBy('expires_at')];

function findDueBy(
  column: 'replaced_at' | 'expires_at',
): (reader: Reader, args: { time: number }) => Promise<(VersionID & { spaceID: string })[]> {
  return query((db, p: { time: number }) =>
    db
      .selectFrom('versions')
      .innerJoin('spaces', 'spaces.store', 'versions.store')
      .select(['spaces.id as spaceID', 'key', 'replaced_at', 'replaced_in'])
      .where(column, '<=', p.time)
      .orderBy(column)
      .limit(ROWS_PER_ROUND),
  );
}

/** Removes one round of the versions whose time is up. Returns whether it found any. */
export async function expireVersions(services: Services): Promise<boolean> {
  const { db } = services;
  const { now, oldest } = horizonOf(services);
  const tooOld = await findTooOld(db, { time: oldest });
  const due = tooOld.length > 0 ? tooOld : await findExpired(db, { time: now });
  await forEachSpace(due, (id, ids) => db.write((tx) => removeFrom(tx, id, ids), id));
  return due.length > 0;
}

const findFirstToDiscard = query((db) =>
  db
    .selectFrom('versions')
    .innerJoin('spaces', 'spaces.store', 'versions.store')
    .select(['spaces.id as spaceID', 'key', 'replaced_at', 'replaced_in', 'size'])
    .orderBy('is_major')
    .orderBy('replaced_at')
    .limit(ROWS_PER_ROUND),
);

/**
 * Removes versions of any space, to make about `bytes` of room on a full disk. The minor ones go
 * first, and of each kind the oldest. Returns whether it found any.
 */
export async function discardVersions({ db }: Services, bytes: number): Promise<boolean> {
  let removed = 0;
  while (removed < bytes) {
    // No index has this order, so the search runs off the event loop, where the writes do.
    const first = await db.write((tx) => findFirstToDiscard(tx, {}));
    const [run] = inRuns(first, Math.min(bytes - removed, RUN_BYTES));
    if (!run) break;
    await forEachSpace(run, (id, ids) => db.write((tx) => removeFrom(tx, id, ids), id));
    for (const { size } of run) removed += size;
  }
  return removed > 0;
}

/**
 * Deletes for good the versions of the keys from `from` and before `to`. It needs recent proof, unless
 * only plain versions are to go and there are none.
 */
export async function deleteVersions(
  services: Services,
  caller: SignedIn & { spaceID: string },
  { from, to, isPlainOnly }: { from: string; to: string; isPlainOnly: boolean },
): Promise<void> {
  const range = { store: storeOf(caller.spaceID), from, to };
  const plain = isPlainOnly
    ? await readSpace(services, caller, async (reader) =>
        plainAmong(reader, await findAllBetween(reader, range)),
      )
    : undefined;
  if (plain?.length === 0) return;
  await writeAs(services, caller, async (tx) => {
    await lockSpace(tx, { id: caller.spaceID });
    if (isShared(caller)) await confirmMember(services, tx, caller, 'owner');
    await confirmProof(services, tx, caller);
    await removeFrom(tx, caller.spaceID, plain ?? (await findAllBetween(tx, range)));
  });
}

async function plainAmong(reader: Reader, heads: VersionHead[]): Promise<VersionID[]> {
  const plain: VersionID[] = [];
  for (const run of inRuns(heads, RUN_BYTES))
    for (const { key, replaced_at, replaced_in, value } of await withValues(reader, run))
      if (!isEncrypted(value.toString())) plain.push({ key, replaced_at, replaced_in });
  return plain;
}

async function removeFrom(tx: Transaction, spaceID: string, ids: VersionID[]): Promise<void> {
  const space = await lockSpace(tx, { id: spaceID });
  if (!space) return;
  await removeVersions(
    tx,
    ids.map((id) => ({ space, id })),
  );
  await updateSpaces(tx, [space]);
}
