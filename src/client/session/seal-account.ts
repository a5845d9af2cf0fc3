import { NO_TAG, type DeviceStorage, type Key, type Precondition } from '../platform/storage.js';
import { keysOfAccount } from './account-rows.js';
import { openRow, sealRow, type AnyRow, type SealingKey } from './sealing.js';

/** An account's rows, at a moment when none was left to seal. */
export interface SealedRows {
  /** The keys of the rows, apart from the stores' heads. */
  rowKeys: Key[];
  /** They hold until a tab saves a row of the account, locks the vault or signs out. */
  preconditions: Precondition[];
}

/**
 * Seals those of an account's rows that are not sealed under the first of its keys. It resolves to
 * `undefined` if it has written any, or has lost a race with another tab. Call it again then.
 */
export async function sealAccount(
  storage: DeviceStorage,
  server: string,
  userID: string,
  sealingKeys: SealingKey[],
  precondition: Precondition,
): Promise<SealedRows | undefined> {
  // Signing out and locking delete rows, which a write that came too late would bring back.
  const guards = [
    [server, 'epoch'],
    [server, 'copy', 'vault lock'],
  ];
  const keys = [...guards, ...(await keysOfAccount(storage, server, userID))];
  const lists = await storage.read<AnyRow[][]>(...keys);
  const found = keys.map((key, index) => ({ key, row: lists[index]?.[0] }));
  const preconditions = found
    .filter(({ key, row }) => guards.includes(key) || row?.tag)
    .map(({ key, row }) => ({ key, tag: row?.tag ?? NO_TAG }))
    .concat(precondition);
  const rows = found.flatMap(({ key, row }) => (row && !row.tag ? { key, row } : []));

  const [newest] = sealingKeys;
  const sealed = rows.map(async ({ key, row }) => {
    const plain = newest && row.keyID !== newest.id && (await openRow(sealingKeys, row));
    return plain && !plain.sealed ? { key, row: await sealRow(newest, plain) } : [];
  });
  const changes = (await Promise.all(sealed)).flat();
  if (changes.length === 0) return { rowKeys: rows.map(({ key }) => key), preconditions };
  await storage.write(changes, preconditions);
  return undefined;
}
