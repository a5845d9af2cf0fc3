// Finds what changed between two lists of tokens, in a time that grows about linearly with them.

import { diffArrays } from 'diff';

/** One change: the old tokens from `start` up to `end` give way to `inserted`. */
export interface Hunk {
  start: number;
  end: number;
  inserted: string[];
}

/** Myers' algorithm can take quadratic time, so all the diffs of one merge share this many steps. */
const TOTAL_COMPARISONS = 2_000_000;
/** One diff may take this share of the steps that are left, so that the later ones get some too. */
const SHARE = 0.25;
/**
 * Lists that are too different for one diff are cut at anchors, which are runs of tokens that occur
 * once in each list. These are the lengths to try. Long runs suit a text with few different words.
 */
const ANCHOR_LENGTHS = [1, 6, 32];

/** The steps that a merge has left. */
export interface Budget {
  comparisons: number;
}

/** Returns the budget for one merge. */
export function newBudget(): Budget {
  return { comparisons: TOTAL_COMPARISONS };
}

/** Returns the hunks that turn `before` into `after`, in order. */
export function diffTokens(before: string[], after: string[], budget: Budget): Hunk[] {
  const hunks: Hunk[] = [];
  const diffPart = (old: string[], next: string[], offset: number, depth: number): void => {
    const { start, end, inserted } = withoutCommonEnds(old, next);
    const removed = old.slice(start, end);
    const at = offset + start;
    if (removed.length + inserted.length === 0) return;
    const found = boundedDiff(removed, inserted, budget);
    const anchorLength = ANCHOR_LENGTHS[depth];
    if (found || !anchorLength) {
      for (const hunk of found ?? [{ start: 0, end: removed.length, inserted }])
        hunks.push({ ...hunk, start: at + hunk.start, end: at + hunk.end });
      return;
    }
    let from: Anchor = { inOld: 0, inNew: 0 };
    const last = { inOld: removed.length, inNew: inserted.length };
    for (const to of [...findAnchors(removed, inserted, anchorLength), last]) {
      const oldPart = removed.slice(from.inOld, to.inOld);
      diffPart(oldPart, inserted.slice(from.inNew, to.inNew), at + from.inOld, depth + 1);
      from = to;
    }
  };
  diffPart(before, after, 0, 0);
  return hunks;
}

/** Returns the one hunk that spans every difference. */
export function withoutCommonEnds(before: string[], after: string[]): Hunk {
  const shorter = Math.min(before.length, after.length);
  let start = 0;
  while (start < shorter && before[start] === after[start]) start++;
  let tail = 0;
  while (tail < shorter - start && before.at(-1 - tail) === after.at(-1 - tail)) tail++;
  return { start, end: before.length - tail, inserted: after.slice(start, after.length - tail) };
}

/** Returns the shortest diff, or `undefined` if finding it would take too much of the budget. */
function boundedDiff(before: string[], after: string[], budget: Budget): Hunk[] | undefined {
  // The ends of the lists differ, so two single tokens have nothing in common either.
  if (before.length * after.length <= 1) return [{ start: 0, end: before.length, inserted: after }];
  const floor = budget.comparisons * (1 - SHARE);
  if (budget.comparisons - floor < Math.min(before.length, after.length)) return undefined;
  const comparator = (a: string, b: string): boolean => {
    if (--budget.comparisons < floor) throw new RangeError('The diff takes too long');
    return a === b;
  };
  try {
    const hunks: Hunk[] = [];
    let at = 0;
    for (const { added, removed, value } of diffArrays(before, after, { comparator })) {
      if (added || removed) {
        if (hunks.at(-1)?.end !== at) hunks.push({ start: at, end: at, inserted: [] });
        Object.assign(hunks.at(-1) ?? {}, added ? { inserted: value } : { end: at + value.length });
      }
      if (!added) at += value.length;
    }
    return hunks;
  } catch {
    return undefined;
  }
}

/** A place where both lists have the same token. */
interface Anchor {
  inOld: number;
  inNew: number;
}

/** Returns the most anchors that are in the same order in both lists, as patience diff does. */
function findAnchors(before: string[], after: string[], length: number): Anchor[] {
  const numbers = new Map<string, number>();
  const inAfter = uniqueRuns(after, length, numbers);
  // `ends[n]` is the last anchor of the best chain so far of `n + 1` anchors.
  type Link = Anchor & { previous: Link | undefined };
  const ends: Link[] = [];
  for (const [hash, inOld] of uniqueRuns(before, length, numbers)) {
    const inNew = inAfter.get(hash) ?? REPEATED;
    if (inOld === REPEATED || inNew === REPEATED) continue;
    let low = 0;
    let high = ends.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((ends[middle]?.inNew ?? 0) < inNew) low = middle + 1;
      else high = middle;
    }
    ends[low] = { inOld, inNew, previous: ends[low - 1] };
  }
  const anchors: Anchor[] = [];
  for (let link = ends.at(-1); link; link = link.previous) anchors.push(link);
  return anchors.reverse();
}

const REPEATED = -1;

/** Maps the hash of each run of tokens to its index. A collision only makes the diff longer. */
function uniqueRuns(
  tokens: string[],
  length: number,
  numbers: Map<string, number>,
): Map<number, number> {
  const numbered = tokens.map((token) => {
    if (!numbers.has(token)) numbers.set(token, numbers.size);
    return numbers.get(token) ?? 0;
  });
  const runs = new Map<number, number>();
  for (let index = 0; index + length <= tokens.length; index++) {
    let hash = 0;
    for (let at = index; at < index + length; at++)
      hash = Math.imul(hash ^ (hash >>> 15), 0x9e3779b1) + (numbered[at] ?? 0);
    runs.set(hash, runs.has(hash) ? REPEATED : index);
  }
  return runs;
}
