import { ApiError } from '../../base/errors.js';
import { hashSecret, newSecret } from '../../base/secrets.js';
import { DAY, isoDeadline, MINUTE } from '../../base/time.js';
import type { LockedAccount } from '../../callers/account-row.js';
import { writeAs, type SignedIn } from '../../callers/caller.js';
import { confirmProof } from '../../callers/proof.js';
import type { Services } from '../../callers/services.js';
import type { Session } from '../../callers/session.js';
import type { Reader, Transaction } from '../../db/database.js';
import { command, queryOne } from '../../db/statements.js';
import type { EnrollmentRow } from '../../db/tables.js';
import { recordActivity } from '../../callers/activity.js';

/** An enrollment link as it is handed out. Only the hash of its token is stored. */
export interface Link {
  url: string;
  token: string;
  expiresAt: string;
}

const insertLink = command((db, row: EnrollmentRow) => db.insertInto('enrollments').values(row));

const deleteDeviceLinks = command((db, p: { accountID: string }) =>
  db.deleteFrom('enrollments').where('account_id', '=', p.accountID).where('kind', '=', 'device'),
);

const findLive = queryOne((db, p: { hash: string; now: number }) =>
  db
    .selectFrom('enrollments')
    .selectAll()
    .where('hash', '=', p.hash)
    .where('expires_at', '>', p.now),
);

const deleteLive = queryOne((db, p: { hash: string; now: number }) =>
  db
    .deleteFrom('enrollments')
    .where('hash', '=', p.hash)
    .where('expires_at', '>', p.now)
    .returningAll(),
);

/** Makes a link for the user's other device. It replaces their last, and ends with this session. */
export function createDeviceLink(services: Services, caller: SignedIn): Promise<Link> {
  return writeAs(services, caller, async (tx, account) => {
    await confirmProof(services, tx, caller);
    await deleteDeviceLinks(tx, { accountID: account.id });
    await recordActivity(tx, account, services.now(), { type: 'enrollment_created' });
    return issue(services, tx, {
      kind: 'device',
      account_id: account.id,
      session_hash: caller.hash,
    });
  });
}

/** Makes the operator's link that creates one account. */
export function createInvitation(services: Services): Promise<Link> {
  return services.db.write((tx) =>
    issue(services, tx, { kind: 'invitation', account_id: null, session_hash: null }),
  );
}

/** Makes the operator's link into an account. With `revoke`, using it ends every other way in. */
export async function createRecoveryLink(
  services: Services,
  tx: Transaction,
  account: LockedAccount,
  revoke: boolean,
): Promise<Link> {
  await recordActivity(tx, account, services.now(), { type: 'recovery_created' });
  const kind = revoke ? 'revoking-recovery' : 'recovery';
  return issue(services, tx, { kind, account_id: account.id, session_hash: null });
}

async function issue(
  { settings, now }: Services,
  tx: Transaction,
  link: Omit<EnrollmentRow, 'hash' | 'expires_at'>,
): Promise<Link> {
  const token = newSecret();
  const expiresAt = now() + (link.kind === 'device' ? 10 * MINUTE : DAY);
  await insertLink(tx, { ...link, hash: hashSecret(token), expires_at: expiresAt });
  // In the fragment, which a browser sends to no server and so to no log.
  const url = `${settings.baseUrl}/enroll#${token}`;
  return { url, token, expiresAt: isoDeadline(expiresAt) };
}

interface Use {
  hash: string;
  now: number;
  session: Session | undefined;
}

/** Finds a link that this session may use, without using it up. */
export async function inspectLink(
  reader: Reader,
  { hash, now, session }: Use,
): Promise<EnrollmentRow> {
  return requireUsable(await findLive(reader, { hash, now }), session);
}

/** Part of the ceremony's transaction, so that only one that succeeds uses the link up. */
export async function spendLink(
  tx: Transaction,
  { hash, now, session }: Use,
): Promise<EnrollmentRow> {
  return requireUsable(await deleteLive(tx, { hash, now }), session);
}

function requireUsable(
  link: EnrollmentRow | undefined,
  session: Session | undefined,
): EnrollmentRow {
  if (!link) throw invalidLink();
  if (!session?.accountID || session.accountID === link.account_id) return link;
  throw new ApiError(
    'account_mismatch',
    'You are signed in to a different account. Sign out, then use the link.',
  );
}

/** The error for a link that is unknown, used or expired. */
export function invalidLink(): ApiError {
  return new ApiError(
    'invalid_enrollment',
    'This link has expired, was already used, or is incomplete. Get a new one.',
  );
}
