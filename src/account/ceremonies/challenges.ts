import { ApiError, unauthenticated } from '../../base/errors.js';
import { SECOND } from '../../base/time.js';
import type { Services } from '../../callers/services.js';
import {
  createSession,
  extendSession,
  type IssuedSession,
  type Session,
} from '../../callers/session.js';
import { command, queryOne } from '../../db/statements.js';
import type { ChallengeRow } from '../../db/tables.js';
import { bytesField } from '../../http/fields.js';

const LIVE_PER_SESSION = 10;

/** What a challenge was issued for. */
export type Intent = Pick<ChallengeRow, 'purpose'> &
  Partial<Pick<ChallengeRow, 'account_id' | 'passkey_name' | 'enrollment_hash'>>;

const findNewest = queryOne((db, p: { hash: string }) =>
  db
    .selectFrom('challenges')
    .select((eb) => eb.fn.max<number | null>('position').as('position'))
    .where('session_hash', '=', p.hash),
);

const insertChallenge = command((db, row: ChallengeRow) => db.insertInto('challenges').values(row));

const deleteOldest = command((db, p: { hash: string }) => {
  const newest = db
    .selectFrom('challenges')
    .select('position')
    .where('session_hash', '=', p.hash)
    .orderBy('position', 'desc')
    .limit(LIVE_PER_SESSION);
  return db
    .deleteFrom('challenges')
    .where('session_hash', '=', p.hash)
    .where('position', 'not in', newest);
});

const deleteReturning = queryOne((db, p: { hash: string; challenge: string }) =>
  db
    .deleteFrom('challenges')
    .where('session_hash', '=', p.hash)
    .where('challenge', '=', p.challenge)
    .returningAll(),
);

/** Stores a challenge for the caller's session. If there was none, it makes one and returns it. */
export function storeChallenge(
  services: Services,
  session: Session | undefined,
  challenge: string,
  intent: Intent,
): Promise<IssuedSession | undefined> {
  return services.db.write(async (tx) => {
    let issued: IssuedSession | undefined;
    let hash = session?.hash ?? '';
    // Extending also locks the session's row, which puts its challenges in order.
    if (!session || !(await extendSession(services, tx, session))) {
      if (['add-passkey', 'reauthenticate'].includes(intent.purpose)) throw unauthenticated();
      issued = await createSession(services, tx);
      hash = issued.session.hash;
    }

    const newest = issued ? undefined : await findNewest(tx, { hash });
    const position = (newest?.position ?? 0) + 1;
    await insertChallenge(tx, {
      session_hash: hash,
      challenge,
      position,
      purpose: intent.purpose,
      account_id: intent.account_id ?? null,
      passkey_name: intent.passkey_name ?? null,
      enrollment_hash: intent.enrollment_hash ?? null,
      expires_at: services.now() + services.settings.CEREMONY_TIMEOUT_SECONDS * SECOND,
    });
    if (position > LIVE_PER_SESSION) await deleteOldest(tx, { hash });
    return issued;
  });
}

/** Commits on its own, so that the challenge is spent whether the ceremony passes or fails. */
export async function spendChallenge(
  { db, now }: Services,
  { hash }: Session,
  presented: string,
): Promise<ChallengeRow | undefined> {
  const challenge = bytesField.safeParse(presented).data;
  if (!challenge) return undefined;
  const row = await db.write((tx) => deleteReturning(tx, { hash, challenge }));
  return row && row.expires_at > now() ? row : undefined;
}

/** The error for a challenge that is unknown, spent, expired or another cookie's. */
export function ceremonyNotFound(): ApiError {
  return new ApiError(
    'ceremony_not_found',
    'This passkey request has expired, was already used, or was begun with another cookie. Start again.',
  );
}

/** The error for a `/continue` that came with no live cookie. */
export function cookieMissing(): ApiError {
  return new ApiError(
    'ceremony_not_found',
    'The cookie that /begin set did not come with this request, or has expired. Allow cookies and start again. An app must send that cookie back; a page must be on the same site as the server and fetch with credentials: "include".',
  );
}
