// Merges the order of two changes of a sequence: the lines of a text, or the items of a list.

/** An item that a side has added, or has moved from the index `from` of the base. */
export interface Placed<Item> {
  item: Item;
  from?: number;
}

/**
 * What a side has added or moved, by place. The place `2 * n` is before the base's item `n`, and
 * `2 * n + 1` is that item's own.
 */
export type Placements<Item> = Map<number, Placed<Item>[]>;

/** The rest of what `mergeOrder` needs to know. */
export interface OrderRules<Item> {
  /** How many items the base has. */
  length: number;
  /** Returns what has become of an item of the base, or `undefined` if it is gone. */
  itemAt: (index: number) => Item | undefined;
  /** Returns how many of my first items to leave out, because theirs at that place begin with them. */
  countShared?: (mine: Item[], theirs: Item[]) => number;
}

/** Returns the merged sequence. It is a clash if both sides moved one item, to different places. */
export function mergeOrder<Item>(
  mine: Placements<Item>,
  theirs: Placements<Item>,
  { length, itemAt, countShared }: OrderRules<Item>,
): { items: Item[]; hasClash: boolean } {
  const [myMoves, theirMoves] = [movesOf(mine), movesOf(theirs)];
  const hasClash = [...myMoves].some(([from, place]) => (theirMoves.get(from) ?? place) !== place);
  // What was placed inside a block that the other side has moved goes with that block.
  const inBlocks = new Set([...placesInBlocks(mine), ...placesInBlocks(theirs)]);
  const items: Item[] = [];
  const visited = new Set<number>();

  const addPlace = (place: number): void => {
    if ((!mine.has(place) && !theirs.has(place)) || visited.has(place)) return;
    visited.add(place);
    const others = theirs.get(place) ?? [];
    const own = (mine.get(place) ?? []).filter(({ from = -1 }) => !theirMoves.has(from));
    const shared =
      countShared?.(
        own.map(({ item }) => item),
        others.map(({ item }) => item),
      ) ?? 0;
    const rest = own.filter(({ from }, index) => index >= shared || from !== undefined);
    // Items that were there before come first, as a new one is usually meant to be the last.
    const isMineFirst = rest.every(isMoved) && !others.every(isMoved);
    for (const { item, from } of isMineFirst ? [...rest, ...others] : [...others, ...rest]) {
      if (from !== undefined && inBlocks.has(2 * from)) addPlace(2 * from);
      const merged = from === undefined ? item : itemAt(from);
      if (merged !== undefined) items.push(merged);
    }
  };
  for (let index = 0; index <= length; index++) {
    if (!inBlocks.has(2 * index)) addPlace(2 * index);
    const isInPlace = index < length && !myMoves.has(index) && !theirMoves.has(index);
    const item = isInPlace ? itemAt(index) : undefined;
    if (item !== undefined) items.push(item);
    addPlace(2 * index + 1);
  }
  // Each side may have moved a block into the other's, so that neither was reached.
  for (const place of inBlocks) addPlace(place);
  return { items, hasClash };
}

function isMoved({ from }: Placed<unknown>): boolean {
  return from !== undefined;
}

function movesOf(side: Placements<unknown>): Map<number, number> {
  const moves = new Map<number, number>();
  for (const [place, placed] of side)
    for (const { from } of placed) if (from !== undefined) moves.set(from, place);
  return moves;
}

/** Returns the places between two neighbours that a side has moved together. */
function placesInBlocks(side: Placements<unknown>): number[] {
  return [...side.values()]
    .flatMap((placed) =>
      placed.flatMap(({ from }, index) =>
        from && placed[index - 1]?.from === from - 1 ? 2 * from : [],
      ),
    )
    .filter((place) => !side.has(place));
}
