// Judges `mergeText` as a person would. Each side makes edits whose meaning the test knows, to lines
// that look much alike. The result must be what those edits mean, or else a clash.
import { expect, test } from 'vitest';
import { runRule } from '../../src/client/store/core/merge.js';
import { mergeText } from '../../src/client/store/index.js';
import { seeded } from '../support/network.js';

const THINGS = 'milk eggs soap stamps tea rice bread jam salt oil figs nuts'.split(' ');
const NAMES = 'Ann Bob Cem Dora Eve Finn Gus Hal Ida Jo Kim Lee'.split(' ');

/** A line is its parts. Each change gives one part a value that it has in no other line. */
const STYLES = {
  checklist: {
    line: (n) => ['- [ ]', ['buy', 'get'][Math.floor(n / 12)], THINGS[n % 12], ''],
    changes: [() => [0, '- [x]'], (side) => [3, ['today', 'twice'][side]]],
  },
  'numbered tasks': {
    line: (n) => ['- [ ]', 'task', `${n}`, ''],
    changes: [() => [0, '- [x]'], (side) => [3, ['(urgent)', '(later)'][side]]],
  },
  prose: {
    line: (n) => [
      'Then',
      NAMES[n % 12],
      'went to the',
      'old',
      ['shop', 'park'][Math.floor(n / 12)],
      'for',
      THINGS[(n * 5) % 12],
      'again.',
    ],
    changes: [
      (side) => [0, ['Later', 'Soon'][side]],
      (side) => [3, ['new', 'big'][side]],
      (side) => [7, ['once.', 'too.'][side]],
    ],
  },
};

const textOf = (parts) => parts.filter(Boolean).join(' ');

/** Makes one to three edits of different lines. `gap` counts the base's lines before a new place. */
function editsOf(random, style, length, side) {
  const edits = new Map();
  for (let count = 1 + random.below(3); count > 0; count--) {
    const [line, gap] = [random.below(length), random.below(length + 1)];
    const kind = random.pick(['add', 'delete', 'move', 'change', 'change']);
    if (kind === 'add') edits.set(12 + 4 * side + count, { gap });
    else if (kind === 'move') edits.set(line, { gap });
    else
      edits.set(
        line,
        kind === 'delete' ? { isDeleted: true } : { change: random.pick(style.changes)(side) },
      );
  }
  return edits;
}

/** Returns a line as these sides' edits leave it. Words that both add at its end are all kept. */
function lineAfter(style, id, sides) {
  const [before, parts] = [style.line(id), style.line(id)];
  const edits = sides.flatMap((side) => side.get(id) ?? []);
  for (const [at, words] of edits.map(({ change }) => change).filter(Boolean))
    parts[at] = before[at] ? words : textOf([words, parts[at]]);
  return edits.some(({ isDeleted }) => isDeleted) ? [] : [textOf(parts)];
}

/** Whether the lines that stay in place, and those that each side has placed, keep that side's order. */
function keepsOrder(lines, meaning, bothPlaced) {
  return [0, 1].every((side) => {
    const own = meaning
      .flatMap(({ runs, line }) => [...runs[side], ...line])
      .filter((line) => !bothPlaced.includes(line));
    return `${lines.filter((line) => own.includes(line))}` === `${own}`;
  });
}

/** Returns the lines that these sides' edits mean. Each gap has one run for each side. */
function meaningOf(style, length, ...sides) {
  const lineOf = (id) => lineAfter(style, id, sides);
  return Array.from({ length: length + 1 }, (_, gap) => {
    const runs = sides.map((side) =>
      [...side].flatMap(([id, edit]) => (edit.gap === gap ? lineOf(id) : [])),
    );
    const stays = gap < length && sides.every((side) => side.get(gap)?.gap === undefined);
    return {
      runs,
      line: stays ? lineOf(gap) : [],
      isUntouched: sides.every((side) => !side.has(gap)),
    };
  });
}

