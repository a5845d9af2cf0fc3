import { isApiError, OperatorError } from '../../base/errors.js';
import { printable } from '../../base/text.js';
import { createAccount, type LockedAccount } from '../../callers/account-row.js';
import type { Services } from '../../callers/services.js';
import { findSpaceByStore, storeOf } from '../../callers/space-row.js';
import type { Transaction } from '../../db/database.js';
import { adjustUsage, quotaFault } from '../../kv/write/quota.js';
import type { NewEntry } from '../../kv/write/request.js';
import { changeInTransaction } from '../../kv/write/submit.js';
import { UNKNOWN_HANDLE } from '../ceremonies/user-handle.js';
import { insertPasskey, MAX_PASSKEYS } from '../passkeys/rows.js';
import { placeEntries, type PlacedEntry } from './place-entries.js';
import type { SwiftEntry, SwiftPasskey, SwiftUser } from './rows.js';

const NO_AAGUID = '00000000-0000-0000-0000-000000000000';

type Note = (line: string) => void;

/** Creates the account of one of the Swift server's users. `note` is told of each thing changed. */
export async function importUser(
  services: Services,
  tx: Transaction,
  { user, passkeys, entries }: { user: SwiftUser; passkeys: SwiftPasskey[]; entries: SwiftEntry[] },
  note: Note,
): Promise<void> {
  const { id } = user;
  const now = user.created_at ?? services.now();
  await requireFreeID(tx, id);
  const account = await createAccount(tx, {
    id,
    name: nameOf(user.username, 'Account', note),
    now,
  });
  for (const passkey of passkeys) await importPasskey(tx, { id, createdAt: now }, passkey, note);
  if (passkeys.length === 0)
    note(`has entries but no passkey. For a way in: passkeyvalue recover ${id}`);
  if (passkeys.length > MAX_PASSKEYS)
    note(
      `keeps all ${passkeys.length} passkeys, and can add none until fewer than ${MAX_PASSKEYS} are left.`,
    );

  const placed = placeEntries(entries, note);
  await writeEntries(services, tx, account, placed);
  const empty = { keys: 0, bytes: 0 };
  const usage = adjustUsage(
    empty,
    placed.map(({ key, value }) => ({ key, size: value.length })),
    [],
  );
  if (quotaFault(services.settings.limits, empty, usage))
    note(`is over quota, with ${usage.keys} keys and ${usage.bytes} bytes. All are kept.`);
}

async function requireFreeID(tx: Transaction, id: string): Promise<void> {
  const holder = await findSpaceByStore(tx, { store: storeOf(id) });
  if (!holder) return;
  throw new OperatorError(
    holder.id === id
      ? `There is already an account with the id ${id}.`
      : `The ids ${holder.id} and ${id} begin with the same 12 digits, which no two accounts may. In a copy of the file, give the second another id, in every table.`,
  );
}

async function importPasskey(
  tx: Transaction,
  account: { id: string; createdAt: number },
  passkey: SwiftPasskey,
  note: Note,
): Promise<void> {
  try {
    await insertPasskey(tx, {
      id: passkey.id,
      account_id: account.id,
      name: nameOf(passkey.name, 'Passkey', note),
      public_key: passkey.public_key,
      counter: passkey.current_sign_count,
      // The file has none of the rest. The first sign-in gives the handle and the flags.
      user_handle: UNKNOWN_HANDLE,
      backup_eligible: 0,
      backed_up: 0,
      verifies_user: 0,
      transports: '',
      aaguid: NO_AAGUID,
      created_at: account.createdAt,
      last_used_at: account.createdAt,
    });
  } catch (error) {
    if (!isApiError(error, 'passkey_exists')) throw error;
    throw new OperatorError(
      `The passkey ${passkey.id} of ${account.id} is in the file twice, or already in the database.`,
    );
  }
}

/** Kept at any length: the limit is on new names. PostgreSQL's text cannot hold NUL. */
function nameOf(bytes: Buffer | null, fallback: string, note: Note): string {
  const text = bytes?.toString() ?? '';
  const name = text.trim() ? text.replaceAll('\0', '\ufffd') : fallback;
  if (!bytes?.equals(Buffer.from(name)))
    note(`the name ${printable(text)} is now ${printable(name)}.`);
  return name;
}

/** One change for each time in the file, oldest first, so that every entry keeps its own. */
async function writeEntries(
  services: Services,
  tx: Transaction,
  account: LockedAccount,
  entries: PlacedEntry[],
): Promise<void> {
  const now = services.now();
  const byTime = new Map<number, NewEntry[]>();
  for (const { key, value, updatedAt } of entries) {
    const set = byTime.get(updatedAt ?? now) ?? [];
    set.push({ key, value, expires_at: null });
    byTime.set(updatedAt ?? now, set);
  }
  for (const [time, set] of [...byTime].sort(([a], [b]) => a - b)) {
    // As a merge, which has no quota.
    await changeInTransaction({ ...services, now: () => time }, tx, account.id, {
      set,
      mergedRevision: 0,
    });
  }
}
