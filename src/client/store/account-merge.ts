// What a store does after an account merge, in which one account absorbs another.

import { fallBackOn } from '../errors.js';
import type { Account } from '../types.js';
import { CONFLICT_PREFIX, PLAIN, toEntries, VAULT_PREFIX } from './codec.js';
import type { StoreContext } from './context.js';
import { CONFLICTS_AFTER, PULLED_REVISION } from './core/pull.js';
import type { Write } from './core/state.js';
import { setAside } from './core/step.js';
import type { LocalAccount } from './local-account.js';
import type { LocalAccounts } from './local-accounts.js';
import { moveEdits } from './move-edits.js';
import { endFlight } from './push.js';

/**
 * Returns those of the device's other accounts that `kept` has absorbed, with their in-flight
 * batches completed. The server moves writers to the kept account, so it can say what became of each.
 */
export async function findAbsorbed(
  context: StoreContext,
  kept: LocalAccount,
  accounts: LocalAccounts,
  signal: AbortSignal,
): Promise<LocalAccount[]> {
  const others = await accounts.otherUserIDs(kept.userID);
  // A token may not read the account's profile.
  if (others.length === 0 || context.transport.tokenEnd) return [];
  const call = { userID: kept.userID, signal };
  const { mergedFrom } = await context.api.json<Account>('GET', '/api/account', call);
  const absorbed = mergedFrom
    .filter((userID) => others.includes(userID))
    .map((userID) => accounts.open(userID, kept.codec));
  for (const account of absorbed) await endFlight(context, account, call);
  return absorbed;
}

/**
 * Moves the absorbed accounts' waiting and set-aside edits to the kept account, and then sets aside
 * the values that an account merge has moved. Call it after each pull of the kept account.
 */
export async function finishAccountMerge(
  context: StoreContext,
  absorbed: LocalAccount[],
  kept: LocalAccount,
  signal: AbortSignal,
): Promise<void> {
  const replaced = new Set(
    absorbed.flatMap(({ state }) => [...state.edits].map(([key, { base }]) => key + base)),
  );
  for (const source of absorbed) {
    const { cursor } = source.state;
    // The account merge came after the absorbed account's last pull, and has a higher revision.
    const alsoWrite = (): Write[] =>
      cursor.size > 0 ? [['cursor', CONFLICTS_AFTER, cursor.get(PULLED_REVISION) ?? '0']] : [];
    await moveEdits(context, source, kept, { isStrict: true, alsoWrite });
  }
  await setAsideConflicts(context, kept, replaced, signal);
}

/**
 * Sets aside the store's values that an account merge has moved to `conflict/`. It skips those in
 * `replaced`, which has the key and the text of each value that the user had already edited.
 */
async function setAsideConflicts(
  { feedReader, prefix, stepContext }: StoreContext,
  { userID, replica, state, codec }: LocalAccount,
  replaced: Set<string>,
  signal: AbortSignal,
): Promise<void> {
  const after = state.cursor.get(CONFLICTS_AFTER);
  if (!after) return;
  // A token may not reach that prefix.
  const found = await feedReader('conflict/')(userID, '', signal).catch(
    fallBackOn('forbidden', null),
  );
  const writes: Write[] = [];
  let isAnyUnreadable = false;
  for (const [savedAs, item] of found?.changes ?? []) {
    const key = savedAs.replace(CONFLICT_PREFIX, '');
    const isOurs = key !== savedAs && key.startsWith(prefix) && !key.startsWith(VAULT_PREFIX);
    if (!item || !isOurs || item.revision <= Number(after)) continue;
    const [decoded] = await toEntries(codec, [[savedAs, { ...item, stored: item.value }]]);
    const text = decoded?.[1].text;
    if (!text) isAnyUnreadable = true;
    else if (!replaced.has(key + text))
      writes.push(setAside(stepContext(), { key, text, reason: 'conflict' }, savedAs));
  }
  // The vault may have yet to gain the other account's key. The next pull then looks again.
  if (isAnyUnreadable && writes.length === 0 && codec !== PLAIN) return;
  await replica.change(({ cursor }) =>
    cursor.get(CONFLICTS_AFTER) === after ? [...writes, ['cursor', CONFLICTS_AFTER]] : [],
  );
}
