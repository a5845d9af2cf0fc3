import { ApiError } from '../base/errors.js';
import { expiryAfter } from '../base/time.js';
import { storeOf } from '../callers/account-row.js';
import { confirmCaller, readAs, type Caller } from '../callers/caller.js';
import type { Services } from '../callers/services.js';
import { narrowToReach, requireInReach } from './reach.js';
import { findEntry, scanEntries, type BoundedEntry, type Entry, type Scan } from './rows.js';
import type { Check, NewEntry } from './write/request.js';
import { submitChange } from './write/submit.js';

/** An entry as a caller sends it. */
export interface Write {
  key: string;
  value: string;
  ttl?: number | null;
  keepTtl?: boolean | null;
}

/** Finds a live entry, with its value if that has at most `maxBytes`. */
export async function lookUpEntry(
  { db, now }: Services,
  caller: Caller,
  key: string,
  maxBytes: number,
): Promise<BoundedEntry | undefined> {
  requireInReach(caller, [key]);
  const entry = await findEntry(db, {
    store: storeOf(caller.accountID),
    key,
    now: now(),
    maxBytes,
  });
  // An account merge may just have moved the entry. The caller then gets 401, and not a false 404.
  if (!entry) await confirmCaller(db, caller, now());
  return entry;
}

/**
 * Visits the caller's entries in key order, in one snapshot. Returns whether the limit left any
 * out.
 */
export function listEntries(
  services: Services,
  caller: Caller,
  range: Pick<Scan, 'prefix' | 'after' | 'limit'>,
  visit: (entry: Entry) => unknown,
): Promise<boolean> {
  const prefix = narrowToReach(caller, range.prefix);
  const scan = { ...range, prefix, store: storeOf(caller.accountID), now: services.now() };
  return readAs(services, caller, (reader) => scanEntries(reader, scan, visit));
}

/** Writes one entry, and resolves to it as it is stored. */
export async function setEntry(
  services: Services,
  caller: Caller,
  write: Write,
  checks: Check[],
): Promise<Entry> {
  const set = [toNewEntry(write, services.now())];
  const { written } = await submitChange(services, caller, { checks, set });
  if (!written) throw new Error('The outcome of a single write lacks its entry');
  const { revision, updated_at, expires_at } = written;
  return { key: write.key, value: write.value, revision, updated_at, expires_at };
}

/** Deletes one entry, and resolves to the revision of the deletion. */
export async function deleteEntry(
  services: Services,
  caller: Caller,
  key: string,
  checks: Check[],
): Promise<number> {
  const { revision, wasThere } = await submitChange(services, caller, { checks, delete: [key] });
  if (!wasThere) throw noSuchEntry();
  return revision;
}

/** Turns a write's lifetime into a time. */
export function toNewEntry({ key, value, ttl, keepTtl }: Write, now: number): NewEntry {
  return { key, value, expires_at: expiryAfter(now, ttl), keepsExpiry: !!keepTtl };
}

/** The 404 for a key. */
export function noSuchEntry(): ApiError {
  return new ApiError('not_found', 'There is no entry with this key.');
}
