import { limitsOf } from '../../callers/limits.js';
import { isShared } from '../../callers/role.js';
import { bulkQuery } from '../../db/bulk.js';
import type { Reader, Transaction } from '../../db/database.js';
import type { WriterRow } from '../../db/tables.js';
import { isForVault, VAULT_ALLOWANCE, VAULT_PREFIX } from './quota.js';
import type { WriteRequest } from './request.js';
import {
  writerID,
  writerScope,
  type Space,
  type CallerState,
  type SpaceState,
  type StoredEntry,
  type WriteState,
} from './state.js';
import { MAX_WRITERS } from './writers.js';

/** A request, with the state of its space. */
interface Target {
  request: WriteRequest;
  state: SpaceState;
}

/** Locks the requests' spaces, and then reads all that `planWrites` needs to know of them. */
export async function loadWriteState(
  tx: Transaction,
  requests: WriteRequest[],
): Promise<WriteState> {
  const ids = new Set(requests.map(({ spaceID }) => spaceID));
  const spaces = (await lockSpaces(tx, [...ids])).flatMap((rows) => rows ?? []);
  // The rest is read after the lock, so it shows a sign-out or a write that held the lock before us.
  return readWriteState(tx, spaces, requests, await tx.revisionFloor());
}

/** As `loadWriteState`, for spaces that are already read. Without their locks it only previews. */
export async function readWriteState(
  reader: Reader,
  spaces: Space[],
  requests: WriteRequest[],
  revisionFloor = 0,
): Promise<WriteState> {
  const states: WriteState['spaces'] = new Map();
  for (const space of spaces)
    states.set(space.id, {
      space,
      revisionFloor,
      entries: new Map(),
      writers: new Map(),
      fullScopes: new Set(),
    });

  const targets: Target[] = [];
  for (const request of requests) {
    const state = states.get(request.spaceID);
    if (state) targets.push({ request, state });
  }
  const callers = await loadCallers(reader, requests);
  await loadNamedEntries(reader, targets);
  await loadEntriesForQuota(reader, targets);
  await loadWriters(reader, targets);
  return { spaces: states, callers };
}

async function loadCallers(
  reader: Reader,
  requests: WriteRequest[],
): Promise<WriteState['callers']> {
  const callers: WriteState['callers'] = new Map();
  for (const kind of ['session', 'token'] as const) {
    const wanted = requests.filter((request) => request[kind] !== undefined);
    const found = await findCallers[kind](reader, wanted);
    wanted.forEach((request, index) => {
      for (const caller of found[index] ?? []) callers.set(request, caller);
    });
  }
  return callers;
}

interface WantedEntry {
  state: SpaceState;
  key: string;
  /** The stored value is loaded too if it has this size. */
  size: number | null;
}

async function loadNamedEntries(reader: Reader, targets: Target[]): Promise<void> {
  const wanted: WantedEntry[] = [];
  for (const { request, state } of targets) {
    const { checks = [], set = [], delete: deleted = [], expire = [] } = request.change;
    const isMerge = request.change.mergedRevision !== undefined;
    for (const { key } of checks) wanted.push({ state, key, size: null });
    for (const key of deleted.concat(expire)) wanted.push({ state, key, size: null });
    for (const { key, value } of set)
      wanted.push({ state, key, size: isMerge ? null : Buffer.byteLength(value) });
  }
  const found = await findEntries(reader, wanted);
  wanted.forEach(({ state, key }, index) => addEntry(state, key, found[index]?.[0]));
}

/** The quota leaves out entries that have expired, and has a separate allowance for the vault. */
async function loadEntriesForQuota(reader: Reader, targets: Target[]): Promise<void> {
  for (const [find, wanted] of [
    [findExpiredEntries, mayPassQuota(targets)],
    [findVaultEntries, targets.filter(({ request }) => isForVault(request.change))],
  ] as const) {
    const found = await find(
      reader,
      wanted.map(({ request, state }) => ({ store: state.space.store, now: request.now })),
    );
    wanted.forEach(({ state }, index) => {
      for (const entry of found[index] ?? []) addEntry(state, entry.key, entry);
    });
  }
}

/** The requests that would pass the quota if every key that the group has named so far were new. */
function mayPassQuota(targets: Target[]): Target[] {
  const worstUsage = new Map<SpaceState, { keys: number; bytes: number }>();
  return targets.filter(({ request, state }) => {
    const { space } = state;
    const usage = worstUsage.get(state) ?? { keys: space.key_count, bytes: space.byte_count };
    worstUsage.set(state, usage);
    usage.keys += request.keys;
    usage.bytes += request.bytes;
    const limits = limitsOf(request.limits, space);
    return request.bytes > 0 && (usage.keys > limits.keys || usage.bytes > limits.bytes);
  });
}

/** A key may be found several times. The copy that has the value is the one to keep. */
function addEntry({ entries }: SpaceState, key: string, entry: StoredEntry | undefined): void {
  if (entry && (entry.value !== null || !entries.has(key))) entries.set(key, entry);
}

