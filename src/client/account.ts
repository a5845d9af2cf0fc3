import type { ClientInternals } from './internals.js';
import { afterDeletion } from './passkeys.js';
import type { WithProof } from './proof.js';
import { signalPasskeys } from './signals.js';
import type { Account, ActivityEvent, Session, Token, TokenOptions, User } from './types.js';

/**
 * Looking after the signed-in account. If the server wants recent proof for a call, the client
 * prompts for a passkey first, so that call can also fail with `cancelled`.
 */
export interface AccountMethods {
  /** The account as a whole. */
  account: {
    /** Resolves to its name, usage and limits. */
    get: () => Promise<Account>;
    /** Gives it a name of 1 to 100 characters. Any other fails with `invalid_request`. */
    rename: (name: string) => Promise<Account>;
    /** Removes the account and everything in it, for good, and all that this device has of it. */
    delete: () => Promise<void>;
    /**
     * For after losing a device. It ends every other session, every token and link, and every
     * passkey whose id is not in `keep`. It fails with `last_passkey` if none would be left.
     */
    revoke: (options: { keep: string[] }) => Promise<User>;
    /** Resolves to the newest 100 sign-ins and changes, newest first. */
    activity: () => Promise<ActivityEvent[]>;
  };
  /** The browsers and apps that are signed in to the account. */
  sessions: {
    /** Resolves to them all, oldest first. */
    list: () => Promise<Session[]>;
    /** Signs one out. It fails with `not_found` for an id that is not this account's. */
    end: (id: string) => Promise<void>;
    /** Signs out every session but this one. */
    endOthers: () => Promise<void>;
  };
  /** Bearer tokens, with which scripts read and write the account's entries. */
  tokens: {
    /** Resolves to them all, without their secrets. */
    list: () => Promise<Token[]>;
    /**
     * Makes a token. Its secret, `token`, is returned only here. It fails with `too_many_tokens`.
     */
    create: (options: TokenOptions) => Promise<Token & { token: string }>;
    /** Deletes a token. It fails with `not_found` for an id that is not this account's. */
    delete: (id: string) => Promise<void>;
  };
}

/** @internal */
export function accountMethods(internals: ClientInternals, withProof: WithProof): AccountMethods {
  const { transport, session } = internals;
  const user = (): Promise<User> => transport.json('GET', '/passkeys');
  const list = async <Row>(path: string, field: string): Promise<Row[]> =>
    (await transport.json<Record<string, Row[]>>('GET', path))[field] ?? [];
  const remove = async (path: string, userID?: string): Promise<void> => {
    await transport.send('DELETE', path, { userID });
  };

  return {
    account: {
      get: () => transport.json('GET', '/api/account'),
      async rename(name) {
        const account = await transport.json<Account>('PATCH', '/api/account', { json: { name } });
        await user().then(signalPasskeys, () => undefined);
        return account;
      },
      delete: () =>
        withProof(async () => {
          const before = await user();
          // Named, so that the passkeys signalled as gone are those of the account that went.
          await remove('/api/account', before.userID);
          await session.leaving(before.userID);
          await session.signedOut();
          await signalPasskeys({ ...before, passkeys: [] }, before);
        }),
      revoke: (json) =>
        withProof(async () => {
          const before = await user();
          return afterDeletion(
            internals,
            before,
            await transport.json('POST', '/api/account/revoke', { json }),
          );
        }),
      activity: () => list('/api/activity', 'events'),
    },
    sessions: {
      list: () => list('/api/sessions', 'sessions'),
      end: (id) => remove(`/api/sessions/${encodeURIComponent(id)}`),
      endOthers: () => remove('/api/sessions'),
    },
    tokens: {
      list: () => list('/api/tokens', 'tokens'),
      create: (json) => withProof(() => transport.json('POST', '/api/tokens', { json })),
      delete: (id) => remove(`/api/tokens/${encodeURIComponent(id)}`),
    },
  };
}
