// Tells which new line is a changed old one, by the words that the two share.

import { UNSPACED } from './words.js';

/** Lines that share less than this are different lines. */
const MIN_SIMILARITY = 0.5;
/** A line is compared with those up to this far from its own index, which keeps the work linear. */
const REACH = 10;
/** Punctuation is left out, because the lines of a list all have the same. */
const WORD = new RegExp(
  String.raw`[${UNSPACED}]|(?:(?![${UNSPACED}])[\p{L}\p{M}\p{N}\p{So}])+`,
  'gu',
);

/** A line's different words, and their total length. */
export interface Words {
  set: Set<string>;
  length: number;
}

/** An old line and the new one that it has become, each as an index. */
export interface Pair {
  old: number;
  next: number;
  /** Whether no other line comes close to either. */
  isCertain: boolean;
}

/** Returns a line's words. */
export function wordsOf(line: string): Words {
  const set = new Set(line.match(WORD));
  return { set, length: [...set].join('').length };
}

/** Whether one line may be a change of the other. */
export function areSimilar(a: Words, b: Words): boolean {
  return similarity(a, b) >= MIN_SIMILARITY;
}

/** Pairs the old and new lines that are each other's most similar, as far as their order allows. */
export function pairLines(old: Words[], next: Words[]): Pair[] {
  const ranksOf = (lines: Words[], others: Words[]): { best: number; isClear: boolean }[] =>
    lines.map((line, index) => {
      let [best, first, second] = [-1, 0, 0];
      for (let at = Math.max(0, index - REACH); at <= index + REACH && at < others.length; at++) {
        const score = similarity(line, others[at] as Words);
        if (score > first) [best, first, second] = [at, score, first];
        else second = Math.max(second, score);
      }
      const isClear = second < MIN_SIMILARITY || 1 - second > 2 * (1 - first);
      return { best: first < MIN_SIMILARITY ? -1 : best, isClear };
    });
  const back = ranksOf(next, old);
  const pairs: Pair[] = [];
  ranksOf(old, next).forEach(({ best, isClear }, index) => {
    const other = back[best];
    if (other?.best === index && best > (pairs.at(-1)?.next ?? -1))
      pairs.push({ old: index, next: best, isCertain: isClear && other.isClear });
  });
  return pairs;
}

/**
 * Returns the share of letters that are in words of both lines, from 0 to 1. The shorter line counts
 * most, because `task 3 (later)` is more likely to have been `task 3` than `task 18` is.
 */
function similarity(a: Words, b: Words): number {
  if (a.set.size > b.set.size) return similarity(b, a);
  let shared = 0;
  for (const word of a.set) if (b.set.has(word)) shared += word.length;
  return (
    shared &&
    (0.875 * shared) / Math.min(a.length, b.length) +
      (0.125 * shared) / Math.max(a.length, b.length)
  );
}
