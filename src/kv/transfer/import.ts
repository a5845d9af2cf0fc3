import events from 'node:events';
import { Worker } from 'node:worker_threads';
import { z } from 'zod';
import { ApiError } from '../../base/errors.js';
import { packagePath } from '../../base/package.js';
import { hasExpired, isoDeadline } from '../../base/time.js';
import { limitsOf } from '../../callers/limits.js';
import { readSpace, type Member } from '../../callers/member.js';
import type { Services } from '../../callers/services.js';
import { requireInReach } from '../reach.js';
import { scanEntries } from '../rows.js';
import { isEncrypted, isOwnKeyListing, missingFromVault, readVault } from '../vault.js';
import { readWriteState } from '../write/load.js';
import { planWrites } from '../write/plan.js';
import { VAULT_PREFIX } from '../write/quota.js';
import type { NewEntry, Once, Refusal, WriteResult } from '../write/request.js';
import { submitChange, toRequest } from '../write/submit.js';
import { readEntries, type ImportFile, type PackedEntries } from './read-entries.js';
import { runInSlices, type Work } from '../../base/work.js';

/** A file up to this size is read sooner than a thread could start. */
const SMALL_FILE_BYTES = 64 * 1024;
const KEYS_IN_PREVIEW = 5;

/** Writes all of a file's entries that have not expired, as one change. With `once`, a repeat is not applied again. */
export async function importEntries(
  services: Services,
  caller: Member,
  file: ImportFile,
  once?: Once,
): Promise<{ imported: number; revision: number; canUndo?: boolean }> {
  const set = await entriesFor(services, caller, file);
  const change = { set, once, protectVault: true, isUndoable: true };
  const { revision, canUndo = false } = await submitChange(services, caller, change);
  return { imported: set.length, revision, canUndo: once && canUndo };
}

/** What an import would do. */
export const previewAnswer = z.object({
  imported: z.int(),
  replaced: z.int().describe('The entries that would get another value or expiry.'),
  firstKeys: z.array(z.string()).describe('The first few keys, in the order of the file.'),
  unreadable: z.int().describe('The values that a store could not read, as they are not JSON.'),
  overEncrypted: z.int().describe('The plain values that would replace encrypted ones.'),
  refusal: z
    .object({ code: z.string(), reason: z.string() })
    .optional()
    .describe('The error that the import would get, such as quota_exceeded.'),
});

/** Plans the import as it would be planned now, and saves nothing. */
export async function previewImport(
  services: Services,
  caller: Member,
  file: ImportFile,
): Promise<z.output<typeof previewAnswer>> {
  const set = await entriesFor(services, caller, file);
  const request = toRequest(services, caller.spaceID, { set });
  request.maxGrowth = services.totals.room;
  const state = await readSpace(services, caller, (reader, space) =>
    readWriteState(reader, [space], [request]),
  );

  const replaced = set.filter(({ key, value, expires_at }) => {
    const stored = state.spaces.get(caller.spaceID)?.entries.get(key);
    if (!stored || hasExpired(stored.expires_at, request.now)) return false;
    // An export gives each expiry in whole seconds.
    if (isoDeadline(stored.expires_at) !== isoDeadline(expires_at)) return true;
    return stored.value === null || !Buffer.from(value).equals(Buffer.from(stored.value));
  });
  const [result] = (await runInSlices(planWrites(state, [request]))).results;
  return {
    imported: set.length,
    replaced: replaced.length,
    firstKeys: set.slice(0, KEYS_IN_PREVIEW).map(({ key }) => key),
    unreadable: await runInSlices(countUnreadable(set, request.limits.valueBytes)),
    overEncrypted: await countOverEncrypted(services, caller, replaced),
    refusal: result && refusalIn(result),
  };
}

/** An import does not encrypt, so a store with a vault could no longer read these entries. */
async function countOverEncrypted(
  services: Services,
  caller: Member,
  replacing: NewEntry[],
): Promise<number> {
  const plain = replacing.filter(({ value }) => !isEncrypted(Buffer.from(value).toString()));
  const keys = new Set(plain.map(({ key }) => key));
  let count = 0;
  if (keys.size > 0)
    await readSpace(services, caller, (reader, { store }) =>
      scanEntries(reader, { store, now: services.now(), prefix: '' }, ({ key, value }) => {
        if (keys.has(key) && isEncrypted(value.toString())) count++;
      }),
    );
  return count;
}

/** A value over the limit is left out, because the import is refused for it anyway. */
function* countUnreadable(entries: NewEntry[], maxBytes: number): Work<number> {
  let count = 0;
  for (const { key, value } of entries) {
    if (key.startsWith(VAULT_PREFIX) || value.length > maxBytes) continue;
    const text = Buffer.from(value).toString();
    try {
      if (!isEncrypted(text)) JSON.parse(text);
    } catch {
      count++;
    }
    yield;
  }
  return count;
}

function refusalIn(result: WriteResult): Refusal | undefined {
  if ('refusal' in result) return result.refusal;
  const { outcome } = result;
  return 'overQuota' in outcome ? { code: 'quota_exceeded', reason: outcome.overQuota } : undefined;
}

/**
 * The limits on reading a file. They let a space that is over its quota take back its own
 * export.
 */
export async function importLimits(
  services: Services,
  caller: Member,
): Promise<{ keys: number; bytes: number }> {
  const { limits } = services.settings;
  const space = await readSpace(services, caller, async (_reader, row) => row);
  const { keys, bytes } = limitsOf(limits, space);
  return { keys: Math.max(keys, space.key_count), bytes: Math.max(bytes, limits.bytes) };
}

async function entriesFor(
  services: Services,
  caller: Member,
  file: ImportFile,
): Promise<NewEntry[]> {
  const packed =
    file.bytes.length <= SMALL_FILE_BYTES
      ? readEntries(file)
      : await services.threads.use(caller.accountID, 1, () => readInWorker(file));
  requireInReach(caller, packed.keys);
  const entries = await runInSlices(unpack(packed));
  const live = entries.filter(
    ({ key, expires_at }) => !isOwnKeyListing(key) && !hasExpired(expires_at, file.now),
  );
  if (!live.some(({ key }) => key.startsWith(VAULT_PREFIX))) return live;
  const vault = await readSpace(services, caller, (reader, { store }) =>
    readVault(reader, store, file.now),
  );
  return missingFromVault(live, vault);
}

function* unpack({ keys, expiries, values, ends }: PackedEntries): Work<NewEntry[]> {
  const entries: NewEntry[] = [];
  for (const [index, key] of keys.entries()) {
    const value = values.subarray(ends[index - 1] ?? 0, ends[index]);
    entries.push({ key, value, expires_at: expiries[index] ?? null });
    yield;
  }
  return entries;
}

/** The file's bytes move to the worker, and are gone from this thread. */
async function readInWorker(file: ImportFile): Promise<PackedEntries> {
  const path = packagePath('dist/src/kv/transfer/worker.js');
  // The flags of a program that embeds the server may not suit a worker.
  const worker = new Worker(path, {
    workerData: file,
    transferList: [file.bytes.buffer as ArrayBuffer],
    execArgv: [],
  });
  const [reply] = (await events.once(worker, 'message')) as [PackedEntries | Refusal];
  if ('keys' in reply) return reply;
  throw new ApiError(reply.code, reply.reason);
}
