// A store's part in the client's own calls: signing out, and copying a lost account.

import { fallBackOn, signedOut } from '../errors.js';
import type { SendLast } from '../internals.js';
import { WakeSignal } from '../platform/timing.js';
import type { StoreContext } from './context.js';
import type { StoreController } from './controller.js';
import { hasChangesToSend } from './core/prepare.js';
import { COPY_TABLES } from './core/state.js';
import type { LocalAccounts } from './local-accounts.js';
import type { Replica } from './storage/replica.js';
import { SyncLoop } from './sync-loop.js';

/** Makes a store known to its client. Returns the function that undoes that. */
export function joinClient(
  context: StoreContext,
  controller: StoreController,
  accounts: LocalAccounts,
): () => void {
  const { session, beforeSignOut, onCopyWanted } = context;
  const listUnsent = (userID: string): string[] => accounts.unsentIDs(userID);
  const prepareSignOut = (): SendLast | undefined => {
    const account = controller.signedInAccount;
    if (!account || !hasChangesToSend(account.state)) return undefined;
    return lastSenderOf(context, account, accounts.isUnchecked(account.userID));
  };
  const copy = async (): Promise<void> => {
    await controller.synced().catch(fallBackOn('vault_locked', undefined));
    if (controller.copier.failure) throw controller.copier.failure;
  };
  session.unsentInMemory.add(listUnsent);
  beforeSignOut.add(prepareSignOut);
  onCopyWanted.add(copy);
  return () => {
    session.unsentInMemory.delete(listUnsent);
    beforeSignOut.delete(prepareSignOut);
    onCopyWanted.delete(copy);
  };
}

/** A batch needs the copy, which the sign-out is about to erase. So it is kept in memory until then. */
function lastSenderOf(context: StoreContext, account: Replica, isCopyKept: boolean): SendLast {
  const copy = account.state.rows(COPY_TABLES);
  return async (internals, signal) => {
    const last: StoreContext = {
      ...context,
      ...internals,
      readChanges: internals.feedReader(context.prefix, context.space),
      wakeSignal: new WakeSignal(),
      // The vault is locked by now, so a change that needs a further key must wait for the next sign-in.
      codecs: { ...context.codecs, refresh: () => Promise.reject(signedOut()) },
    };
    await account.refresh();
    account.lend(copy);
    // Another tab may have completed a batch that this copy lacks.
    void account.change((state) => state.setOutbox({ isBehind: true }));
    try {
      await new SyncLoop(last, account, signal, {
        beginPull: () => async () => undefined,
        onPushed() {},
        wantsPull: () => false,
        isDone: () => !hasChangesToSend(account.state),
      }).run();
    } finally {
      await account.change((state) => isCopyKept || state.clear(COPY_TABLES));
    }
  };
}
