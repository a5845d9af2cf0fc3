import { ApiError } from '../../base/errors.js';
import type { Settings } from '../../config/settings.js';
import type { Reader } from '../../db/database.js';
import { queryOne } from '../../db/statements.js';

const countAccounts = queryOne((db) =>
  db.selectFrom('accounts').select(db.fn.countAll<number>().as('count')),
);

/** Locks a row that every server has in common. Which row it is does not matter. */
const lockSignUps = queryOne((db) =>
  db.selectFrom('facts').select('name').where('name', '=', 'rp_id').forUpdate(),
);

/** Refuses a sign-up without an invitation while `SIGNUP` is `closed`. */
export function requireOpenSignUp({ SIGNUP }: Settings): void {
  if (SIGNUP === 'open') return;
  throw new ApiError('signup_closed', 'New accounts here are by invitation. Ask for a link.');
}

/**
 * Refuses a sign-up past `MAX_ACCOUNTS`. With `lock`, other sign-ups wait until this transaction
 * ends, so that two cannot both take the last place.
 */
export async function requireRoomForAccount(
  { MAX_ACCOUNTS }: Settings,
  reader: Reader,
  { lock = false } = {},
): Promise<void> {
  if (MAX_ACCOUNTS === undefined) return;
  if (lock) await lockSignUps(reader, {});
  if (((await countAccounts(reader, {}))?.count ?? 0) < MAX_ACCOUNTS) return;
  throw new ApiError('signup_closed', 'This site has no room for new accounts.');
}
