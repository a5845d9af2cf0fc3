import { field, isObject, mergeValues, type Merged } from '../core/merge.js';
import type { MergeVersions } from '../types.js';
import { diffTokens, newBudget } from './diff.js';
import { mergeOrder, type Placements } from './order.js';
import { applyRule } from './rule.js';

/** A list's items in order, by a name that is the same for the same item in another list. */
type NamedItems = Map<string, unknown>;

/**
 * Merges two changes of an array. It keeps what either side added or moved, and drops what either
 * removed. An item that both added is kept once. Objects with an `id` are matched by it, and merged
 * field by field. Other items are compared whole, so changing one counts as removing it and adding another.
 *
 * @example
 * createStore<string[]>(client, { prefix: 'tags/', merge: mergeList });
 */
export function mergeList<Item>(versions: MergeVersions<readonly Item[]>): Item[] | undefined {
  const { base = [], mine, theirs } = versions;
  return applyRule(versions, () =>
    Array.isArray(base) && Array.isArray(mine) && Array.isArray(theirs)
      ? mergeItems(
          new Map(base.map((item, index) => [`${index}`, item])),
          named(mine, base),
          named(theirs, base),
        )
      : mergeValues(versions.base, mine, theirs),
  ) as Item[] | undefined;
}

function mergeItems(base: NamedItems, mine: NamedItems, theirs: NamedItems): Merged {
  const names = [...base.keys()];
  const myNames = [...mine.keys()].filter((name) => base.has(name) || !theirs.has(name));
  const order = mergeOrder(placementsOf(names, myNames), placementsOf(names, [...theirs.keys()]), {
    length: names.length,
    itemAt: (index) => names[index],
  });
  const merged = order.items.map((name) =>
    mergeValues(base.get(name), mine.get(name), theirs.get(name)),
  );
  return {
    value: merged.map(({ value }) => value).filter((value) => value !== undefined),
    hasClash: order.hasClash || merged.some(({ hasClash }) => hasClash),
  };
}

function placementsOf(base: string[], side: string[]): Placements<string> {
  const indexes = new Map(base.map((name, index) => [name, index]));
  const placements: Placements<string> = new Map();
  for (const { start, inserted } of diffTokens(base, side, newBudget())) {
    const placed = inserted.map((item) => ({ item, from: indexes.get(item) }));
    placements.set(2 * start, (placements.get(2 * start) ?? []).concat(placed));
  }
  return placements;
}

/** Names each item by its index in the base, or if it is new by its identity and how many such come before it. */
function named(list: unknown[], base: unknown[]): NamedItems {
  const [before, after] = [base.map(identityOf), list.map(identityOf)];
  const kept = keptIndexes(before, after);
  // Any other item has been moved if an equal one has left its place, and is otherwise new.
  const inPlace = new Set(kept);
  const left = new Map(before.map((identity): [string, number[]] => [identity, []]));
  for (const [index, identity] of [...before.entries()].reverse())
    if (!inPlace.has(index)) left.get(identity)?.push(index);
  const count = newCounter();
  return new Map(
    after.map((identity, at) => {
      const index = kept[at] ?? left.get(identity)?.pop();
      return [index === undefined ? `${count(identity)} ${identity}` : `${index}`, list[at]];
    }),
  );
}

/** Returns the index in the base of each item that has stayed in place. A diff tells equal items apart. */
function keptIndexes(base: string[], side: string[]): (number | undefined)[] {
  // Equal neighbours cannot be told apart, so those that are kept count as the first of them.
  let runStart = 0;
  const runStarts = base.map((item, index) =>
    item === base[index - 1] ? runStart : (runStart = index),
  );
  const count = newCounter();
  const keep = (from: number, to?: number): number[] =>
    runStarts.slice(from, to).map((start) => start + count(start));
  const hunks = diffTokens(base, side, newBudget());
  return [
    ...hunks.flatMap(({ start, inserted }, at) => [
      ...keep(hunks[at - 1]?.end ?? 0, start),
      ...inserted.map(() => undefined),
    ]),
    ...keep(hunks.at(-1)?.end ?? 0),
  ];
}

/** Returns a function that tells how often it has been given a key before. */
function newCounter(): (key: unknown) => number {
  const counts = new Map<unknown, number>();
  return (key) => {
    const count = counts.get(key) ?? 0;
    counts.set(key, count + 1);
    return count;
  };
}

/** An item is known by its `id`, or else by its JSON with sorted fields. */
function identityOf(item: unknown): string {
  const id = field(item, 'id') ?? undefined;
  return JSON.stringify(id === undefined ? item : { id }, (_name, part: unknown) =>
    isObject(part)
      ? Object.fromEntries(Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1)))
      : part,
  );
}
