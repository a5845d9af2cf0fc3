import { mergeValues, type Merged } from '../core/merge.js';
import type { MergeVersions } from '../types.js';
import { diffTokens, newBudget, withoutCommonEnds, type Budget } from './diff.js';
import { isBlank, lineChanges, type Fate, type LineChanges } from './line-changes.js';
import { mergeOrder } from './order.js';
import { applyRule } from './rule.js';
import { areSimilar, wordsOf } from './similarity.js';
import { mergeWords } from './words.js';

/** With more pairs of deleted and added lines than this, some are taken to be similar. */
const MAX_COMPARED_LINES = 10_000;

/**
 * Merges two changes of a string, for people who have edited apart. It merges lines, and words only
 * inside a line that both sides changed. An edit follows a line that the other side has moved. Where
 * both changed one word, or it is unclear what became of a line that both touched, theirs stays, and
 * yours is set aside with your whole value.
 *
 * @example
 * createStore<string>(client, { prefix: 'drafts/', merge: mergeText });
 */
export function mergeText(versions: MergeVersions<string>): string | undefined {
  const { base = '', mine, theirs } = versions;
  return applyRule(versions, () =>
    typeof base === 'string' && typeof mine === 'string' && typeof theirs === 'string'
      ? mergeStrings(base, mine, theirs)
      : mergeValues(versions.base, mine, theirs),
  );
}

function mergeStrings(base: string, mine: string, theirs: string): Merged {
  const budget = newBudget();
  const [baseEnd, myEnd, theirEnd] = [base, mine, theirs].map((text) => /\r?\n/.exec(text)?.[0]);
  const lineEnd = (myEnd === baseEnd ? theirEnd : myEnd) ?? theirEnd ?? myEnd ?? baseEnd;
  if (!lineEnd) return mergeWords(base, mine, theirs, budget);
  const [myLines, theirLines] = [linesOf(mine), linesOf(theirs)];
  const baseLines = base ? linesOf(base) : templateOf(myLines, theirLines, budget);
  const { items, hasClash } = mergeLines(baseLines, myLines, theirLines, budget);
  return { value: items.join(lineEnd), hasClash };
}

function linesOf(text: string): string[] {
  return text.replaceAll('\r\n', '\n').split('\n');
}

/** Returns the lines that two new texts share, since both may have been made from one template. */
function templateOf(mine: string[], theirs: string[], budget: Budget): string[] {
  const shared: (string | undefined)[] = [...mine];
  for (const { start, end } of diffTokens(mine, theirs, budget)) shared.fill(undefined, start, end);
  return shared.every((line) => isBlank(line)) ? [] : shared.filter((line) => line !== undefined);
}

function mergeLines(
  base: string[],
  myLines: string[],
  theirLines: string[],
  budget: Budget,
): { items: string[]; hasClash: boolean } {
  const [mine, theirs] = [
    lineChanges(base, myLines, budget),
    lineChanges(base, theirLines, budget),
  ];
  const isSameAt = samePlaces(mine, theirs);
  const merged = new Map(
    [...mine.fates, ...theirs.fates].map(([index, { text }]) => [index, text]),
  );
  const deletedByBoth: string[] = [];
  const clashingPlaces = new Set<number | undefined>();
  for (const [index, my] of mine.fates) {
    const [line = '', their] = [base[index], theirs.fates.get(index)];
    if (!their || (my.replacedAt === their.replacedAt && isSameAt.has(my.replacedAt))) continue;
    const { value, hasClash } = mergeLine(line, my, their, budget);
    merged.set(index, value as string | undefined);
    if (hasClash) clashingPlaces.add(my.replacedAt);
    else if (value === undefined && !isBlank(line)) deletedByBoth.push(line);
  }
  const mayHaveMoved = hasSimilarAddition(deletedByBoth, [mine, theirs], isSameAt);
  for (const place of clashingPlaces) {
    const moved = mine.placements.get(place ?? -1)?.filter(({ from }) => from !== undefined);
    if (moved) mine.placements.set(place as number, moved);
  }

  const order = mergeOrder(mine.placements, theirs.placements, {
    length: base.length,
    itemAt: (index) => (merged.has(index) ? merged.get(index) : base[index]),
    countShared,
  });
  return { ...order, hasClash: order.hasClash || clashingPlaces.size > 0 || mayHaveMoved };
}

/** Merges a line that both sides have changed, moved or deleted. After a clash it is as they have it. */
function mergeLine(line: string, mine: Fate, theirs: Fate, budget: Budget): Merged {
  const clash = { value: theirs.text, hasClash: true };
  if (mine.replacedAt !== undefined || theirs.replacedAt !== undefined) return clash;
  if (mine.text === theirs.text) return { value: mine.text, hasClash: false };
  if (mine.text === line) return mine.isCertain ? { ...clash, hasClash: false } : clash;
  if (theirs.text === line) return theirs.isCertain ? { value: mine.text, hasClash: false } : clash;
  if (mine.text === undefined || theirs.text === undefined) return clash;
  return mine.isCertain && theirs.isCertain
    ? mergeWords(line, mine.text, theirs.text, budget)
    : clash;
}

/** Returns the places at which both sides have put the very same lines. */
function samePlaces(mine: LineChanges, theirs: LineChanges): Set<number | undefined> {
  const isSame = ([place, placed]: [number, unknown]): boolean =>
    JSON.stringify(placed) === JSON.stringify(theirs.placements.get(place));
  return new Set([...mine.placements].filter(isSame).map(([place]) => place));
}

/** A line that a side has both moved and changed looks as if it were deleted, and another added. */
function hasSimilarAddition(
  deleted: string[],
  sides: LineChanges[],
  isSameAt: Set<number | undefined>,
): boolean {
  if (deleted.length === 0) return false;
  const added = sides
    .flatMap(({ placements }) => [...placements])
    .flatMap(([place, placed]) => (isSameAt.has(place) ? [] : placed))
    .filter(({ from }) => from === undefined);
  if (deleted.length * added.length > MAX_COMPARED_LINES) return true;
  const addedWords = added.map(({ item }) => wordsOf(item));
  return deleted.map(wordsOf).some((old) => addedWords.some((next) => areSimilar(old, next)));
}

/** A blank line at the end of what both begin with still parts each side's paragraph from the last. */
function countShared(mine: string[], theirs: string[]): number {
  const { start } = withoutCommonEnds(mine, theirs);
  if (start === mine.length || start === theirs.length) return start;
  return mine.slice(0, start).findLastIndex((line) => !isBlank(line)) + 1;
}
