import { accountMethods, type AccountMethods } from './account.js';
import { promptWith } from './authenticator.js';
import { promptLocally } from './ceremonies.js';
import { createChangeNotifier } from './change-notifier.js';
import { entryMethods, type EntryMethods } from './entries.js';
import { createFeedReader } from './feed.js';
import { createIdentity } from './identity.js';
import { INTERNALS, type ClientInternals } from './internals.js';
import { createLiveView } from './live.js';
import { lostAccountMethods, type LostAccountMethods } from './lost-accounts.js';
import { passkeyMethods, type PasskeyMethods } from './passkeys.js';
import type { Platform } from './platform/platform.js';
import { withProof } from './proof.js';
import { recoveryMethods, type Recovery } from './recovery.js';
import { Api } from './session/api.js';
import { followSession } from './session/follow.js';
import { FormerAccounts } from './session/former-accounts.js';
import { KeyFetcher } from './session/key-fetcher.js';
import { Session } from './session/session.js';
import { parseSpaceID, type InSpace } from './space-path.js';
import { spaceMethods } from './spaces/methods.js';
import type { Spaces } from './spaces/types.js';
import { Transport } from './transport.js';
import type { ClientOptions, Identity, LiveView } from './types.js';

/**
 * Signs people in with passkeys, looks after their account, and reads and writes entries.
 *
 * Every call that fails rejects with a `PassKeyValueError`. Any of them can fail with `network`,
 * `unavailable` or `account_blocked`. One that needs an account fails with `unauthenticated` when
 * nobody is signed in, and with `account_mismatch` when another tab has switched accounts.
 */
export interface Client extends PasskeyMethods, AccountMethods, EntryMethods, LostAccountMethods {
  /**
   * Makes a read-only copy of the entries under `prefix`, or of all, which is kept current while it
   * has subscribers. A failure shows in its snapshot, and it keeps trying.
   */
  live: (options?: { prefix?: string } & InSpace) => LiveView;
  /** Entries that several accounts share. */
  spaces: Spaces;
  /** A code that gives the account back after every passkey is lost. */
  recovery: Recovery;
  /**
   * Resolves to a signed token that tells your own back end who is calling. Call it before each
   * request, because it is cached and renewed. It fails with `unavailable` if the server has no
   * key.
   *
   * @example
   * const { token } = await client.identity();
   * await fetch('/api/orders', { headers: { Authorization: `Bearer ${token}` } });
   */
  identity: () => Promise<Identity>;
}

/**
 * Puts a client together on the given platform.
 * @internal
 */
export function assembleClient(platform: Platform, options: ClientOptions): Client {
  const internals = createInternals(platform, options);
  const { api, session, formerAccounts } = internals;

  session.subscribe(() => void formerAccounts.settle());
  platform.onReconnect(() => void formerAccounts.settle());
  // A failure leaves the sign-out pending, and the next request tries again.
  const finishSignOut = (): void => void api.finishSignOut().catch(() => undefined);
  finishSignOut();
  platform.onReconnect(finishSignOut);

  const client: Client = {
    ...passkeyMethods(internals),
    ...accountMethods(internals),
    ...entryMethods(internals),
    ...lostAccountMethods(internals),
    identity: createIdentity(internals),
    live: ({ prefix = '', space } = {}) =>
      createLiveView(
        internals,
        prefix.normalize('NFC'),
        space === undefined ? space : parseSpaceID(space),
      ),
    spaces: spaceMethods(internals),
    recovery: recoveryMethods(internals),
  };
  return Object.assign(client, { [INTERNALS]: () => internals });
}

function createInternals(platform: Platform, options: ClientOptions): ClientInternals {
  const transport = new Transport(platform, options);
  const { baseUrl, tokenEnd } = transport;
  const server = tokenEnd ? `${baseUrl} token` : baseUrl;
  const session = new Session(platform, server, tokenEnd, options.userID);
  const keyFetcher = new KeyFetcher(transport, session);
  const formerAccounts = new FormerAccounts(platform, transport, session, server);
  const internals: ClientInternals = {
    platform,
    transport,
    session,
    keyFetcher,
    formerAccounts,
    api: new Api(transport, session, keyFetcher, formerAccounts),
    server,
    followSession: (follower) => followSession(internals, follower),
    listenForChanges: createChangeNotifier(platform, transport, server),
    feedReader: (prefix, space) => createFeedReader(internals, prefix, space),
    authenticator: options.authenticator && promptWith(options.authenticator),
    withProof: (action) => withProof(internals, options, action),
    promptLocally: (request) => promptLocally(internals, request),
    beforeSignOut: new Set(),
    onCopyWanted: new Set(),
    lastInternals: (userID) => ({
      ...createInternals({ ...platform, storage: undefined }, { ...options, userID }),
      listenForChanges() {},
    }),
  };
  return internals;
}
