import { z } from 'zod';
import { ApiError } from '../../base/errors.js';
import { isoTime } from '../../base/time.js';
import { writeAs, type SignedIn } from '../../callers/caller.js';
import type { Services } from '../../callers/services.js';
import type { Reader } from '../../db/database.js';
import { query, queryOne } from '../../db/statements.js';
import { timeField } from '../../http/fields.js';
import { recordActivity } from '../../callers/activity.js';
import { deviceName } from '../device-name.js';

/** A session as the API gives it. */
export const sessionInfo = z
  .object({
    id: z.uuid(),
    current: z.boolean(),
    passkeyID: z.string().nullable(),
    userAgent: z.string(),
    device: z.string().describe('The user agent in a few words, for showing.'),
    createdAt: timeField,
    lastSeenAt: timeField,
  })
  .meta({ id: 'Session' });

const findSessions = query((db, p: { accountID: string; now: number }) =>
  db
    .selectFrom('sessions')
    .selectAll()
    .where('account_id', '=', p.accountID)
    .where('expires_at', '>', p.now)
    .orderBy('created_at')
    .orderBy('id'),
);

const deleteOne = queryOne((db, p: { accountID: string; id: string }) =>
  db
    .deleteFrom('sessions')
    .where('account_id', '=', p.accountID)
    .where('id', '=', p.id)
    .returning('hash'),
);

const deleteOthers = query((db, p: { accountID: string; hash: string }) =>
  db
    .deleteFrom('sessions')
    .where('account_id', '=', p.accountID)
    .where('hash', '!=', p.hash)
    .returning('id'),
);

/** The live sessions of the caller's account, oldest first. */
export async function listSessions(
  reader: Reader,
  { accountID, hash }: SignedIn,
  now: number,
): Promise<z.output<typeof sessionInfo>[]> {
  return (await findSessions(reader, { accountID, now })).map((row) => ({
    id: row.id,
    current: row.hash === hash,
    passkeyID: row.passkey_id,
    userAgent: row.user_agent,
    device: deviceName(row.user_agent) ?? 'Unknown app',
    createdAt: isoTime(row.created_at),
    lastSeenAt: isoTime(row.last_seen_at),
  }));
}

/** Ends one session of the caller's account, and returns whether it was the caller's own. */
export function endSession(services: Services, caller: SignedIn, id: string): Promise<boolean> {
  return writeAs(services, caller, async (tx, account) => {
    const ended = await deleteOne(tx, { accountID: account.id, id });
    if (!ended) throw new ApiError('not_found', 'This account has no session with that id.');
    await recordActivity(tx, account, services.now(), { type: 'sessions_ended', count: 1 });
    tx.announce(account.id);
    return ended.hash === caller.hash;
  });
}

/** Ends every session of the account but the caller's. */
export function endOtherSessions(services: Services, caller: SignedIn): Promise<void> {
  return writeAs(services, caller, async (tx, account) => {
    const { length: count } = await deleteOthers(tx, { accountID: account.id, hash: caller.hash });
    if (count === 0) return;
    await recordActivity(tx, account, services.now(), { type: 'sessions_ended', count });
    tx.announce(account.id);
  });
}
