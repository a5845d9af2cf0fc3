// Decides what a group of requests does. Nothing here touches the database or the clock.

import { accountBlocked, ApiError, unauthenticated } from '../../base/errors.js';
import { hasExpired } from '../../base/time.js';
import type { Work } from '../../base/work.js';
import { limitsOf } from '../../callers/limits.js';
import { isShared, requireRole } from '../../callers/role.js';
import { planVersions, type Replacement } from './plan-versions.js';
import {
  adjustUsage,
  isForVault,
  isWithinVaultAllowance,
  quotaFault,
  requireValueFits,
  storageFull,
  VAULT_PREFIX,
  type Sized,
  type Usage,
} from './quota.js';
import {
  matchesTags,
  type Change,
  type NewEntry,
  type Once,
  type Outcome,
  type WriteRequest,
  type WriteResult,
} from './request.js';
import {
  writerID,
  writerScope,
  type SpaceChanges,
  type SpaceState,
  type StoredEntry,
  type WriteState,
} from './state.js';

/** An import has many keys, and on PostgreSQL it is planned on the thread that serves requests. */
const KEYS_PER_YIELD = 1000;

/** Gives each request its result, as if they had run one after another. It does not alter `state`. */
export function* planWrites(
  state: WriteState,
  requests: WriteRequest[],
): Work<{ results: WriteResult[]; changes: SpaceChanges[] }> {
  const results: WriteResult[] = [];
  const changes = new Map<string, SpaceChanges>();
  for (const request of requests) {
    try {
      requireCaller(state, request);
      const before = state.spaces.get(request.spaceID);
      if (!before) throw unauthenticated();
      const draft = changes.get(request.spaceID) ?? noChanges(before, request);
      changes.set(request.spaceID, draft);

      const bytesBefore = draft.space.byte_count;
      const { once } = request.change;
      const outcome = yield* once ? planOnce(draft, request, once) : planChange(draft, request);
      results.push({ outcome, growth: draft.space.byte_count - bytesBefore });
    } catch (error) {
      // Every refusal is thrown before its request has altered the draft.
      if (!(error instanceof ApiError)) throw error;
      results.push({ refusal: { code: error.code, reason: error.message, fields: error.fields } });
    }
  }
  return { results, changes: [...changes.values()] };
}

function noChanges(before: SpaceState, { limits }: WriteRequest): SpaceChanges {
  const space = { ...before.space };
  return {
    before,
    space,
    entries: new Map(),
    writers: new Map(),
    versions: [],
    limits: limitsOf(limits, space),
  };
}

/** A sign-out, a merge, a block or a removal may have come since the request's caller was looked up. */
function requireCaller({ callers }: WriteState, request: WriteRequest): void {
  if ((request.session ?? request.token) === undefined) return;
  const caller = callers.get(request);
  if (!caller || hasExpired(caller.expires_at, request.now)) throw unauthenticated();
  if (caller.blocked) throw accountBlocked();
  if (isShared(request)) requireRole(request.accountID, caller.role ?? undefined, 'editor');
}

/** A repeat of the writer's last request gets that request's outcome, and changes no entry. */
function* planOnce(draft: SpaceChanges, request: WriteRequest, once: Once): Work<Outcome> {
  const { writer, sequence, digest } = once;
  const scope = writerScope(request);
  const id = writerID({ scope, writer });
  const known = draft.writers.get(id) ?? draft.before.writers.get(id);
  const last = known && !hasExpired(known.expires_at, request.now) ? known : undefined;

  const isRepeat = last?.sequence === sequence && last.digest === digest;
  if (last && !isRepeat && sequence <= last.sequence) {
    throw new ApiError(
      'stale_sequence',
      `This writer has already used sequence ${last.sequence}. Take a new writer, and read before you write again.`,
    );
  }
  const outcome = isRepeat
    ? (JSON.parse(last.outcome) as Outcome)
    : yield* planChange(draft, request);
  // A writer with no record is new only if nothing suggests that it has expired or been evicted.
  if (!last && (known || sequence > 1 || draft.before.fullScopes.has(scope)))
    outcome.writerForgotten = true;
  draft.writers.set(id, {
    space_id: request.spaceID,
    scope,
    writer,
    token_hash: request.token ?? null,
    sequence,
    expires_at: once.expiresAt,
    digest,
    outcome: JSON.stringify(outcome),
  });
  return outcome;
}

