// Saves and removes versions. The functions update the given `Space`, which the caller must then save.

import { bulkCommand, bulkQuery } from '../../db/bulk.js';
import type { Transaction } from '../../db/database.js';
import type { VersionRow } from '../../db/tables.js';
import type { Usage } from './quota.js';
import type { NewVersion, Space, SpaceChanges } from './state.js';

/** A space keeps this many versions for each key of its quota, so that tiny ones are bounded too. */
const VERSIONS_PER_KEY = 10;
const FIRST_TRIM_ROWS = 16;
const MAX_TRIM_ROWS = 4096;

/** What names a version within its space. */
export type VersionID = Pick<VersionRow, 'key' | 'replaced_at' | 'replaced_in'>;

interface Saving {
  store: number;
  version: NewVersion;
}

/** Saves the planned versions. Call it before the entries change, because it copies their values. */
export async function saveVersions(tx: Transaction, changes: SpaceChanges[]): Promise<void> {
  const [copied, given]: [Saving[], Saving[]] = [[], []];
  for (const { space, versions } of changes)
    for (const version of versions) {
      (version.isInTable ? copied : given).push({ store: space.store, version });
      space.version_count++;
      space.version_bytes += version.size;
    }
  await copyVersions(tx, copied);
  await insertVersions(tx, given);
}

/** Cuts each space's versions back to its limits. The minor ones go first, and of each kind the oldest. */
export async function trimVersions(
  tx: Transaction,
  spaces: { space: Space; limits: Usage }[],
): Promise<void> {
  const isOver = (count: number, bytes: number, limits: Usage): boolean =>
    count > VERSIONS_PER_KEY * limits.keys || bytes > limits.bytes;
  let remaining = spaces;
  for (let limit = FIRST_TRIM_ROWS; ; limit = Math.min(4 * limit, MAX_TRIM_ROWS)) {
    remaining = remaining.filter(({ space, limits }) =>
      isOver(space.version_count, space.version_bytes, limits),
    );
    const found = await findFirstToGo(
      tx,
      remaining.map(({ space }) => ({ store: space.store, limit })),
    );
    const going = remaining.flatMap(({ space, limits }, index) => {
      let { version_count: count, version_bytes: bytes } = space;
      const ids = (found[index] ?? []).filter(({ size }) => {
        const mustGo = isOver(count--, bytes, limits);
        bytes -= size;
        return mustGo;
      });
      return ids.map((id) => ({ space, id }));
    });
    if (going.length === 0) return;
    await removeVersions(tx, going);
  }
}

/** Deletes these versions. One that has gone already is no error. */
export async function removeVersions(
  tx: Transaction,
  versions: { space: Space; id: VersionID }[],
): Promise<void> {
  const deleted = await deleteByID(tx, versions);
  versions.forEach(({ space }, index) => {
    for (const { size } of deleted[index] ?? []) {
      space.version_count--;
      space.version_bytes -= size;
    }
  });
}

const INSERT = `insert into versions (store, key, replaced_at, replaced_in, is_major, is_deletion,
  undo_count, size, revision, updated_at, updated_by, expires_at, value)`;
const GIVEN =
  '$1::bigint[], $2::text[], $3::bigint[], $4::bigint[], $5::bigint[], $6::bigint[], $7::bigint[], $8::bigint[]';
const OF_ENTRY = 'revision, updated_at, updated_by, expires_at, value';

function headOf({ store, version }: Saving): unknown[] {
  const { key, replaced_at, replaced_in, is_major, is_deletion, undo_count, size } = version;
  return [store, key, replaced_at, replaced_in, is_major, is_deletion, undo_count, size];
}

const copyVersions = bulkCommand<Saving>({
  parameters: (item, dialect) =>
    dialect === 'sqlite' ? [...headOf(item), item.store, item.version.key] : headOf(item),
  sqlite: `${INSERT} select ?, ?, ?, ?, ?, ?, ?, ?, ${OF_ENTRY} from entries where store = ? and key = ?`,
  postgres: `${INSERT} select given.*, found.* from unnest(${GIVEN}) as given(store, key),
    lateral (select ${OF_ENTRY} from entries
      where store = given.store and key = given.key limit 1) as found`,
});

const insertVersions = bulkCommand<Saving>({
  parameters(item) {
    const { revision, updated_at, updated_by, expires_at, value } = item.version.old ?? {};
    const bytes = typeof value === 'string' ? Buffer.from(value) : value;
    const old = [revision, updated_at, updated_by, expires_at, bytes];
    return [...headOf(item), ...old.map((column) => column ?? null)];
  },
  sqlite: `${INSERT} values (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
  postgres: `${INSERT} select * from
    unnest(${GIVEN}, $9::bigint[], $10::bigint[], $11::text[], $12::bigint[], $13::bytea[])`,
});

const IN_ORDER = 'order by is_major, replaced_at, replaced_in';

const findFirstToGo = bulkQuery<{ store: number; limit: number }, VersionID & { size: number }>({
  parameters: ({ store, limit }) => [store, limit],
  sqlite: `select key, replaced_at, replaced_in, size from versions where store = ? ${IN_ORDER} limit ?`,
  postgres: `select ordinality, found.*
    from unnest($1::bigint[], $2::bigint[]) with ordinality as given(store, wanted),
    lateral (select key, is_major, replaced_at, replaced_in, size from versions
      where store = given.store ${IN_ORDER} limit given.wanted) as found
    order by ordinality, is_major, replaced_at, replaced_in`,
});

const deleteByID = bulkQuery<{ space: Space; id: VersionID }, { size: number }>({
  parameters: ({ space, id }) => [space.store, id.key, id.replaced_at, id.replaced_in],
  sqlite: `delete from versions
    where store = ? and key = ? and replaced_at = ? and replaced_in = ? returning size`,
  postgres: `delete from versions using unnest($1::bigint[], $2::text[], $3::bigint[], $4::bigint[])
      with ordinality as given(store, key, replaced_at, replaced_in)
    where (versions.store, versions.key, versions.replaced_at, versions.replaced_in)
      = (given.store, given.key, given.replaced_at, given.replaced_in)
    returning ordinality, size`,
});
