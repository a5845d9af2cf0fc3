import { unauthenticated } from '../base/errors.js';
import type { Reader, Transaction } from '../db/database.js';
import { lockAccount, requireNotBlocked, type LockedAccount } from './account-row.js';
import type { Services } from './services.js';
import { findSession, type Session } from './session.js';
import { findToken, type TokenHolder } from './token.js';

/** A session that is signed in. */
export interface SignedIn extends Session {
  accountID: string;
}

/** Whoever may use an account's entries. */
export type Caller = SignedIn | TokenHolder;

/** Whether the caller showed a token, and not a session's cookie. */
export function isTokenHolder(caller: Caller): caller is TokenHolder {
  return 'access' in caller;
}

/** Whether there is a session, and it has an account. */
export function isSignedIn(session: Session | undefined): session is SignedIn {
  return typeof session?.accountID === 'string';
}

/** Refuses a session that has no account, or a blocked one. */
export function requireSignedIn(session: Session | undefined): SignedIn {
  if (!isSignedIn(session)) throw unauthenticated();
  requireNotBlocked(session);
  return session;
}

function findLive(
  reader: Reader,
  caller: Caller,
  now: number,
): Promise<{ blocked: number | null } | undefined> {
  return (isTokenHolder(caller) ? findToken : findSession)(reader, { hash: caller.hash, now });
}

/** Whether the caller's session or token still lives, and its account is not blocked. */
export async function isStillValid(reader: Reader, caller: Caller, now: number): Promise<boolean> {
  return (await findLive(reader, caller, now))?.blocked === 0;
}

/** As `isStillValid`, but throws the reason if not. */
export async function confirmCaller(reader: Reader, caller: Caller, now: number): Promise<void> {
  const live = await findLive(reader, caller, now);
  if (!live) throw unauthenticated();
  requireNotBlocked(live);
}

/**
 * Writes with the caller's account locked. The caller is checked again under the lock,
 * because a sign-out or a merge may have come between the request's start and now.
 */
export function writeAs<Result>(
  { db, now }: Services,
  caller: Caller,
  work: (tx: Transaction, account: LockedAccount) => Promise<Result>,
): Promise<Result> {
  return db.write(async (tx) => {
    const account = await lockAccount(tx, { id: caller.accountID });
    if (!account) throw unauthenticated();
    await confirmCaller(tx, caller, now());
    return work(tx, account);
  }, caller.accountID);
}

/**
 * Reads one snapshot of the caller's account. The caller is checked again in it, so that an account
 * that was just merged away is refused, and does not look empty.
 */
export function readAs<Result>(
  { db, now }: Services,
  caller: Caller,
  work: (reader: Reader) => Promise<Result>,
): Promise<Result> {
  return db.snapshot(async (reader) => {
    await confirmCaller(reader, caller, now());
    return work(reader);
  }, caller.accountID);
}
