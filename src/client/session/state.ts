// The session's state machine: what this tab knows of who is signed in. docs/architecture.md has
// its diagram.

import type { SealingKey } from './sealing.js';

/** One session of one account. */
interface KnownSession {
  userID: string;
  /** The session's public id. It is `null` for a token, and until the server has named it. */
  sessionID: string | null;
}

/** What this tab knows of who is signed in. */
export type SessionState =
  /** Neither the device nor the server has said. */
  | { status: 'unknown' }
  /** The device says that this account was signed in. The server has yet to confirm it. */
  | ({ status: 'remembered' } & KnownSession)
  /** The server has said that this account is signed in. */
  | ({ status: 'signed_in' } & KnownSession)
  /**
   * The user has signed out, and the server has yet to hear of it. `userID` is empty if the tab did
   * not know who was signed in.
   */
  | ({ status: 'signing_out' } & KnownSession)
  /** This session has ended without a sign-out, and nobody has signed in or out since. */
  | ({ status: 'ended' } & KnownSession)
  /** Nobody was signed in when the server last said. */
  | { status: 'signed_out' };

/** Something that the tab has learnt. */
export type SessionEvent =
  /** A sign-in has succeeded, or an answer has named the caller. `keys` are those fetched for it. */
  | ({ type: 'identified'; keys: SealingKey[] } & KnownSession)
  /** A sign-in has succeeded, but the key to the account's sealed rows could not be fetched. */
  | ({ type: 'sealed' } & KnownSession)
  /** The server has answered 401, or has ended the session on request. */
  | { type: 'unauthenticated' }
  /** The account in the state has been deleted, here or elsewhere. */
  | { type: 'account_deleted' }
  /** An answer has shown that the cookie does not belong to the account in the state. */
  | { type: 'contradicted' }
  /** The user has asked to sign out. */
  | { type: 'sign_out' }
  /** The device's record was read. It is `unknown` if there is none, and never `signed_in`. */
  | { type: 'record_read'; record: SessionState }
  /** The same, and the record shows that another tab has signed out since this tab last read it. */
  | { type: 'new_epoch_read'; record: SessionState };

/** The state in which a tab starts. */
export const UNKNOWN: SessionState = { status: 'unknown' };
/** The state after a finished sign-out, or a 401 on a device that knew of no session. */
export const SIGNED_OUT: SessionState = { status: 'signed_out' };

/** Returns the state that follows from an event. */
export function nextState(state: SessionState, event: SessionEvent): SessionState {
  switch (event.type) {
    case 'identified':
      return { status: 'signed_in', userID: event.userID, sessionID: event.sessionID };
    case 'sealed':
      return { status: 'ended', userID: event.userID, sessionID: event.sessionID };
    case 'unauthenticated':
      return 'userID' in state && state.status !== 'signing_out'
        ? { ...state, status: 'ended' }
        : SIGNED_OUT;
    case 'account_deleted':
      return SIGNED_OUT;
    case 'contradicted':
      return isOver(state) ? state : UNKNOWN;
    case 'sign_out':
      if (state.status === 'signed_in' || state.status === 'signing_out')
        return { ...state, status: 'signing_out' };
      // A remembered id may be that of an earlier session, and ending that would end nothing.
      return { status: 'signing_out', userID: userOf(state) ?? '', sessionID: null };
    case 'record_read':
      return withRecord(state, event.record);
    case 'new_epoch_read':
      return event.record;
  }
}

/** Returns the account whose data may be shown in this state, or `null`. */
export function userOf(state: SessionState): string | null {
  return state.status === 'signed_in' || state.status === 'remembered' ? state.userID : null;
}

function isOver({ status }: SessionState): boolean {
  return status === 'signing_out' || status === 'ended';
}

/** A record comes from another tab or an earlier visit, so it never confirms an account. */
function withRecord(state: SessionState, record: SessionState): SessionState {
  // A missing record, as after the storage was cleared, must not cancel a pending sign-out.
  if (record.status === 'unknown' && isOver(state)) return state;
  const userID = userOf(state);
  if (!userID || isOver(record)) return record;
  // Another tab's 401 may be older than our own sign-in. So keep the account, and ask the server.
  if (!('userID' in record)) return { status: 'remembered', userID, sessionID: null };
  const staysConfirmed = state.status === 'signed_in' && record.userID === userID;
  return staysConfirmed ? { ...record, status: 'signed_in' } : record;
}
