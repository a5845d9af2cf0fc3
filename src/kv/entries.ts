import { ApiError } from '../base/errors.js';
import { expiryAfter } from '../base/time.js';
import { confirmCaller } from '../callers/caller.js';
import { confirmMember, readSpace, type Member } from '../callers/member.js';
import { isShared } from '../callers/role.js';
import type { Services } from '../callers/services.js';
import { storeOf } from '../callers/space-row.js';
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
  services: Services,
  caller: Member,
  key: string,
  maxBytes: number,
): Promise<BoundedEntry | undefined> {
  const { db, now } = services;
  requireInReach(caller, [key]);
  const entry = await findEntry(db, {
    store: storeOf(caller.spaceID),
    key,
    now: now(),
    maxBytes,
  });
  // An account merge may just have moved the entry. The caller then gets 401, and not a false 404.
  if (!entry) await confirmCaller(db, caller, now());
  // This follows the read, so that nobody gets a value that was written after their removal.
  if (isShared(caller)) await confirmMember(services, db, caller, 'viewer');
  return entry;
}

/**
 * Visits the caller's entries in key order, in one snapshot. Returns whether the limit left any
 * out.
 */
export function listEntries(
  services: Services,
  caller: Member,
  range: Pick<Scan, 'prefix' | 'after' | 'limit'>,
  visit: (entry: Entry) => unknown,
): Promise<boolean> {
  const prefix = narrowToReach(caller, range.prefix);
  const scan = { ...range, prefix, store: storeOf(caller.spaceID), now: services.now() };
  return readSpace(services, caller, (reader) => scanEntries(reader, scan, visit));
}

/** Writes one entry, and resolves to it as it is stored. */
export async function setEntry(
  services: Services,
  caller: Member,
  write: Write,
  checks: Check[],
): Promise<Entry> {
  const set = [toNewEntry(write, services.now())];
  const { written } = await submitChange(services, caller, { checks, set });
  if (!written) throw new Error('The outcome of a single write lacks its entry');
  const { revision, updated_at, expires_at, updated_by } = written;
  return { key: write.key, value: write.value, revision, updated_at, expires_at, updated_by };
}

/** Deletes one entry, and resolves to the revision of the deletion. */
export async function deleteEntry(
  services: Services,
  caller: Member,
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
