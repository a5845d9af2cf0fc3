import type { ClientInternals } from '../internals.js';
import { encryptEntries, type EncryptionTarget } from './encrypt-entries.js';
import { storageFailed } from './errors.js';
import { StoreHandOver, storePrefixes } from './plain-stores.js';

/** Does the work of `vault.encryptExisting`. Each step can be repeated, so a failed call can be too. */
export async function encryptExisting(
  internals: ClientInternals,
  target: EncryptionTarget,
): Promise<{ encrypted: number }> {
  const { platform, server } = internals;
  const prefixes = platform.storage
    ? await storePrefixes(platform.storage, server, target.prefix).catch((cause: unknown) => {
        throw storageFailed(cause);
      })
    : [];
  const stores = prefixes.map((prefix) => new StoreHandOver(internals, { ...target, prefix }));
  try {
    for (const store of stores) await store.prepare();
    // The values go first. A store with a vault would set aside an edit of a value that is plain.
    const { count, revision } = await encryptEntries(internals, target);
    for (const store of stores) await store.finish(revision);
    await deletePlainVersions(internals, target);
    return { encrypted: count };
  } finally {
    for (const store of stores) store.close();
  }
}

/** No token reaches versions, so with one they stay until a session calls, or their time is up. */
async function deletePlainVersions(
  { api, transport, withProof }: ClientInternals,
  { userID, prefix }: EncryptionTarget,
): Promise<void> {
  const path = `/api/versions?${new URLSearchParams({ prefix, plain: 'true' })}`;
  if (!transport.tokenEnd) await withProof(() => api.remove(path, { userID }));
}
