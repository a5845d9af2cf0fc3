// What a merge of two accounts asks of a store.

import type { Account as AccountInfo, MergedUser } from '../types.js';
import type { LocalAccount } from './local-account.js';
import { toEntry } from './codec.js';
import { COPY_TABLES, deletions, outboxOf, type Write } from './core/state.js';
import { addEdits, completeBatch } from './core/steps.js';
import { push } from './push.js';
import type { LocalAccounts } from './local-accounts.js';
import type { SyncOptions } from './sync-loop.js';

/**
 * Those of the device's other accounts that `kept` has absorbed. Writers survive a merge, so the
 * kept account can tell what became of a batch that was on its way.
 */
export async function findAbsorbed(
  { internals: { transport } }: SyncOptions,
  { userID, codec }: LocalAccount,
  device: LocalAccounts,
  signal: AbortSignal,
): Promise<LocalAccount[]> {
  const others = await device.others(userID);
  if (others.length === 0 || transport.tokenEnd) return [];
  const call = { userID, signal };
  const { mergedFrom = [] } = await transport.json<Partial<AccountInfo>>(
    'GET',
    '/api/account',
    call,
  );
  const absorbed = mergedFrom
    .filter((id) => others.includes(id))
    .map((id) => device.account(id, codec));
  for (const { replica, state } of absorbed) {
    await replica.refresh();
    const { flight } = outboxOf(state);
    if (!flight) continue;
    const result = await push(transport, state, call, true);
    await replica.change((current) => completeBatch(current, flight, result, Date.now()));
  }
  return absorbed;
}

/** Moves what only the device has. Cut short and run again, it loses and doubles nothing. */
export async function takeOver(
  kept: LocalAccount,
  { replica, state }: LocalAccount,
): Promise<void> {
  await replica.refresh();
  const edits = new Map([...state.edits].map(([key, edit]) => [key, { ...edit, isStrict: true }]));
  const setAside = [...state.setAside];
  await kept.replica.change((current) => [
    ...addEdits(current, edits, { merge: undefined, now: Date.now() }),
    ...setAside.map(([id, row]): Write => ['setAside', id, row]),
  ]);
  kept.isSender = true;
  // The old rows may be the only ones on the device.
  if (kept.replica.error) return;
  await replica.change((current) => [
    ...deletions(current, outboxOf(current).flight ? COPY_TABLES : [...COPY_TABLES, 'outbox']),
    ...[...edits].flatMap(([key, { text }]): Write[] =>
      current.edits.get(key)?.text === text ? [['edits', key]] : [],
    ),
    ...setAside.map(([id]): Write => ['setAside', id]),
  ]);
}

/** Lists the values that the merge moved out of the store's sight. */
export async function setAsideConflicts(
  { internals, prefix }: SyncOptions,
  { replica, codec }: LocalAccount,
  conflicts: MergedUser['conflicts'],
  signal: AbortSignal,
): Promise<void> {
  const ours = conflicts.filter(({ key }) => key.startsWith(prefix));
  if (ours.length === 0) return;
  const { changes } = await internals.feedReader('conflict/')('', signal);
  const writes: Write[] = [];
  for (const { key, savedAs } of ours) {
    const item = changes.get(savedAs);
    const text = item && (await toEntry(codec, savedAs, { ...item, stored: item.value })).text;
    if (text) writes.push(['setAside', savedAs, { key, text, reason: 'conflict', at: Date.now() }]);
  }
  await replica.change(() => writes);
}
