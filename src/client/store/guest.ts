// With the `guest` option, a store takes edits while nobody is signed in, and gives them to the
// next account. The guest has a state like any account's, but no copy, and is never synced.

import { GUEST } from '../session/guest-owner.js';
import { PLAIN } from './codec.js';
import type { StoreContext } from './context.js';
import type { LocalAccounts } from './local-accounts.js';
import { move } from './move.js';
import type { Replica } from './storage/replica.js';

/** The variant of an account's state in which a guest's edits wait for its vault to be unlocked. */
const AWAITING_UNLOCK = 'guest ';

/** Returns the guest's state. */
export function openGuest(accounts: LocalAccounts): Replica {
  return accounts.open(GUEST, PLAIN);
}

/** Gives an account the guest's edits that have waited for the vault of `userID`, which it is or has absorbed. */
export async function giveWaitingEdits(
  accounts: LocalAccounts,
  userID: string,
  account: Replica,
): Promise<void> {
  await move(await accounts.load(userID, PLAIN, AWAITING_UNLOCK), account, 'guest');
}

/**
 * Gives the guest's edits to their owner. `account` is the signed-in one, unless its vault is locked.
 * If the owner's state cannot be opened, the edits are kept apart in plain text, so that no later
 * guest or account gets them.
 */
export async function giveGuestEdits(
  { session }: StoreContext,
  accounts: LocalAccounts,
  account: Replica | undefined,
): Promise<void> {
  const namedOwner = await accounts.guestOwner();
  const { userID, state, epoch } = session;
  // An account that the device only remembers may have signed out before the guest came.
  const owner = namedOwner ?? (state.status === 'signed_in' ? userID : null);
  if (account) await giveWaitingEdits(accounts, account.userID, account);
  if (!owner) return;
  const guest = await accounts.load(GUEST, PLAIN);
  // Edits from after a sign-out that this tab has yet to hear of are the next guest's.
  const isAllowed = (): boolean => !!namedOwner || (guest.epoch ?? epoch) === epoch;
  const target = account?.userID === owner ? account : accounts.open(owner, PLAIN, AWAITING_UNLOCK);
  const isMoved = await move(guest, target, 'guest', { isAllowed });
  accounts.pendingOwner = !isMoved && isAllowed() ? owner : undefined;
  if (isMoved && namedOwner) await accounts.forgetGuestOwner();
}
