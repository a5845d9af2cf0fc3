import { mergeValues, type Merged } from '../core/merge.js';
import type { MergeVersions } from '../types.js';
import { diffTokens, withoutCommonEnds, type Hunk } from './diff.js';
import { applyRule } from './rule.js';

/**
 * A letter, digit or mark of a script that has spaces between its words. In the scripts that are
 * left out here, each character counts as a word.
 */
const LETTER =
  /[^\p{P}\p{S}\p{Z}\p{C}\p{sc=Han}\p{sc=Hira}\p{sc=Kana}\p{sc=Thai}\p{sc=Laoo}\p{sc=Khmr}\p{sc=Mymr}]/u;
/** What stays with the character before it: a mark, a skin tone, a flag's tag, or a joined part. */
const EXTENDER = /[\p{M}\p{EMod}\u{E0020}-\u{E007F}]|\u200d[^]?/u;

/**
 * Merges two changes of a string, word by word. Edits to different words are all kept, and so are
 * two insertions at one place. Where both sides edited one word, theirs stays, and yours is set
 * aside with your whole value.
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
  const tokens = tokenize(base);
  const theirHunks = diffWords(tokens, tokenize(theirs));
  const kept = [...theirHunks];
  let hasClash = false;
  let first = 0;
  for (const hunk of diffWords(tokens, tokenize(mine))) {
    while ((theirHunks[first]?.end ?? Infinity) < hunk.start) first++;
    let last = first;
    while ((theirHunks[last]?.start ?? Infinity) <= hunk.end) last++;
    const near = theirHunks.slice(first, last);
    if (near.some((other) => isSameHunk(hunk, other))) continue;
    if (near.some((other) => clashes(hunk, other, tokens))) hasClash = true;
    else kept.push(hunk);
  }
  // The sort is stable, so of two insertions at one place theirs comes first.
  kept.sort((a, b) => a.start - b.start || a.end - b.end);
  return { value: applyHunks(tokens, kept), hasClash };
}

/** Splits a text into words and single characters. An emoji sequence is one character. */
function tokenize(text: string): string[] {
  const token = String.raw`\r\n|\p{RI}{2}|(?:${LETTER.source}+|[^])(?:${EXTENDER.source})*`;
  return text.match(new RegExp(token, 'gu')) ?? [];
}

/**
 * Matches the words of two texts, and returns a hunk for each stretch between matches that differs.
 * Spaces take no part in the matching, because a diff would match them at the cost of words.
 */
function diffWords(before: string[], after: string[]): Hunk[] {
  const changed = diffTokens(before.filter(isVisible), after.filter(isVisible));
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
  const word = new RegExp(`^${LETTER.source}+$`, 'u');
  const pieces: string[] = [];
  let lastToken = '';
  const append = (more: string[]): void => {
    if (more.length === 0) return;
    // One side may have deleted the space before the other's word. Two words must not become one.
    if (word.test(lastToken) && word.test(more[0] ?? '')) pieces.push(' ');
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
