import { randomUUID } from 'node:crypto';
import { hashSecret, newSecret } from '../base/secrets.js';
import { SECOND } from '../base/time.js';
import type { Settings } from '../config/settings.js';
import { lookUp } from '../db/bulk.js';
import type { Transaction } from '../db/database.js';
import { command, queryOne } from '../db/statements.js';
import type { SessionRow } from '../db/tables.js';
import type { Services } from './services.js';

/** A cookie's session, signed in or not. */
export interface Session {
  hash: string;
  /** What its owner sees it as. It is no credential. */
  id: string;
  accountID: string | null;
  passkeyID: string | null;
  provedAt: number;
  provedBy: string | null;
  lastSeenAt: number;
  /** The `Path` that its cookie was last sent with. */
  cookiePath: string;
  /** Whether its account is blocked. It may then only sign out, or in to another. */
  blocked: number | null;
}

/** A session just stored, with the secret that only its cookie will hold. */
export interface IssuedSession {
  secret: string;
  session: Session;
}

/** Who a new session is for. */
export interface SignIn {
  accountID: string;
  passkeyID: string;
  /** Whether this use of the passkey counts as recent proof. */
  isProof: boolean;
  userAgent: string;
}

const SELECT_SESSION = `select hash, sessions.id, account_id as "accountID", passkey_id as "passkeyID",
    proved_at as "provedAt", proved_by as "provedBy", sessions.last_seen_at as "lastSeenAt",
    cookie_path as "cookiePath", blocked
  from sessions left join accounts on accounts.id = account_id`;

/** Finds a session that has not expired. */
export const findSession = lookUp<{ hash: string; now: number }, Session>({
  parameters: ({ hash, now }) => [hash, now],
  sqlite: `${SELECT_SESSION} where hash = ? and expires_at > ?`,
  postgres: `select ordinality, found.*
    from unnest($1::text[], $2::bigint[]) with ordinality as given(hash, now),
    lateral (${SELECT_SESSION} where hash = given.hash and expires_at > given.now limit 1) as found`,
});

const insertSession = command((db, row: SessionRow) => db.insertInto('sessions').values(row));

const updateExpiry = queryOne((db, p: { hash: string; now: number; expiresAt: number }) =>
  db
    .updateTable('sessions')
    .set({ last_seen_at: p.now, expires_at: p.expiresAt })
    .where('hash', '=', p.hash)
    .where('expires_at', '>', p.now)
    .returning('id'),
);

/** Records the `Path` that a session's cookie is being sent with. */
export const updateCookiePath = command((db, p: { hash: string; path: string }) =>
  db.updateTable('sessions').set({ cookie_path: p.path }).where('hash', '=', p.hash),
);

/** Deletes a session. Foreign keys delete its challenges and its link. */
export const deleteSession = command((db, p: { hash: string }) =>
  db.deleteFrom('sessions').where('hash', '=', p.hash),
);

/** A visitor's session only has to outlast its newest challenge. */
function lifetimeMs(settings: Settings, accountID: string | null): number {
  return (
    (accountID === null ? settings.CEREMONY_TIMEOUT_SECONDS : settings.SESSION_TTL_SECONDS) * SECOND
  );
}

/** Stores a new session. With no `signIn` it is a visitor's, which only holds challenges. */
export async function createSession(
  { settings, now }: Services,
  tx: Transaction,
  signIn?: SignIn,
): Promise<IssuedSession> {
  const secret = newSecret();
  const time = now();
  const session: Session = {
    hash: hashSecret(secret),
    id: randomUUID(),
    accountID: signIn?.accountID ?? null,
    passkeyID: signIn?.passkeyID ?? null,
    provedAt: signIn?.isProof ? time : 0,
    provedBy: signIn?.isProof ? signIn.passkeyID : null,
    lastSeenAt: time,
    cookiePath: settings.cookiePath,
    blocked: 0,
  };
  await insertSession(tx, {
    hash: session.hash,
    id: session.id,
    account_id: session.accountID,
    passkey_id: session.passkeyID,
    user_agent: signIn?.userAgent.slice(0, 512) ?? '',
    created_at: time,
    last_seen_at: time,
    proved_at: session.provedAt,
    proved_by: session.provedBy,
    cookie_path: session.cookiePath,
    expires_at: time + lifetimeMs(settings, session.accountID),
  });
  return { secret, session };
}

/**
 * Moves a session's expiry on, and returns whether it still lives. A request in flight cannot bring
 * back a session that has ended or expired.
 */
export async function extendSession(
  { settings, now }: Services,
  tx: Transaction,
  { hash, accountID }: Session,
): Promise<boolean> {
  const time = now();
  const expiresAt = time + lifetimeMs(settings, accountID);
  return (await updateExpiry(tx, { hash, now: time, expiresAt })) !== undefined;
}
