import type { ListenForChanges } from './change-notifier.js';
import type { ReadChanges } from './feed.js';
import type { Platform } from './platform/platform.js';
import type { prompt, PromptOptions, PromptResult } from './prompt.js';
import type { Api } from './session/api.js';
import type { Follower, Following } from './session/follow.js';
import type { FormerAccounts } from './session/former-accounts.js';
import type { KeyFetcher } from './session/key-fetcher.js';
import type { Session } from './session/session.js';
import type { Transport } from './transport.js';
import type { User } from './types.js';

/**
 * The parts of a client that its stores and its vault use. They are no promise to apps. The
 * functions are here, and not imported, so that `/store.js` and `/vault.js` need no copy of them.
 */
export interface ClientInternals {
  platform: Platform;
  transport: Transport;
  session: Session;
  api: Api;
  keyFetcher: KeyFetcher;
  formerAccounts: FormerAccounts;
  /** Begins each key in the device's storage, and names the channel between tabs. */
  server: string;
  followSession: (follower: Follower) => Following;
  listenForChanges: ListenForChanges;
  feedReader: (prefix: string, space?: string) => ReadChanges;
  /** Runs an action, and if the server wants recent proof, prompts for it and runs the action again. */
  withProof: <Result>(action: () => Promise<Result>) => Promise<Result>;
  promptLocally: (options: PromptOptions) => Promise<PromptResult>;
  /** Each is called just before this tab signs out, and returns how to send what it still has, if anything. */
  beforeSignOut: Set<() => SendLast | undefined>;
  /** Each is called when a lost account is to be copied, and resolves once its store has done its part. */
  onCopyWanted: Set<() => Promise<void>>;
  /** Makes the internals of a client that knows nothing of the device, and so still sends after a sign-out. */
  lastInternals: (userID: string) => ClientInternals;
  /** Replaces the browser's passkey prompt. */
  authenticator?: typeof prompt;
  /** Set by `createVault`. */
  vault?: VaultHooks;
}

/** Makes the last requests of a session, through `lastInternals`. It must end soon after the signal aborts. */
export type SendLast = (internals: ClientInternals, signal: AbortSignal) => Promise<void>;

/** How a vault takes part in the client's ceremonies. */
export interface VaultHooks {
  /** What `createVault` returned. */
  instance: { unlock: (options: { recoveryCode: string }) => Promise<void> };
  /** Every passkey prompt evaluates the PRF extension on these bytes. */
  prfInput: Uint8Array<ArrayBuffer>;
  /** Called after a ceremony, with its prompt's result, and after a deletion. It never rejects. */
  onPasskeysChanged: (user: User, result?: PromptResult) => Promise<void>;
}

/**
 * The key of the function that returns a client's internals. It is a registered symbol, because each
 * bundle has a copy of this file. It holds a function, because Vue wraps an object in a proxy,
 * through which private fields cannot be reached.
 */
export const INTERNALS = Symbol.for('passkeyvalue.internals');

/** Returns the internals of a client, or throws a `TypeError` for anything else. */
export function internalsOf(client: object): ClientInternals {
  const internals = (client as { [INTERNALS]?: () => ClientInternals } | undefined)?.[INTERNALS];
  if (internals) return internals();
  throw new TypeError('The client must be what createClient() of this version returned.');
}
