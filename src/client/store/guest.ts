// With the `guest` option, a store takes edits while nobody is signed in, and gives them to the
// next account. The guest has a state like any account's, but no copy, and is never synced.

import { PLAIN } from './codec.js';
import type { StoreContext } from './context.js';
import type { LocalAccount } from './local-account.js';
import { GUEST, type LocalAccounts } from './local-accounts.js';
import { moveEdits } from './move-edits.js';

/** The variant of an account's state in which a guest's edits wait for its vault to be unlocked. */
const AWAITING_KEY = 'guest ';

/** Returns the guest's state. */
export function openGuest(accounts: LocalAccounts): LocalAccount {
  return accounts.open(GUEST, PLAIN);
}

/**
 * Gives the guest's edits to the signed-in account, whose state is `account` unless its vault is
 * locked. They are then kept apart in plain text, so that a later guest or account cannot get them.
 */
export async function giveGuestEdits(
  context: StoreContext,
  accounts: LocalAccounts,
  account: LocalAccount | undefined,
  onCopied: () => void,
): Promise<void> {
  const { userID, state } = context.session;
  // An account that the device only remembers may have signed out before the guest came.
  if (!userID || state.status !== 'signed_in') return;
  const awaitingKey = accounts.open(userID, PLAIN, AWAITING_KEY);
  if (account) await moveEdits(context, awaitingKey, account, {});
  await moveEdits(context, openGuest(accounts), account ?? awaitingKey, { onCopied });
}
