import { unauthenticated } from '../../base/errors.js';
import { hasExpired } from '../../base/time.js';
import { findAccount } from '../../callers/account-row.js';
import type { Caller } from '../../callers/caller.js';
import { limitsOf } from '../../callers/limits.js';
import type { Services } from '../../callers/services.js';
import { listEntries } from '../entries.js';
import { requireInReach } from '../reach.js';
import { submitChange } from '../write/submit.js';
import { readEntries, type FileEntry, type ImportFile } from './read-entries.js';
import { runInSlices } from '../../base/work.js';

export async function importEntries(
  services: Services,
  caller: Caller,
  file: ImportFile,
): Promise<{ imported: number; revision: number }> {
  const set = stillLive(await entriesFor(services, caller, file), services.now());
  const { revision } = await submitChange(services, caller, { set });
  return { imported: set.length, revision };
}

export async function previewImport(
  services: Services,
  caller: Caller,
  file: ImportFile,
): Promise<{ imported: number; replaced: number }> {
  const entries = stillLive(await entriesFor(services, caller, file), services.now());
  const incoming = new Map(entries.map(({ key, value }) => [key, value]));
  let replaced = 0;
  await listEntries(services, caller, {}, ({ key, value }) => {
    if (incoming.get(key)?.equals(Buffer.from(value)) === false) replaced++;
  });
  return { imported: entries.length, replaced };
}

/** An account that is over its quota can still take back its own export. */
export async function importLimits(
  { db, settings }: Services,
  caller: Caller,
): Promise<{ keys: number; bytes: number }> {
  const account = await findAccount(db, { id: caller.accountID });
  if (!account) throw unauthenticated();
  const { keys, bytes } = limitsOf(settings.limits, account);
  return { keys: Math.max(keys, account.key_count), bytes: Math.max(bytes, settings.limits.bytes) };
}

async function entriesFor(
  services: Services,
  caller: Caller,
  file: ImportFile,
): Promise<FileEntry[]> {
  const { keys: maxKeys } = await importLimits(services, caller);
  const entries = await runInSlices(readEntries(file, maxKeys, services.now()));
  requireInReach(
    caller,
    entries.map(({ key }) => key),
  );
  return entries;
}

function stillLive(entries: FileEntry[], now: number): FileEntry[] {
  return entries.filter((entry) => !hasExpired(entry.expires_at, now));
}