async function loadWriters(reader: Reader, targets: Target[]): Promise<void> {
  const wanted = targets.filter(({ request }) => request.change.once);
  const found = await findWriters(reader, wanted);
  wanted.forEach(({ state }, index) => {
    for (const row of found[index] ?? []) state.writers.set(writerID(row), row);
  });
  const newcomers = wanted.filter((_target, index) => !found[index]?.length);
  const lastKept = await findLastKeptWriters(reader, newcomers);
  newcomers.forEach(({ request, state }, index) => {
    if (lastKept[index]?.length) state.fullScopes.add(writerScope(request));
  });
}

// In PostgreSQL's statements, `lateral` with a `limit` forces one index look-up for each item.
// Given a plain join, the planner might read a whole table.

const SPACE = `id, store, revision, key_count, byte_count, deletion_count, forgotten_revision,
  forgotten_key, revision_floor, version_count, version_bytes, max_keys, max_bytes`;

const lockSpaces = bulkQuery<string, Space>({
  parameters: (id) => [id],
  sqlite: `select ${SPACE} from spaces where id = ?`,
  postgres: `select ordinality, found.* from unnest($1::text[]) with ordinality as given(id),
    lateral (select ${SPACE} from spaces where id = given.id limit 1 for update) as found`,
});

type FindCallers = (
  reader: Reader,
  items: WriteRequest[],
) => Promise<(CallerState[] | undefined)[]>;

function findCallersOf(kind: 'session' | 'token'): FindCallers {
  const select = (spaceID: string, hash: string): string => `select expires_at, blocked,
      (select role from members where space_id = ${spaceID} and account_id = accounts.id) as role
    from ${kind}s join accounts on accounts.id = account_id where hash = ${hash}`;
  return bulkQuery({
    parameters: (request) => [isShared(request) ? request.spaceID : null, request[kind]],
    sqlite: select('?', '?'),
    postgres: `select ordinality, found.*
      from unnest($1::text[], $2::text[]) with ordinality as given(id, hash),
      lateral (${select('given.id', 'given.hash')} limit 1) as found`,
  });
}

const findCallers = { session: findCallersOf('session'), token: findCallersOf('token') };

const HEAD = 'revision, updated_at, expires_at, updated_by, length(value) as size';

const findEntries = bulkQuery<WantedEntry, StoredEntry>({
  parameters: ({ state, key, size }) => [size, state.space.store, key],
  sqlite: `select ${HEAD}, case when length(value) = ? then cast(value as text) end as value
    from entries where store = ? and key = ?`,
  postgres: `select ordinality, found.*
    from unnest($1::bigint[], $2::bigint[], $3::text[]) with ordinality as given(size, store, key),
    lateral (select ${HEAD}, case when length(value) = given.size then value end as value
      from entries where store = given.store and key = given.key limit 1) as found`,
});

type FindInStores = (
  reader: Reader,
  items: { store: number; now: number }[],
) => Promise<((StoredEntry & { key: string })[] | undefined)[]>;

/**
 * Finds the few entries that have expired since the last sweep. `store + 0` makes the database use
 * the index on expiry, and not walk the whole space.
 */
export const findExpiredEntries: FindInStores = bulkQuery({
  parameters: ({ store, now }) => [store, now],
  sqlite: `select key, ${HEAD}, null as value from entries where store + 0 = ? and expires_at <= ?`,
  postgres: `select ordinality, found.*
    from unnest($1::bigint[], $2::bigint[]) with ordinality as given(store, now),
    lateral (select key, ${HEAD}, null as value from entries
      where store + 0 = given.store and expires_at <= given.now offset 0) as found`,
});

/** `0` is the character after the prefix's last, `/`. One entry past the allowance is enough. */
const IN_VAULT = `key >= '${VAULT_PREFIX}' and key < '${VAULT_PREFIX.slice(0, -1)}0'
  limit ${VAULT_ALLOWANCE.keys + 1}`;

const findVaultEntries: FindInStores = bulkQuery({
  parameters: ({ store }) => [store],
  sqlite: `select key, ${HEAD}, null as value from entries where store = ? and ${IN_VAULT}`,
  postgres: `select ordinality, found.* from unnest($1::bigint[]) with ordinality as given(store),
    lateral (select key, ${HEAD}, null as value from entries
      where store = given.store and ${IN_VAULT}) as found`,
});

const findWriters = bulkQuery<Target, WriterRow>({
  parameters: ({ request }) => [request.spaceID, writerScope(request), request.change.once?.writer],
  sqlite: 'select * from writers where space_id = ? and scope = ? and writer = ?',
  postgres: `select ordinality, found.*
    from unnest($1::text[], $2::text[], $3::text[]) with ordinality as given(id, scope, writer),
    lateral (select * from writers
      where space_id = given.id and scope = given.scope and writer = given.writer limit 1) as found`,
});

/** Finds a row only in a scope that is full. */
const findLastKeptWriters = bulkQuery<Target, Pick<WriterRow, 'writer'>>({
  parameters: ({ request }) => [request.spaceID, writerScope(request)],
  sqlite: `select writer from writers where space_id = ? and scope = ?
    limit 1 offset ${MAX_WRITERS - 1}`,
  postgres: `select ordinality, found.*
    from unnest($1::text[], $2::text[]) with ordinality as given(id, scope),
    lateral (select writer from writers where space_id = given.id and scope = given.scope
      limit 1 offset ${MAX_WRITERS - 1}) as found`,
});
