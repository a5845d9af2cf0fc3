import type { LockedAccount } from '../../callers/account-row.js';
import type { Services } from '../../callers/services.js';
import type { IssuedSession, Session } from '../../callers/session.js';
import type { Transaction } from '../../db/database.js';
import type { ChallengeRow } from '../../db/tables.js';
import { toPasskeyList } from '../passkeys/list.js';
import { listPasskeys } from '../passkeys/rows.js';
import { replaceSession } from '../sessions/sign-in.js';
import type { ContinueAnswer } from './schemas.js';

/** A `/continue` whose challenge was found and is now spent. */
export interface Ceremony {
  session: Session;
  challenge: ChallengeRow;
  userAgent: string;
}

/** The result of a ceremony that succeeded. */
export interface CeremonyResult {
  answer: ContinueAnswer;
  /** Present when the cookie must change. */
  issued?: IssuedSession;
}

/** The last step of a sign-up, a sign-in or an enrollment. */
export async function concludeWithSignIn(
  services: Services,
  tx: Transaction,
  { session, userAgent }: Ceremony,
  {
    status,
    account,
    passkeyID,
    isProof = true,
  }: {
    status: ContinueAnswer['status'];
    account: LockedAccount;
    passkeyID: string;
    isProof?: boolean;
  },
): Promise<CeremonyResult> {
  const accountID = account.id;
  const issued = await replaceSession(services, tx, session, {
    accountID,
    passkeyID,
    isProof,
    userAgent,
  });
  const passkeys = await listPasskeys(tx, { accountID });
  return {
    answer: { status, ...toPasskeyList(services.settings, account, passkeys, passkeyID) },
    issued,
  };
}
