import type { ClientInternals } from './internals.js';
import { PassKeyValueError } from './passkeyvalue-error.js';
import type { EndedSession } from './types.js';

/** For when the server has no record of an account, as after a restore, but the device has its data. */
export interface LostAccountMethods {
  /** Resolves to the lost accounts whose data is on this device, apart from those that are being copied to the signed-in one. */
  lostAccounts: () => Promise<Pick<EndedSession, 'userID' | 'name'>[]>;
  /**
   * Copies what this device has of a lost account to the signed-in one. It resolves when the open
   * stores have sent their part. A store that is closed or locked does so once it syncs. It fails with
   * `forbidden` unless the server has lost that account, and with `not_found` if the device has not had it.
   *
   * @example
   * const { endedSession } = notes.getSnapshot();
   * await client.signUp(endedSession?.name ?? 'Me');
   * if (endedSession?.isLost) await client.copyLostAccount(endedSession.userID);
   */
  copyLostAccount: (userID: string) => Promise<void>;
}

/** @internal */
export function lostAccountMethods(internals: ClientInternals): LostAccountMethods {
  const { api, session, keyFetcher, formerAccounts } = internals;
  return {
    async lostAccounts() {
      await session.loaded;
      await formerAccounts.settle();
      return session.accounts
        .list()
        .flatMap(({ userID, name = null, isLost, copyTo }) =>
          isLost && (!copyTo || copyTo !== session.userID) ? { userID, name } : [],
        );
    },
    async copyLostAccount(userID) {
      const { expectedUserID: copyTo = await api.identify() } = session;
      await formerAccounts.settle();
      if (!(await keyFetcher.fetch(userID, copyTo)).isLost)
        throw new PassKeyValueError('forbidden', 'The server has not lost that account.');
      if (!session.accounts.get(userID))
        throw new PassKeyValueError('not_found', 'This device has nothing of that account.');
      await session.updateAccount(userID, { isLost: true, copyTo });
      await Promise.all([...internals.onCopyWanted].map((copy) => copy()));
      void formerAccounts.settle();
    },
  };
}
