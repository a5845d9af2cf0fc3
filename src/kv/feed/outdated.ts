// Finds the watchers that have missed an announcement, with a few statements for all of them.

import { isTokenHolder, type Caller } from '../../callers/caller.js';
import { bulkQuery } from '../../db/bulk.js';
import type { Reader } from '../../db/database.js';
import type { SpaceRow } from '../../db/tables.js';

const SLICE_LENGTH = 4000;

/** Who reads some spaces, and how far they have got. */
export interface Reading {
  caller: Caller;
  /** The spaces' rows as they were last read, if they have been. */
  seen: () => SpaceRow[] | undefined;
}

type Find<Item> = (reader: Reader, items: Item[]) => Promise<(unknown[] | undefined)[]>;

/** Resolves to those whose caller has ended, or one of whose spaces has changed since they read it. */
export async function findOutdated<Each extends Reading>(
  reader: Reader,
  readings: Each[],
  now: number,
): Promise<Each[]> {
  const seen = readings.map((reading) => reading.seen());
  const callers = readings.map(({ caller }) => ({ ...caller, now }));
  const hashOf = ({ hash }: Caller): string => hash;
  const stateOf = (space: SpaceRow): string =>
    `${space.id} ${space.revision} ${space.access_changed_at}`;
  const namesFound = async <Item>(
    find: Find<Item>,
    items: Item[],
    nameOf: (item: Item) => string,
  ): Promise<string[]> => {
    const distinct = new Map(items.map((item) => [nameOf(item), item]));
    const found = await find(reader, [...distinct.values()]);
    return [...distinct.keys()].filter((_name, index) => found[index]?.length);
  };
  const outdated = new Set([
    ...(await namesFound(
      findEndedSessions,
      callers.filter((each) => !isTokenHolder(each)),
      hashOf,
    )),
    ...(await namesFound(
      findEndedTokens,
      callers.filter((each) => isTokenHolder(each)),
      hashOf,
    )),
    ...(await namesFound(
      findChangedSpaces,
      seen.flatMap((spaces) => spaces ?? []),
      stateOf,
    )),
  ]);
  return readings.filter(
    ({ caller }, index) =>
      outdated.has(caller.hash) ||
      (seen[index]?.some((space) => outdated.has(stateOf(space))) ?? true),
  );
}

function findEndedIn(table: 'sessions' | 'tokens'): Find<Caller & { now: number }> {
  const callers = `${table} join accounts on accounts.id = account_id and blocked = 0`;
  return bulkQuery({
    parameters: ({ hash, now }) => [hash, now],
    sliceLength: SLICE_LENGTH,
    sqlite: `select 1 as outdated where not exists (select 1 from ${callers}
      where hash = ? and (expires_at is null or expires_at > ?))`,
    postgres: `select ordinality as outdated, ordinality
      from unnest($1::text[], $2::bigint[]) with ordinality as given(hash, now)
      where (select 1 from ${callers}
        where hash = given.hash and (expires_at is null or expires_at > given.now)) is null`,
  });
}

const findEndedSessions = findEndedIn('sessions');
const findEndedTokens = findEndedIn('tokens');

const findChangedSpaces: Find<SpaceRow> = bulkQuery({
  parameters: ({ id, revision, access_changed_at }) => [id, revision, access_changed_at],
  sliceLength: SLICE_LENGTH,
  sqlite: `select 1 as outdated where not exists
    (select 1 from spaces where id = ? and revision = ? and access_changed_at = ?)`,
  postgres: `select ordinality as outdated, ordinality
    from unnest($1::text[], $2::bigint[], $3::bigint[]) with ordinality as given(id, revision, at)
    where (select 1 from spaces
      where id = given.id and revision = given.revision and access_changed_at = given.at) is null`,
});
