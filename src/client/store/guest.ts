// With the `guest` option, a store takes edits while nobody is signed in, and gives them to the
// next account. The guest has a state like any account's, but no copy, and is never synced.

import { GUEST } from '../session/guest-owner.js';
import { PLAIN } from './codec.js';
import type { StoreContext } from './context.js';
import type { LocalAccount } from './local-account.js';
import type { LocalAccounts } from './local-accounts.js';
import { moveEdits } from './move-edits.js';

/** The variant of an account's state in which a guest's edits wait for its vault to be unlocked. */
const AWAITING_UNLOCK = 'guest ';

/** Returns the guest's state. */
export function openGuest(accounts: LocalAccounts): LocalAccount {
  return accounts.open(GUEST, PLAIN);
}

/** Returns the state in which a guest's edits wait until they can be added to this account's. */
export function openAwaitingUnlock(accounts: LocalAccounts, userID: string): LocalAccount {
  return accounts.open(userID, PLAIN, AWAITING_UNLOCK);
}

/**
 * Gives the guest's edits to their owner. `account` is the signed-in one, unless its vault is locked.
 * If the owner's state cannot be opened, the edits are kept apart in plain text, so that no later
 * guest or account gets them.
 */
export async function giveGuestEdits(
  context: StoreContext,
  accounts: LocalAccounts,
  account: LocalAccount | undefined,
  onCopied: () => void,
): Promise<void> {
  const namedOwner = await accounts.guestOwner();
  const { userID, state, epoch } = context.session;
  // An account that the device only remembers may have signed out before the guest came.
  const owner = namedOwner ?? (state.status === 'signed_in' ? userID : null);
  if (account) await moveEdits(context, openAwaitingUnlock(accounts, account.userID), account, {});
  if (!owner) return;
  const guest = openGuest(accounts);
  // Edits from after a sign-out that this tab has yet to hear of are the next guest's.
  const isAllowed = (): boolean => !!namedOwner || (guest.replica.epoch ?? epoch) === epoch;
  if (account?.userID === owner) await moveEdits(context, guest, account, { isAllowed, onCopied });
  else await moveEdits(context, guest, openAwaitingUnlock(accounts, owner), { isAllowed });
  if (namedOwner && guest.state.outbox.size === 0) await accounts.forgetGuestOwner();
}