function* planChange(draft: SpaceChanges, request: WriteRequest): Work<Outcome> {
  const { delete: deleted = [], mergedRevision } = request.change;
  const { now } = request;
  const set = (request.change.set ?? []).map((entry) => {
    const kept = entry.keepsExpiry && liveEntry(draft, entry.key, now);
    return kept ? { ...entry, expires_at: kept.expires_at } : entry;
  });
  const failed = failedChecks(draft, request);
  if (failed.length > 0) return { failed };
  if (request.change.protectVault) requireVaultKept(draft, { set, delete: deleted }, now);
  const room = planUsage(draft, request);
  if ('overQuota' in room) return room;

  const isOneChange = set.length + deleted.length === 1;
  const wasThere = isOneChange && deleted.some((key) => liveEntry(draft, key, now));
  const isMerge = mergedRevision !== undefined;
  const written = isMerge ? set : set.filter((entry) => !isUnchanged(draft, entry));
  const { space } = draft;
  let canUndo: true | undefined;
  if (isMerge || written.length + room.removed.length > 0) {
    const revision = takeRevision(draft, mergedRevision);
    space.key_count = room.usage.keys;
    space.byte_count = room.usage.bytes;
    const author = isShared(request) ? request.accountID : null;
    const replacing =
      (isDeletion: boolean) =>
      ({ key }: { key: string }): Replacement => ({
        key,
        old: liveEntry(draft, key, now),
        isUnsaved: draft.entries.has(key),
        isDeletion,
      });
    const replacements = [...written.map(replacing(false)), ...room.removed.map(replacing(true))];
    for (const version of planVersions(request, replacements, { revision, author })) {
      draft.versions.push(version);
      if (request.change.isUndoable) canUndo = true;
    }
    for (const { key, value, expires_at, updated_by = author } of written) {
      const size = Buffer.byteLength(value);
      draft.entries.set(key, { revision, updated_at: now, expires_at, updated_by, size, value });
      if (draft.entries.size % KEYS_PER_YIELD === 0) yield;
    }
    for (const { key } of room.removed) {
      const deleter = liveEntry(draft, key, now) ? author : null;
      draft.entries.set(key, { revision, deleted_at: now, updated_by: deleter });
    }
  }

  if (!isOneChange) return { revision: space.revision, canUndo };
  const entry = set[0] && storedEntry(draft, set[0].key);
  if (!entry) return { revision: space.revision, wasThere, canUndo };
  const { revision, updated_at, expires_at, updated_by } = entry;
  const head = { revision, updated_at, expires_at, updated_by: updated_by ?? undefined };
  return { revision: space.revision, written: head, canUndo };
}

/** Moves the space on to its next revision, which is also above `mergedRevision`. */
function takeRevision({ space, before }: SpaceChanges, mergedRevision = 0): number {
  space.revision = Math.max(space.revision, mergedRevision);
  if (space.revision_floor < before.revisionFloor) {
    space.revision = Math.max(space.revision, before.revisionFloor);
    space.revision_floor = space.revision;
  }
  return ++space.revision;
}

function failedChecks(
  draft: SpaceChanges,
  { change: { checks = [] }, now }: WriteRequest,
): [number, number | null][] {
  const failed: [number, number | null][] = [];
  for (const [index, { key, match, noneMatch }] of checks.entries()) {
    const revision = liveEntry(draft, key, now)?.revision ?? null;
    if ((match && !matchesTags(match, revision)) || (noneMatch && matchesTags(noneMatch, revision)))
      failed.push([index, revision]);
  }
  return failed;
}

