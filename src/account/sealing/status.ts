import { z } from 'zod';
import { findAccount } from '../../callers/account-row.js';
import type { Reader } from '../../db/database.js';
import { queryOne } from '../../db/statements.js';

/** What has become of an account. */
export const accountStatus = z
  .enum(['active', 'merged', 'deleted', 'lost'])
  .describe('`lost` means that the server has no record of it, as after a restore.');

/** An account's status, and the living account that has its entries, if any does. */
export interface Fate {
  status: z.output<typeof accountStatus>;
  holderID?: string;
}

const findEnded = queryOne((db, p: { id: string }) =>
  db.selectFrom('ended_accounts').select('kept_id').where('id', '=', p.id),
);

/** Follows an account through its account merges. It counts as deleted or lost if the last one is. */
export async function fateOf(reader: Reader, accountID: string): Promise<Fate> {
  // Restores can leave two accounts that each name the other as the one that was kept.
  const visited = new Set<string>();
  for (let id = accountID; !visited.has(id);) {
    visited.add(id);
    if (await findAccount(reader, { id }))
      return { status: id === accountID ? 'active' : 'merged', holderID: id };
    const ended = await findEnded(reader, { id });
    if (!ended) break;
    if (ended.kept_id === null) return { status: 'deleted' };
    id = ended.kept_id;
  }
  return { status: 'lost' };
}
