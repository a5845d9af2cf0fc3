import { accountMethods, type AccountMethods } from './account.js';
import { createChangeNotifier } from './change-notifier.js';
import { ask } from './ceremonies.js';
import { entryMethods, type EntryMethods } from './entries.js';
import { createFeedReader } from './feed.js';
import { createIdentity } from './identity.js';
import { parseKey } from './keys.js';
import { INTERNALS, type ClientInternals } from './internals.js';
import { createLiveView } from './live.js';
import { passkeyMethods, type PasskeyMethods } from './passkeys.js';
import { createWithProof } from './proof.js';
import { SessionChanges } from './session.js';
import { Transport } from './transport.js';
import type { ClientOptions, Identity, LiveView } from './types.js';

export { PassKeyValueError, type ErrorCode } from './errors.js';
export type { Batch } from './entries.js';
export type * from './types.js';

/**
 * Signs people in with passkeys, looks after their account, and reads and writes entries.
 *
 * Every call that fails rejects with a `PassKeyValueError`. Any of them can fail with `network`,
 * `unavailable` or `account_blocked`. One that needs an account fails with `unauthenticated` when
 * nobody is signed in, and with `account_mismatch` when another tab has switched accounts.
 */
export interface Client extends PasskeyMethods, AccountMethods, EntryMethods {
  /**
   * Makes a read-only copy of the entries under `prefix`, or of all, which is kept current while it
   * has subscribers. It never throws: a failure shows in its snapshot, and it keeps trying.
   */
  live: (options?: { prefix?: string }) => LiveView;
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
 * Makes a client for one server. It sends nothing until it is used. Make it once, and share it.
 *
 * @example
 * const client = createClient({ baseUrl: 'http://localhost:8080' });
 * signUpButton.onclick = () => client.signUp('Me');
 * signInButton.onclick = () => client.signIn();
 */
export function createClient(options: ClientOptions): Client {
  const transport = new Transport(options);
  const internals: ClientInternals = {
    transport,
    session: new SessionChanges(transport),
    listen: createChangeNotifier(transport),
    feedReader: (prefix) => createFeedReader(transport, prefix),
    parseKey,
    ask: (prompt) => ask(internals, prompt),
  };
  const withProof = createWithProof(internals, options);
  const client: Client = {
    ...passkeyMethods(internals, withProof),
    ...accountMethods(internals, withProof),
    ...entryMethods(transport),
    identity: createIdentity(internals),
    live: ({ prefix = '' } = {}) => createLiveView(internals, prefix.normalize('NFC')),
  };
  return Object.assign(client, { [INTERNALS]: internals });
}
