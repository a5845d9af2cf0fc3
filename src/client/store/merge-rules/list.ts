import { isObject, mergeValues } from '../core/merge.js';
import type { MergeVersions } from '../types.js';
import { applyRule } from './rule.js';

/** A list's items in order, by a name that is equal for equal items of different lists. */
type NamedItems = Map<string, unknown>;

/**
 * Merges two changes of an array. It keeps what either side added, and drops what either removed.
 * An item that both added is kept once. Items are compared whole, so changing one counts as
 * removing it and adding another.
 *
 * @example
 * createStore<string[]>(client, { prefix: 'tags/', merge: mergeList });
 */
export function mergeList<Item>(versions: MergeVersions<readonly Item[]>): Item[] | undefined {
  const { base = [], mine, theirs } = versions;
  return applyRule(versions, () =>
    Array.isArray(base) && Array.isArray(mine) && Array.isArray(theirs)
      ? { value: mergeItems(named(base), named(mine), named(theirs)), hasClash: false }
      : mergeValues(versions.base, mine, theirs),
  ) as Item[] | undefined;
}

function mergeItems(base: NamedItems, mine: NamedItems, theirs: NamedItems): unknown[] {
  // One side gives the order. It is theirs, unless only mine has moved items.
  const isMineFirst = hasMovedItems(base, mine) && !hasMovedItems(base, theirs);
  const [ordered, other] = isMineFirst ? [mine, theirs] : [theirs, mine];

  // Each run of the other side's additions goes before the item that follows it there.
  const additionsBefore = new Map<string, unknown[]>();
  let run: unknown[] = [];
  for (const [name, item] of other) {
    if (ordered.has(name)) {
      additionsBefore.set(name, run);
      run = [];
    } else if (!base.has(name)) run.push(item);
  }
  const merged = [...ordered].flatMap(([name, item]) =>
    base.has(name) && !other.has(name) ? [] : [...(additionsBefore.get(name) ?? []), item],
  );
  return [...merged, ...run];
}

function hasMovedItems(base: NamedItems, side: NamedItems): boolean {
  const inBaseOrder = [...base.keys()].filter((name) => side.has(name));
  const inSideOrder = [...side.keys()].filter((name) => base.has(name));
  return inBaseOrder.some((name, index) => name !== inSideOrder[index]);
}

/** Names each item by its JSON with sorted fields, and by how many equal items come before it. */
function named(list: unknown[]): NamedItems {
  const counts = new Map<string, number>();
  const items: NamedItems = new Map();
  for (const item of list) {
    const json = JSON.stringify(item, (_name, part: unknown) =>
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