/** Refuses a change that would alter or delete one of the vault's entries. */
function requireVaultKept(draft: SpaceChanges, change: Change, now: number): void {
  const isVaultEntry = (key: string): boolean =>
    key.startsWith(VAULT_PREFIX) && liveEntry(draft, key, now) !== undefined;
  const key =
    change.delete?.find(isVaultEntry) ??
    change.set?.find((entry) => isVaultEntry(entry.key) && !isUnchanged(draft, entry))?.key;
  if (key === undefined) return;
  throw new ApiError(
    'forbidden',
    `${JSON.stringify(key)} belongs to the vault. Only a session, or a token that was made with protectVault: false, may change or delete it.`,
  );
}

/** Works out which stored entries go, and what the space will then hold. */
function planUsage(
  draft: SpaceChanges,
  request: WriteRequest,
): { removed: Sized[]; usage: Usage } | { overQuota: string } {
  const { set = [], delete: deleted = [], expire = [], mergedRevision } = request.change;
  const isExpired = (key: string): boolean => !liveEntry(draft, key, request.now);
  let removed = sizesOf(draft, [...deleted, ...expire.filter(isExpired)]);
  const before = { keys: draft.space.key_count, bytes: draft.space.byte_count };
  let usage = adjustUsage(before, [], removed);
  const limits = limitsOf(request.limits, draft.space);
  const hasLimits = mergedRevision === undefined;
  for (const { key, value } of set) {
    const size = Buffer.byteLength(value);
    const storedSize = storedEntry(draft, key)?.size;
    if (hasLimits) requireValueFits(limits, { key, size }, storedSize);
    usage.keys += storedSize === undefined ? 1 : 0;
    usage.bytes += storedSize === undefined ? Buffer.byteLength(key) + size : size - storedSize;
  }
  if (!hasLimits || fitsVaultAllowance(draft, request.change)) return { removed, usage };

  if (quotaFault(limits, before, usage)) {
    // Entries that have expired since the last sweep must not cost anyone a write.
    const counted = new Set([...set.map(({ key }) => key), ...deleted, ...expire]);
    const expiredKeys = knownKeys(draft).filter((key) => !counted.has(key) && isExpired(key));
    const expired = sizesOf(draft, expiredKeys);
    removed = [...removed, ...expired];
    usage = adjustUsage(usage, [], expired);
    const overQuota = quotaFault(limits, before, usage);
    if (overQuota) return { overQuota };
  }
  if (usage.bytes - before.bytes > request.maxGrowth) throw storageFull();
  return { removed, usage };
}

function fitsVaultAllowance(draft: SpaceChanges, change: Change): boolean {
  if (!isForVault(change)) return false;
  const added = (change.set ?? []).map(({ key, value }) => ({
    key,
    size: Buffer.byteLength(value),
  }));
  return isWithinVaultAllowance([...sizesOf(draft, knownKeys(draft)), ...added]);
}

/** Whether the key has this value already, with no expiry before or after. */
function isUnchanged(draft: SpaceChanges, { key, value, expires_at }: NewEntry): boolean {
  const stored = storedEntry(draft, key);
  if (expires_at !== null || stored?.expires_at !== null || stored.value === null) return false;
  if (typeof value === 'string' && typeof stored.value === 'string') return value === stored.value;
  return Buffer.from(value).equals(Buffer.from(stored.value));
}

/** The entry as the earlier requests have left it, even if it has expired. */
function storedEntry(draft: SpaceChanges, key: string): StoredEntry | undefined {
  const entry = draft.entries.get(key) ?? draft.before.entries.get(key);
  return entry && 'size' in entry ? entry : undefined;
}

function liveEntry(draft: SpaceChanges, key: string, now: number): StoredEntry | undefined {
  const entry = storedEntry(draft, key);
  return entry && !hasExpired(entry.expires_at, now) ? entry : undefined;
}

/** Leaves out the keys that are not stored. */
function sizesOf(draft: SpaceChanges, keys: string[]): Sized[] {
  const sizes: Sized[] = [];
  for (const key of keys) {
    const entry = storedEntry(draft, key);
    if (entry) sizes.push({ key, size: entry.size });
  }
  return sizes;
}

/** Every key that was loaded or has been written, which is not every key of the space. */
function knownKeys({ before, entries }: SpaceChanges): string[] {
  return [...new Set([...before.entries.keys(), ...entries.keys()])];
}
