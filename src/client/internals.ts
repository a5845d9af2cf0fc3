import type { Listen } from './change-notifier.js';
import type { ReadChanges } from './feed.js';
import type { prompt, PromptOptions, PromptResult } from './prompt.js';
import type { SessionChanges } from './session.js';
import type { Transport } from './transport.js';
import type { User } from './types.js';

/** A client's insides, for its views and stores. No promise to apps, so it is kept under a symbol. */
export interface ClientInternals {
  transport: Transport;
  session: SessionChanges;
  listen: Listen;
  feedReader: (prefix: string) => ReadChanges;
  parseKey: (text: string) => string;
  /** Stands in for the browser's passkeys, in tests. */
  authenticator?: typeof prompt;
  /** Prompts for a passkey, with no ceremony on the server. */
  ask: (options: PromptOptions) => Promise<PromptResult>;
  /** Set by a vault. */
  prf?: {
    input: Uint8Array<ArrayBuffer>;
    /** After a ceremony that the server has verified, or a deletion of passkeys. It never rejects. */
    onPasskeys: (user: User, promptResult?: PromptResult) => Promise<void>;
  };
}

/** Registered, because /client.js and /store.js each have a copy of this file. */
export const INTERNALS = Symbol.for('passkeyvalue.link');

export function internalsOf(client: object): ClientInternals {
  const internals = (client as { [INTERNALS]?: ClientInternals } | undefined)?.[INTERNALS];
  if (!internals) throw new TypeError('The first argument must be what createClient() returned.');
  return internals;
}
