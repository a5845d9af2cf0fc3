// Makes pulls of what the feed and the long poll report.

import type { FeedChange } from '../feed-page.js';
import { toEntries, VAULT_PREFIX, type Codec, type StoredEntry } from './codec.js';
import type { StoreContext } from './context.js';
import { newestRevision, type Pull } from './core/pull.js';
import type { Replica } from './storage/replica.js';

/** Reads an account's feed from its cursor to the end. */
export async function readPull(
  { readChanges }: StoreContext,
  account: Replica,
  signal: AbortSignal,
): Promise<Pull> {
  const { feed } = account.state;
  const { changes, isComplete, cursor, history, role } = await readChanges(
    account.userID,
    feed.cursor ?? '',
    signal,
  );
  const entries = await decodeChanges(account.codec, changes.values());
  return {
    from: isComplete ? undefined : feed.revision,
    known: newestRevision(feed),
    entries,
    cursor,
    history,
    role,
  };
}

/** Decodes changes of the feed, leaving out the vault's own entries. */
export async function decodeChanges(
  codec: Codec,
  changes: Iterable<FeedChange>,
): Promise<Pull['entries']> {
  const entries: Pull['entries'] = new Map();
  const present: StoredEntry[] = [];
  for (const change of changes) {
    const { key, revision } = change;
    if (key.startsWith(VAULT_PREFIX)) continue;
    if ('deleted' in change) entries.set(key, revision);
    else
      present.push({
        key,
        stored: change.value,
        revision,
        deadline: change.expiresAt ? Date.parse(change.expiresAt) : undefined,
        by: change.updatedBy,
      });
  }
  for (const [key, entry] of await toEntries(codec, present)) entries.set(key, entry);
  return entries;
}
