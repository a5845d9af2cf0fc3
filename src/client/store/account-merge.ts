// What a store does after an account merge, in which one account absorbs another.

import type { Account, MergedUser } from '../types.js';
import { toEntry } from './codec.js';
import type { StoreContext } from './context.js';
import { completeBatch } from './core/batch.js';
import { addEdits } from './core/edits.js';
import { COPY_TABLES, deleteAll, outboxOf, type Write } from './core/state.js';
import type { LocalAccount } from './local-account.js';
import type { LocalAccounts } from './local-accounts.js';
import { cancelOrConfirm } from './push.js';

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
  const { mergedFrom = [] } = await context.api.json<Partial<Account>>('GET', '/api/account', call);
  const absorbed = mergedFrom
    .filter((userID) => others.includes(userID))
    .map((userID) => accounts.open(userID, kept.codec));
  for (const { replica, state } of absorbed) {
    await replica.refresh();
    const { flight } = outboxOf(state);
    if (!flight) continue;
    const result = await cancelOrConfirm(context, state, call);
    await replica.change((current) =>
      completeBatch(current, flight, result, context.stepContext()),
    );
  }
  return absorbed;
}

/**
 * Moves an absorbed account's waiting and set-aside edits to the kept account. They are copied first
 * and deleted afterwards, and a second copy changes nothing, so this may be interrupted and repeated.
 */
export async function moveEdits(
  { stepContext }: StoreContext,
  { replica, state }: LocalAccount,
  kept: LocalAccount,
): Promise<void> {
  await replica.refresh();
  const edits = new Map([...state.edits].map(([key, edit]) => [key, { ...edit, isStrict: true }]));
  const setAside = [...state.setAside];
  await kept.replica.change((current) => [
    ...addEdits(current, edits, stepContext()),
    ...setAside.map(([id, row]): Write => ['setAside', id, row]),
  ]);
  kept.isPusher = true;
  // If the copies could not be saved, the originals are the only ones on the device, and must stay.
  if (kept.replica.error) return;
  await replica.change((current) => [
    ...deleteAll(current, outboxOf(current).flight ? COPY_TABLES : [...COPY_TABLES, 'outbox']),
    // An edit that another tab has changed since we copied it stays, and is moved next time.
    ...[...edits].flatMap(([key, { text }]): Write[] =>
      current.edits.get(key)?.text === text ? [['edits', key]] : [],
    ),
    ...setAside.map(([id]): Write => ['setAside', id]),
  ]);
}

/** Sets aside the values that the account merge moved to `conflict/`, outside the store's prefix. */
export async function setAsideConflicts(
  { feedReader, prefix, platform }: StoreContext,
  { userID, replica, codec }: LocalAccount,
  conflicts: MergedUser['conflicts'],
  signal: AbortSignal,
): Promise<void> {
  const ours = conflicts.filter(({ key }) => key.startsWith(prefix));
  if (ours.length === 0) return;
  const { changes } = await feedReader('conflict/')(userID, '', signal);
  const writes: Write[] = [];
  for (const { key, savedAs } of ours) {
    const item = changes.get(savedAs);
    const text = item && (await toEntry(codec, savedAs, { ...item, stored: item.value })).text;
    if (text)
      writes.push(['setAside', savedAs, { key, text, reason: 'conflict', at: platform.now() }]);
  }
  await replica.change(() => writes);
}
