// Merges two changes of one line, word by word.

import type { Merged } from '../core/merge.js';
import { diffTokens, withoutCommonEnds, type Budget, type Hunk } from './diff.js';

/** The scripts that put no space between their words. Each of their characters counts as a word. */
export const UNSPACED = String.raw`\p{sc=Han}\p{sc=Hira}\p{sc=Kana}\p{sc=Thai}\p{sc=Laoo}\p{sc=Khmr}\p{sc=Mymr}`;
/** In any other script a word ends only at white space, so that `12.50` is never taken apart. */
const WORD = new RegExp(String.raw`^[^\s${UNSPACED}]`, 'u');
const TOKEN = new RegExp(String.raw`\s|[${UNSPACED}]\p{M}*|[^\s${UNSPACED}]+`, 'gu');

/** Keeps both sides' edits to different words. Where both edited one word, theirs stays. */
export function mergeWords(base: string, mine: string, theirs: string, budget: Budget): Merged {
  const tokens = tokenize(base);
  const theirHunks = diffWords(tokens, tokenize(theirs), budget);
  const kept = [...theirHunks];
  let hasClash = false;
  let first = 0;
  for (const hunk of diffWords(tokens, tokenize(mine), budget)) {
    while ((theirHunks[first]?.end ?? Infinity) < hunk.start) first++;
    let last = first;
    while ((theirHunks[last]?.start ?? Infinity) <= hunk.end) last++;
    const near = theirHunks.slice(first, last);
    if (near.some((other) => isSameHunk(hunk, other))) continue;
    if (near.some((other) => clashes(hunk, other, tokens))) hasClash = true;
    else kept.push(withoutSharedStart(hunk, near));
  }
  // The sort is stable, so of two insertions at one place theirs comes first.
  kept.sort((a, b) => a.start - b.start || a.end - b.end);
  return { value: applyHunks(tokens, kept), hasClash };
}

function tokenize(text: string): string[] {
  return text.match(TOKEN) ?? [];
}

/** Of two insertions at one place, mine leaves out the words that theirs begins with too. */
function withoutSharedStart(mine: Hunk, near: Hunk[]): Hunk {
  const isInsertion = ({ start, end }: Hunk): boolean => start === mine.start && end === start;
  const theirs = isInsertion(mine) && near.find(isInsertion)?.inserted;
  if (!theirs) return mine;
  const { start } = withoutCommonEnds(mine.inserted, theirs);
  const shared = mine.inserted.slice(0, start).findLastIndex((token) => isVisible(token)) + 1;
  const hasSpaceTwice =
    shared > 0 && !isVisible(theirs.at(-1)) && !isVisible(mine.inserted[shared]);
  return { ...mine, inserted: mine.inserted.slice(shared + Number(hasSpaceTwice)) };
}

/**
 * Matches the words of two texts, and returns a hunk for each stretch between matches that differs.
 * Spaces take no part in the matching, because a diff would match them at the cost of words.
 */
function diffWords(before: string[], after: string[], budget: Budget): Hunk[] {
  const changed = diffTokens(before.filter(isVisible), after.filter(isVisible), budget);
  const hunks: Hunk[] = [];
  let inOld = 0;
  let inNew = 0;
  let word = 0;
  for (let next = 0; inOld <= before.length; inOld++, inNew++, word++) {
    let removed = 0;
    let inserted = 0;
    for (let hunk = changed[next]; hunk?.start === word; hunk = changed[++next]) {
      removed += hunk.end - hunk.start;
      inserted += hunk.inserted.length;
      word = hunk.end;
    }
    const oldEnd = indexOfWord(before, inOld, removed);
    const newEnd = indexOfWord(after, inNew, inserted);
    const hunk = withoutCommonEnds(before.slice(inOld, oldEnd), after.slice(inNew, newEnd));
    if (hunk.start < hunk.end || hunk.inserted.length > 0)
      hunks.push({ ...hunk, start: inOld + hunk.start, end: inOld + hunk.end });
    inOld = oldEnd;
    inNew = newEnd;
  }
  return hunks;
}

/** Returns the index of the first word from `start` on, after skipping some, or else the length. */
function indexOfWord(tokens: string[], start: number, skipped: number): number {
  let index = start;
  for (let left = skipped; index < tokens.length; index++)
    if (isVisible(tokens[index]) && left-- === 0) break;
  return index;
}

function isVisible(token = ''): boolean {
  return token.trim() !== '';
}

function isSameHunk(a: Hunk, b: Hunk): boolean {
  const isSamePlace = a.start === b.start && a.end === b.end;
  return isSamePlace && a.inserted.join('') === b.inserted.join('');
}

/** Two hunks clash if they replace the same token, unless that is a space or both only delete. */
function clashes(a: Hunk, b: Hunk, tokens: string[]): boolean {
  if (a.inserted.length + b.inserted.length === 0) return false;
  const shared = tokens.slice(Math.max(a.start, b.start), Math.min(a.end, b.end));
  return shared.some(isVisible);
}

function applyHunks(tokens: string[], hunks: Hunk[]): string {
  const pieces: string[] = [];
  let lastToken = '';
  const append = (more: string[]): void => {
    if (more.length === 0) return;
    // One side may have deleted the space before the other's word. Two words must not become one.
    if (WORD.test(lastToken) && WORD.test(more[0] ?? '')) pieces.push(' ');
    pieces.push(more.join(''));
    lastToken = more.at(-1) ?? '';
  };
  let at = 0;
  for (const { start, end, inserted } of hunks) {
    append(tokens.slice(at, start));
    append(inserted);
    at = Math.max(at, end);
  }
  append(tokens.slice(at));
  return pieces.join('');
}
