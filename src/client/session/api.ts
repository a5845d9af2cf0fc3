import { accountChanged, fallBackOn, hasCode, isOurError } from '../errors.js';
import type { Answer } from '../exchange.js';
import type { Call, Transport } from '../transport.js';
import type { FormerAccounts } from './former-accounts.js';
import type { KeyFetcher } from './key-fetcher.js';
import type { Session } from './session.js';
import { userOf } from './state.js';

/** The paths of the change feeds. Their answers name the account and the session that asked. */
const FEED_PATH = /^\/api(\/spaces\/[^/]+)?\/changes/;

/**
 * Sends requests in the session. It finishes a pending sign-out before any other request, and tells
 * the session what each answer shows about who is signed in.
 */
export class Api {
  /** When the followers next ask whether someone has signed in, on the monotonic clock. */
  askAgainAt = 0;
  #asking: Promise<string> | undefined;
  readonly #transport: Transport;
  readonly #session: Session;
  readonly #keys: KeyFetcher;
  readonly #formerAccounts: FormerAccounts;
  #endingSession: Promise<void> | undefined;

  constructor(transport: Transport, session: Session, keys: KeyFetcher, former: FormerAccounts) {
    this.#transport = transport;
    this.#session = session;
    this.#keys = keys;
    this.#formerAccounts = former;
  }

  /** Sends a request. Unless `call` names an account, it is meant for the expected one. */
  async send(method: string, path: string, call: Call = {}): Promise<Answer> {
    const session = this.#session;
    const { userID = session.expectedUserID } = call;
    await this.finishSignOut();
    const { version } = session;
    const isFeed = FEED_PATH.test(path);
    try {
      const answer = await this.#transport.send(method, path, { ...call, userID });
      if (isFeed && version === session.version) await this.#noteCaller(answer);
      return answer;
    } catch (error) {
      if (!isOurError(error) || version !== session.version) throw error;
      // A token gets 401 from every route that needs a cookie, which says nothing about the token.
      const isSignedOut = error.code === 'unauthenticated' && (isFeed || !this.#transport.tokenEnd);
      // Since its session ended, the account may have been deleted or lost.
      if (isSignedOut && session.state.status === 'ended') void this.#formerAccounts.settle();
      else if (isSignedOut && session.state.status !== 'signed_out')
        void session.dispatch({ type: 'unauthenticated' }, { error });
      if (error.code === 'account_mismatch' && userID && userID === userOf(session.state))
        void session.dispatch({ type: 'contradicted' }, { error });
      throw error;
    }
  }

  /** Sends a request, and resolves to the JSON object of its answer. */
  async json<Body>(method: string, path: string, call?: Call): Promise<Body> {
    return this.#transport.parse(await this.send(method, path, call));
  }

  /** Sends a `DELETE` whose answer has no body. */
  async remove(path: string, call?: Call): Promise<void> {
    this.#transport.expectNoContent(await this.send('DELETE', path, call));
  }

  /**
   * Resolves to the id of the account that may be shown. It asks the server, unless that has named
   * the account already and `mustAsk` is false. It rejects with `unauthenticated` if nobody is
   * signed in, and with `account_mismatch` if the client is pinned to another account.
   */
  async identify(signal?: AbortSignal, mustAsk = false): Promise<string> {
    const session = this.#session;
    // No key starts with a control character, so this page of the feed is always empty. A token may be
    // for a space, and only the poll takes every token.
    const path = this.#transport.tokenEnd
      ? '/api/changes/keys?spaces=all'
      : '/api/changes?prefix=%01';
    if (mustAsk || session.state.status !== 'signed_in' || !session.userID)
      await this.send('GET', path, { signal, userID: null });
    if (session.userID) return session.userID;
    throw accountChanged();
  }

  /** Does what `identify` does, with one request for all who call at about the same time. */
  askAgain(): Promise<string> {
    this.#asking ??= this.identify(undefined, true).finally(() => (this.#asking = undefined));
    return this.#asking;
  }

  /** Ends on the server the session that the user has signed out of, if that is still to do. */
  async finishSignOut(): Promise<void> {
    const session = this.#session;
    await session.loaded;
    // Another tab may have finished the sign-out, and even have signed in again.
    if (session.state.status === 'signing_out') await (this.#endingSession ?? session.reload());
    const { state } = session;
    if (state.status !== 'signing_out') return;
    // By its id where that is known, so that a later sign-in on another origin is left alone.
    await (this.#endingSession ?? this.endSession(state.sessionID));
  }

  /**
   * Ends the session with this id, or with `null` whichever one the cookie has. It first waits for
   * `lastRequests`, which need that session.
   */
  endSession(id: string | null, lastRequests?: Promise<void>): Promise<void> {
    const transport = this.#transport;
    const end = async (): Promise<void> => {
      if (lastRequests) await lastRequests;
      try {
        transport.expectNoContent(
          await transport.send('DELETE', `/api/sessions/${id ?? 'current'}`, { keepalive: true }),
        );
      } catch (error) {
        const hasEnded = hasCode(error, 'unauthenticated') || (!!id && hasCode(error, 'not_found'));
        const isRefusal = isOurError(error) && !!error.status;
        if (!hasEnded && !(isRefusal && (await this.#logOut()))) throw error;
      }
      if (this.#session.state.status === 'signing_out')
        await this.#session.dispatch({ type: 'unauthenticated' });
    };
    this.#endingSession = end().finally(() => (this.#endingSession = undefined));
    return this.#endingSession;
  }

  /**
   * Signs out where `DELETE` is refused: for a blocked account, or by a firewall.
   * A script cannot tell the redirect of /logout from that of a captive portal, so a
   * second request checks the result. It resolves to whether the session has ended.
   */
  async #logOut(): Promise<boolean> {
    await this.#transport.send('POST', '/logout');
    return this.#transport
      .send('GET', '/verify')
      .then(() => false, fallBackOn('unauthenticated', true));
  }

  async #noteCaller({ headers }: Answer): Promise<void> {
    const session = this.#session;
    const { version } = session;
    const userID = headers.get('PassKV-Account');
    if (!userID) throw this.#transport.notOurServer();
    const sessionID = headers.get('PassKV-Session');
    const keys = await this.#keys.admit(userID, sessionID);
    if (version === session.version)
      void session.dispatch({ type: 'identified', userID, sessionID, keys });
  }
}