const linesOf = (meaning) => meaning.flatMap(({ runs, line }) => [...runs.flat(), ...line]);

/**
 * Some edits give the same text as others would, so that nobody could tell which were made: a move
 * past fewer than two lines, and a new line in the place of one that has gone.
 */
function isAmbiguous(edits, length) {
  const isStill = (id) => id >= 0 && id < length && !edits.has(id);
  return [...edits].some(([id, { gap }]) => {
    if (gap === undefined) return false;
    if (id < length) {
      const passed = Array.from({ length }, (_, n) => n).filter(
        (n) => n >= Math.min(id, gap) && n < Math.max(id, gap),
      );
      return (
        passed.filter(isStill).length <=
        [...edits].filter(([other, edit]) => other < length && edit.gap !== undefined).length
      );
    }
    const beside = [];
    for (let n = gap; n < length && !isStill(n); n++) beside.push(n);
    for (let n = gap - 1; n >= 0 && !isStill(n); n--) beside.push(n);
    return beside.some((n) => edits.get(n).isDeleted);
  });
}

/** Sorts the lines between each two that nobody has touched, where several orders may be right. */
function sortedBetween(lines, untouched) {
  const sections = [[]];
  for (const line of lines) {
    if (untouched.has(line)) sections.push([line], []);
    else sections.at(-1).push(line);
  }
  return sections.flatMap((section) => section.toSorted((a, b) => a.localeCompare(b)));
}

test.each(Object.entries(STYLES))(
  'in %s, a merge is what the edits mean, or a clash',
  (_name, style) => {
    const random = seeded(34);
    const faults = [];
    const counts = { apart: 0, together: 0, mergedTogether: 0 };
    while (counts.apart < 1500) {
      const length = 4 + random.below(8);
      const sides = [0, 1].map((side) => editsOf(random, style, length, side));
      if (sides.some((edits) => isAmbiguous(edits, length))) continue;
      const [base, mine, theirs] = [[], [sides[0]], [sides[1]]].map((some) =>
        linesOf(meaningOf(style, length, ...some)).join('\n'),
      );
      if (!mine || !theirs) continue;
      const { value, hasClash } = runRule(mergeText, { key: '', base, mine, theirs });

      const both = [...sides[0]].flatMap(([id, edit]) =>
        sides[1].has(id) ? [[edit, sides[1].get(id)]] : [],
      );
      const mustClash = both.some(
        ([a, b]) =>
          (a.change && b.isDeleted) ||
          (a.isDeleted && b.change) ||
          (a.change &&
            b.change &&
            a.change[0] === b.change[0] &&
            a.change[1] !== b.change[1] &&
            style.line(0)[a.change[0]]),
      );
      const meaning = meaningOf(style, length, ...sides);
      const untouched = new Set(
        meaning.flatMap(({ line, isUntouched }) => (isUntouched ? line : [])),
      );
      // A line that both have moved may be at either side's place, if the two are as good as the same.
      const meant = [...new Set(linesOf(meaning))];
      const lines = String(value).split('\n');
      const bothPlaced = linesOf(meaning).filter((line, index, all) => all.indexOf(line) !== index);
      const isAsMeant =
        !mustClash &&
        keepsOrder(lines, meaning, bothPlaced) &&
        sortedBetween(lines, untouched).join() === sortedBetween(meant, untouched).join();
      if (hasClash ? both.length === 0 : !isAsMeant)
        faults.push({ base, mine, theirs, value, hasClash });
      counts[both.length === 0 ? 'apart' : 'together']++;
      if (both.length > 0 && !hasClash) counts.mergedTogether++;
    }
    expect([faults.length, faults.slice(0, 3).map((fault) => JSON.stringify(fault))]).toEqual([
      0,
      [],
    ]);
    expect(counts.mergedTogether / counts.together).toBeGreaterThan(0.3);
  },
);
