import { randomBytes } from 'node:crypto';
import type { LockedAccount } from '../callers/account-row.js';
import type { Membership } from '../callers/role.js';
import type { Services } from '../callers/services.js';
import { ownSpaceOf, storeOf } from '../callers/space-row.js';
import type { Transaction } from '../db/database.js';
import { query } from '../db/statements.js';
import { MAX_KEY_BYTES } from './keys.js';
import { scanEntries, type Entry } from './rows.js';
import { mergeVersions } from './versions/merge.js';
import type { NewEntry } from './write/request.js';
import { changeInTransaction } from './write/submit.js';
import { evictWriters, MAX_WRITERS, upsertWriters } from './write/writers.js';

/** A key that both accounts held with different values, and where the other's value now is. */
export interface Conflict {
  key: string;
  savedAs: string;
}

/** Its value is kept as bytes, so that two whole accounts do not have to fit in the heap. */
interface Copy extends NewEntry {
  value: Buffer;
}

const findSessionWriters = query((db, p: Membership) =>
  db
    .selectFrom('writers')
    .selectAll()
    .where('space_id', '=', p.spaceID)
    .where('scope', '=', p.accountID),
);

/** Copies every live entry and every version of `other` into `kept`, losing no value. */
export async function mergeEntries(
  services: Services,
  tx: Transaction,
  { kept, other }: { kept: LockedAccount; other: LockedAccount },
): Promise<Conflict[]> {
  const now = services.now();
  const merged = new Map<string, Copy>();
  await scanEntries(tx, { store: storeOf(other.id), now }, (entry) =>
    merged.set(entry.key, toCopy(entry)),
  );

  const keptKeys = new Set<string>();
  const displaced: Copy[] = [];
  await scanEntries(tx, { store: storeOf(kept.id), now }, (entry) => {
    keptKeys.add(entry.key);
    const theirs = merged.get(entry.key);
    if (!theirs) return;
    const ours = toCopy(entry);
    if (theirs.value.equals(ours.value)) {
      merged.set(ours.key, {
        ...theirs,
        expires_at: laterExpiry(ours.expires_at, theirs.expires_at),
      });
    } else {
      merged.set(ours.key, ours);
      displaced.push(theirs);
    }
  });

  const conflicts = displaced.map((entry) => {
    let savedAs: string;
    do savedAs = conflictKey(entry.key);
    while (keptKeys.has(savedAs) || merged.has(savedAs));
    merged.set(savedAs, { ...entry, key: savedAs });
    return { key: entry.key, savedAs };
  });

  const set = [...merged.values()];
  const { revision } = await ownSpaceOf(tx, other);
  await changeInTransaction(services, tx, kept.id, { set, mergedRevision: revision });
  await mergeVersions(services, tx, { kept, other });
  return conflicts;
}

/** Moves the `once` writers of an account's sessions in one space. A token's writers end with the token. */
export async function moveWriters(
  tx: Transaction,
  { from, to }: { from: Membership; to: Membership },
): Promise<void> {
  const kept = await findSessionWriters(tx, to);
  const sequences = new Map(kept.map(({ writer, sequence }) => [writer, sequence]));
  const place = { space_id: to.spaceID, scope: to.accountID };
  const moved = (await findSessionWriters(tx, from))
    .filter(({ writer, sequence }) => sequence > (sequences.get(writer) ?? -1))
    .map((row) => ({ ...row, ...place }));
  await upsertWriters(tx, moved);
  await evictWriters(tx, [{ ...place, kept: MAX_WRITERS }]);
}

function toCopy({ key, value, expires_at }: Entry): Copy {
  return { key, value: Buffer.from(value), expires_at };
}

function laterExpiry(a: number | null, b: number | null): number | null {
  return a === null || b === null ? null : Math.max(a, b);
}

const encoder = new TextEncoder();
const keySpace = new Uint8Array(MAX_KEY_BYTES);

/**
 * A random key under `conflict/` for a displaced value. It is cut between characters and trimmed,
 * as any key is, so that callers can name it.
 */
export function conflictKey(key: string): string {
  const whole = `conflict/${randomBytes(4).toString('hex')}/${key}`;
  return whole.slice(0, encoder.encodeInto(whole, keySpace).read).trimEnd();
}
