import { limitsOf } from '../callers/limits.js';
import type { Services } from '../callers/services.js';
import type { Limits } from '../config/settings.js';
import type { Reader } from '../db/database.js';
import type { SpaceRow } from '../db/tables.js';
import { findExpiredEntries } from './write/load.js';
import { adjustUsage, type Usage } from './write/quota.js';

/** Reads a space's usage and limits. Entries that have expired do not count. */
export async function describeUsage(
  { settings, now }: Services,
  reader: Reader,
  space: SpaceRow,
): Promise<{ usage: Usage; limits: Limits }> {
  const [expired = []] = await findExpiredEntries(reader, [{ store: space.store, now: now() }]);
  return {
    usage: adjustUsage({ keys: space.key_count, bytes: space.byte_count }, [], expired),
    limits: limitsOf(settings.limits, space),
  };
}
