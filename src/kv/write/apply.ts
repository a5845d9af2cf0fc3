// SQLite's writer thread loads this module and all that it imports. Keep Kysely, Zod and the other
// large packages out of them, or every server would load those twice.

import { runInSlices } from '../../base/work.js';
import type { GroupHandler, Transaction } from '../../db/database.js';
import { loadWriteState } from './load.js';
import { planWrites } from './plan.js';
import type { WriteRequest, WriteResult } from './request.js';
import { saveChanges } from './save.js';

/**
 * The one way in which entries change. It applies the requests in order, under their spaces'
 * locks, which makes each space's revisions commit in order. A refusal is a result, and does not
 * affect the other requests.
 */
export async function applyWrites(
  tx: Transaction,
  requests: WriteRequest[],
): Promise<WriteResult[]> {
  const state = await loadWriteState(tx, requests);
  const { results, changes } = await runInSlices(planWrites(state, requests));
  await saveChanges(tx, changes);
  return results;
}

/** Lets `Database.writeInGroup` run `applyWrites`. */
export const groupHandler: GroupHandler<WriteRequest, WriteResult> = {
  modulePath: 'dist/src/kv/write/apply.js',
  apply: applyWrites,
};
