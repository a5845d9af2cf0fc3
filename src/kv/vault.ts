// All that the server knows of a vault: its entries' names, and the public headers of its slots.

import { z } from 'zod';
import type { Reader } from '../db/database.js';
import { scanEntries } from './rows.js';
import { VAULT_PREFIX } from './write/quota.js';

const passkeySlot = z.object({ by: z.literal('passkey'), ref: z.string() });

/**
 * Whether an entry lists a data key as an account's own. Devices rely on no file being able to
 * write one, so exports and imports leave these entries out.
 */
export function isOwnKeyListing(key: string): boolean {
  return key.startsWith(`${VAULT_PREFIX}own.`);
}

/** The passkeys that have a slot, or `undefined` if the account has no vault. */
export async function vaultPasskeys(
  reader: Reader,
  store: number,
  now: number,
): Promise<string[] | undefined> {
  let ids: string[] | undefined;
  await scanEntries(reader, { store, now, prefix: VAULT_PREFIX, limit: 1000 }, ({ value }) => {
    const [header = ''] = value.slice(0, 4096).toString().split('.', 1);
    (ids ??= []).push(...refIn(Buffer.from(header, 'base64url').toString()));
  });
  return ids;
}

function refIn(header: string): string[] {
  try {
    return [passkeySlot.parse(JSON.parse(header)).ref];
  } catch {
    return [];
  }
}
