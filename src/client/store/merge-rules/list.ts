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
      ? mergeItems(named(base), named(mine), named(theirs))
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

/** Names each item by its `id`, or else by its JSON with sorted fields, and by how many such come before it. */
function named(list: unknown[]): NamedItems {
  const counts = new Map<string, number>();
  const items: NamedItems = new Map();
  for (const item of list) {
    const id = field(item, 'id') ?? undefined;
    const json = JSON.stringify(id === undefined ? item : { id }, (_name, part: unknown) =>
      isObject(part)
        ? Object.fromEntries(Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1)))
        : part,
    );
    const count = counts.get(json) ?? 0;
    counts.set(json, count + 1);
    items.set(`${count} ${json}`, item);
  }
  return items;
}
