// A writer's row holds the outcome of its last `once` request, so that a repeat is not applied again.

import { bulkCommand } from '../../db/bulk.js';
import type { Transaction } from '../../db/database.js';
import type { WriterRow } from '../../db/tables.js';
import type { SpaceChanges } from './state.js';

/** The most writers that one scope of one space keeps. */
export const MAX_WRITERS = 1000;

/** A scope, and how many of its writers to keep. */
export interface WriterLimit extends Pick<WriterRow, 'space_id' | 'scope'> {
  kept: number;
}

/** Saves the writers that the requests used. Room is made first, so that a new one never goes. */
export async function saveWriters(tx: Transaction, changes: SpaceChanges[]): Promise<void> {
  const rows: WriterRow[] = [];
  const limits = new Map<string, WriterLimit>();
  for (const { before, writers } of changes) {
    for (const [id, row] of writers) {
      rows.push(row);
      if (before.writers.has(id)) continue;
      const { space_id, scope } = row;
      const name = `${space_id}/${scope}`;
      limits.set(name, { space_id, scope, kept: (limits.get(name)?.kept ?? MAX_WRITERS) - 1 });
    }
  }
  await evictWriters(tx, [...limits.values()]);
  await upsertWriters(tx, rows);
}

/** Keeps the writers of each scope that have the longest to live. */
export const evictWriters: (tx: Transaction, limits: WriterLimit[]) => Promise<unknown> =
  bulkCommand({
    parameters: ({ space_id, scope, kept }) => [space_id, scope, kept],
    sqlite: `delete from writers where (space_id, scope, writer) in (
      select space_id, scope, writer from writers where space_id = ? and scope = ?
      order by expires_at desc limit -1 offset ?)`,
    postgres: `delete from writers
      using unnest($1::text[], $2::text[], $3::bigint[]) as given(space_id, scope, kept),
      lateral (select space_id, scope, writer from writers
        where space_id = given.space_id and scope = given.scope
        order by expires_at desc offset given.kept) as evicted
      where (writers.space_id, writers.scope, writers.writer)
        = (evicted.space_id, evicted.scope, evicted.writer)`,
  });

const INSERT_WRITER = `insert into writers
  (space_id, scope, writer, token_hash, sequence, expires_at, digest, outcome)`;
const OR_REPLACE_WRITER = `on conflict (space_id, scope, writer) do update set
  sequence = excluded.sequence, expires_at = excluded.expires_at, digest = excluded.digest,
  outcome = excluded.outcome`;

/** Adds or replaces writers. */
export const upsertWriters: (tx: Transaction, rows: WriterRow[]) => Promise<unknown> = bulkCommand({
  parameters: (row) => [
    row.space_id,
    row.scope,
    row.writer,
    row.token_hash,
    row.sequence,
    row.expires_at,
    row.digest,
    row.outcome,
  ],
  sqlite: `${INSERT_WRITER} values (?, ?, ?, ?, ?, ?, ?, ?) ${OR_REPLACE_WRITER}`,
  postgres: `${INSERT_WRITER} select * from unnest($1::text[], $2::text[], $3::text[], $4::text[],
    $5::bigint[], $6::bigint[], $7::text[], $8::text[]) ${OR_REPLACE_WRITER}`,
});
