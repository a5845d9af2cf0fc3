// What a store does after an account merge, in which one account absorbs another.

import { fallBackOn } from '../errors.js';
import type { Account } from '../types.js';
import { CONFLICT_PREFIX, PLAIN, VAULT_PREFIX } from './codec.js';
import type { StoreContext } from './context.js';
import { setAside } from './core/rebase.js';
import { isUnreadable } from './core/rows.js';
import { giveWaitingEdits } from './guest.js';
import type { LocalAccounts } from './local-accounts.js';
import { move } from './move.js';
import { decodeChanges } from './pulls.js';
import { endBatch } from './push.js';
import type { Replica } from './storage/replica.js';

/** Resolves to the ids of those of the device's other accounts that `kept` has absorbed. */
export async function findAbsorbed(
  { api, transport }: StoreContext,
  kept: Replica,
  accounts: LocalAccounts,
  signal: AbortSignal,
): Promise<string[]> {
  const others = await accounts.otherUserIDs(kept.userID);
  // A token may not read the account's profile.
  if (others.length === 0 || transport.tokenEnd) return [];
  const { mergedFrom } = await api.json<Account>('GET', '/api/account', {
    userID: kept.userID,
    signal,
  });
  return mergedFrom.filter((userID) => others.includes(userID));
}

/**
 * Moves the absorbed accounts' changes and items to the kept account, and then sets aside the values
 * that an account merge has moved. Call it after a pull, as the changes are rebased onto the copy.
 */
export async function finishAccountMerge(
  context: StoreContext,
  absorbedIDs: string[],
  kept: Replica,
  accounts: LocalAccounts,
  signal: AbortSignal,
): Promise<void> {
  const replaced = new Set<string>();
  for (const userID of absorbedIDs) {
    await context.keyFetcher.fetchIfSealed(userID);
    const source = await accounts.load(userID, kept.codec);
    // The server moves writers to the kept account, so it can say what became of a batch in flight.
    while (source.state.outbox.batch)
      await endBatch(context, source, { userID: kept.userID, signal }, true);
    await move(source, kept, 'absorbed', {
      also(state, { queue, feed }) {
        for (const { edits } of queue.values())
          for (const { key, base } of edits) replaced.add(key + base);
        // The account merge came after the absorbed account's last pull, and has a higher revision.
        // It moves no value in a space.
        if (feed.revision !== undefined && !context.space)
          state.setFeed({ conflictsAfter: feed.revision });
      },
    });
    if (context.hasGuest) await giveWaitingEdits(accounts, userID, kept);
  }
  await setAsideConflicts(context, kept, replaced, signal);
}

/**
 * Sets aside the store's values that an account merge has moved to `conflict/`. It skips those in
 * `replaced`, which has the key and the text of each value that the user had already edited.
 */
async function setAsideConflicts(
  { feedReader, prefix }: StoreContext,
  account: Replica,
  replaced: Set<string>,
  signal: AbortSignal,
): Promise<void> {
  const after = account.state.feed.conflictsAfter;
  if (after === undefined) return;
  // A token may not reach that prefix.
  const found = await feedReader('conflict/')(account.userID, '', signal).catch(
    fallBackOn('forbidden', null),
  );
  const moved = [...(await decodeChanges(account.codec, found?.changes.values() ?? []))].flatMap(
    ([savedAs, entry]) => {
      const key = savedAs.replace(CONFLICT_PREFIX, '');
      const isOurs = key !== savedAs && key.startsWith(prefix) && !key.startsWith(VAULT_PREFIX);
      return typeof entry === 'object' &&
        isOurs &&
        entry.revision > after &&
        !replaced.has(key + entry.text)
        ? { savedAs, key, text: entry.text, base: undefined }
        : [];
    },
  );
  const readable = moved.filter(({ text }) => !isUnreadable(text));
  // The vault may have yet to gain the other account's key. The next pull then looks again.
  if (moved.length > 0 && readable.length === 0 && account.codec !== PLAIN) return;
  await account.change((state, context) => {
    if (state.feed.conflictsAfter !== after) return;
    for (const item of readable)
      setAside(state, item.savedAs, item, { reason: 'conflict' }, context);
    state.setFeed({ conflictsAfter: undefined });
  });
}
