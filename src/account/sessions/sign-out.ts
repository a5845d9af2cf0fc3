import { lockAccount, noteLastSeen } from '../../callers/account-row.js';
import type { Services } from '../../callers/services.js';
import { deleteSession, findSession, type Session } from '../../callers/session.js';
import { recordActivity } from '../../callers/activity.js';

/** Ends a session, whether or not it is signed in. */
export function signOut({ db, now }: Services, { hash, accountID }: Session): Promise<void> {
  return db.write(async (tx) => {
    const account = accountID ? await lockAccount(tx, { id: accountID }) : undefined;
    // Another sign-out may have ended the session while we waited for the lock.
    const wasLive = await findSession(tx, { hash, now: now() });
    await deleteSession(tx, { hash });
    if (!account || !wasLive) return;
    await noteLastSeen(tx, { id: account.id, at: now() });
    await recordActivity(tx, account, now(), { type: 'signed_out' });
    tx.announce(account.id);
  }, accountID ?? undefined);
}
