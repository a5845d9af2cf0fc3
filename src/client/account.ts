import type { ClientInternals } from './internals.js';
import { afterPasskeyDeletion } from './passkeys.js';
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
     * For after losing a device. It ends every other session, every token and link, the recovery code, and every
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
export function accountMethods(internals: ClientInternals): AccountMethods {
  const { api, session, platform, withProof } = internals;
  const getUser = (): Promise<User> => api.json('GET', '/passkeys');
  const list = async <Row>(path: string, field: string): Promise<Row[]> =>
    (await api.json<Record<string, Row[]>>('GET', path))[field] ?? [];

  return {
    account: {
      get: () => api.json('GET', '/api/account'),
      async rename(name) {
        const account = await api.json<Account>('PATCH', '/api/account', { json: { name } });
        await session.updateAccount(account.userID, { name: account.name });
        // The rename has happened, so a failure to tell the password manager is not reported.
        const user = await getUser().catch(() => undefined);
        if (user) await signalPasskeys(platform, user);
        return account;
      },
      delete: () =>
        withProof(async () => {
          const before = await getUser();
          // The request names the account, so that we signal the passkeys of the one that was deleted.
          await api.remove('/api/account', { userID: before.userID });
          await session.forgetDeleted(before.userID);
          await signalPasskeys(platform, before, before.passkeys);
        }),
      revoke: (json) =>
        withProof(async () => {
          const { passkeys } = await getUser();
          const after = await api.json<User>('POST', '/api/account/revoke', { json });
          const deleted = passkeys.filter(
            ({ id }) => !after.passkeys.some((kept) => kept.id === id),
          );
          return afterPasskeyDeletion(internals, after, deleted);
        }),
      activity: () => list('/api/activity', 'events'),
    },
    sessions: {
      list: () => list('/api/sessions', 'sessions'),
      end: (id) => api.remove(`/api/sessions/${encodeURIComponent(id)}`),
      endOthers: () => api.remove('/api/sessions'),
    },
    tokens: {
      list: () => list('/api/tokens', 'tokens'),
      create: (json) => withProof(() => api.json('POST', '/api/tokens', { json })),
      delete: (id) => api.remove(`/api/tokens/${encodeURIComponent(id)}`),
    },
  };
}
