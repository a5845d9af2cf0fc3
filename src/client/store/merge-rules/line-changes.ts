// Works out what one side has done to each line of a text.

import { diffTokens, type Budget, type Hunk } from './diff.js';
import type { Placed, Placements } from './order.js';
import { pairLines, wordsOf, type Pair, type Words } from './similarity.js';

/** What has become of a line that is not simply still in its place. */
export interface Fate {
  /** Its text now, or `undefined` if it is gone. */
  text?: string;
  /** Whether that text can only be this line's. Another side's edit is applied to it only then. */
  isCertain?: boolean;
  /** For a line that is gone: the place of the new lines that stand where it stood, if any do. */
  replacedAt?: number;
}

/** One side's changes. */
export interface LineChanges {
  /** By the index of the line in the base. */
  fates: Map<number, Fate>;
  placements: Placements<string>;
}

/** Whether a line is empty, or has only white space. Such lines cannot be told apart. */
export function isBlank(line = ''): boolean {
  return line.trim() === '';
}

/** Compares one side's lines with the base's. */
export function lineChanges(base: string[], side: string[], budget: Budget): LineChanges {
  const changes: LineChanges = { fates: new Map(), placements: new Map() };
  const hunks = diffTokens(base, side, budget);
  /** The indexes of the removed lines that have each text, last first. */
  const removed = new Map<string, number[]>();
  for (const { start, end } of hunks.toReversed())
    for (let index = end - 1; index >= start; index--) {
      const line = base[index] as string;
      changes.fates.set(index, {});
      if (!isBlank(line) && !removed.get(line)?.push(index)) removed.set(line, [index]);
    }
  const repeated = new Set(
    [...removed].flatMap(([line, indexes]) => (indexes[1] === undefined ? [] : line)),
  );

  const inserted = hunks.map((hunk) =>
    hunk.inserted.map((item): Placed<string> => {
      const from = removed.get(item)?.pop();
      if (from !== undefined)
        changes.fates.set(from, { text: item, isCertain: !repeated.has(item) });
      return { item, from };
    }),
  );
  hunks.forEach((hunk, index) => addHunk(changes, base, hunk, inserted[index] ?? []));
  return changes;
}

/** Tells a hunk's changed lines from those that were deleted and added. Its moved lines are known. */
function addHunk(
  { fates, placements }: LineChanges,
  base: string[],
  { start, end }: Hunk,
  inserted: Placed<string>[],
): void {
  const old = Array.from({ length: end - start }, (_, offset) => start + offset).filter(
    (index) => !isBlank(base[index]) && fates.get(index)?.text === undefined,
  );
  const next = inserted.flatMap(({ item, from }, at) =>
    from === undefined && !isBlank(item) ? at : [],
  );
  const pairs =
    old.length > 0 && next.length > 0
      ? pairsOf(
          old.map((index) => wordsOf(base[index] as string)),
          next.map((at) => wordsOf(inserted[at]?.item ?? '')),
        )
      : [];

  let before = { old: -1, next: -1 };
  for (const pair of [...pairs, { old: old.length, next: next.length, isCertain: false }]) {
    const [index, at = inserted.length] = [old[pair.old], next[pair.next]];
    const gone = old.slice(before.old + 1, pair.old);
    const placed = inserted.slice((next[before.next] ?? -1) + 1, at);
    const isReplaced = gone.length > 0 && pair.next > before.next + 1;
    const place = isReplaced
      ? 2 * (gone[0] as number) + 1
      : 2 * ((old[before.old] ?? start - 1) + 1);
    if (placed.length > 0) placements.set(place, (placements.get(place) ?? []).concat(placed));
    if (isReplaced) for (const each of gone) fates.set(each, { replacedAt: place });
    if (index !== undefined)
      fates.set(index, { text: inserted[at]?.item, isCertain: pair.isCertain });
    before = pair;
  }
}

/** Pairs lines by their words. Where as many old lines as new ones are left, it pairs those in order. */
function pairsOf(old: Words[], next: Words[]): Pair[] {
  const similar = pairLines(old, next);
  const paired = new Set(similar.map((pair) => pair.next));
  const wordsElsewhere = new Set(next.flatMap(({ set }, at) => (paired.has(at) ? [] : [...set])));
  const pairs: Pair[] = [];
  let before = { old: -1, next: -1 };
  for (const pair of [...similar, { old: old.length, next: next.length, isCertain: false }]) {
    const count = pair.old - before.old;
    for (let step = 1; step < count && count === pair.next - before.next; step++)
      pairs.push({ old: before.old + step, next: before.next + step, isCertain: false });
    // A line whose lost words are in a new line may have been split in two.
    const isSplit = [...(old[pair.old]?.set ?? [])].some(
      (word) => !next[pair.next]?.set.has(word) && wordsElsewhere.has(word),
    );
    pairs.push({ ...pair, isCertain: pair.isCertain && !isSplit });
    before = pair;
  }
  return pairs.slice(0, -1);
}
