import fc from 'fast-check';
import { expect, test } from 'vitest';
import { runRule } from '../../src/client/store/core/merge.js';
import { mergeCounter, mergeFields, mergeList, mergeText } from '../../src/client/store/index.js';
import { seeded } from '../support/network.js';

const check = (...property) => fc.assert(fc.property(...property), { seed: 22, numRuns: 300 });
const merge = (rule, base, mine, theirs) => runRule(rule, { key: 'k', base, mine, theirs });
const merged = (value) => ({ value, hasClash: false });

const EMOJI = ['👍', '👍🏽', '👩‍👩‍👧', '👩‍💻', '🇩🇪', '🇩🇰', '1️⃣', '𠮷', '🏴󠁧󠁢󠁥󠁮󠁧󠁿'];
const piece = fc.constantFrom('a', 'b', 'cat', ' ', ' ', '\n', '.', 'é', '日', ...EMOJI);
const text = fc.array(piece, { maxLength: 12 }).map((pieces) => pieces.join(''));
const list = fc.array(fc.oneof(fc.nat(4), fc.record({ a: fc.nat(1) }, { noNullPrototype: true })));
const note = fc.record(
  { text, tags: list, likes: fc.integer(), title: text },
  { noNullPrototype: true },
);
const mergeNote = mergeFields({ text: mergeText, tags: mergeList, likes: mergeCounter });

test.each([
  ['mergeText', mergeText, text],
  ['mergeList', mergeList, list],
  ['mergeCounter', mergeCounter, fc.double({ noNaN: true, noDefaultInfinity: true, min: 0 })],
  ['mergeFields', mergeNote, note],
])('with %s, a side that did not change yields the other side', (_name, rule, values) => {
  const value = fc.option(values, { nil: undefined });
  check(value, value, (base, changed) => {
    expect(merge(rule, base, changed, structuredClone(base))).toEqual(merged(changed));
    expect(merge(rule, base, structuredClone(base), changed)).toEqual(merged(changed));
  });
});

/** For each word of a text: which side edits it, if any, and how. */
const wordEdits = fc.array(
  fc.record({
    side: fc.constantFrom('none', 'mine', 'theirs'),
    how: fc.constantFrom('replace', 'extend', 'insert', 'delete'),
  }),
  { maxLength: 30 },
);
function edited(edits, ...sides) {
  const words = edits.flatMap(({ side, how }, n) =>
    sides.includes(side)
      ? { replace: `r${n}`, extend: `w${n}s`, insert: [`w${n}`, `i${n}`], delete: [] }[how]
      : `w${n}`,
  );
  return words.join(' ');
}
const wordsOf = (value) => value.split(' ').filter(Boolean);

test('with mergeText, edits to different words all survive', () => {
  check(wordEdits, (edits) => {
    const sides = [edited(edits), edited(edits, 'mine'), edited(edits, 'theirs')];
    const { value, hasClash } = merge(mergeText, ...sides);
    const expected = wordsOf(edited(edits, 'mine', 'theirs'));
    expect([wordsOf(value).sort(), hasClash]).toEqual([expected.sort(), false]);
  });
});

test('with mergeText and no clash, no inserted text is lost, and no emoji is ever split', () => {
  const splice = fc.tuple(fc.nat(12), fc.nat(2), fc.array(piece, { maxLength: 2 }));
  const graphemes = (value) => [...new Intl.Segmenter().segment(value)].map((g) => g.segment);
  check(fc.array(piece, { maxLength: 12 }), splice, splice, (pieces, ...splices) => {
    const [mine, theirs] = splices.map(([at, count, more], side) =>
      pieces.toSpliced(at, count, ...more, `Q${side}`).join(''),
    );
    const { value, hasClash } = merge(mergeText, pieces.join(''), mine, theirs);
    expect([value.includes('Q1'), hasClash || value.includes('Q0')]).toEqual([true, true]);
    const known = new Set(graphemes(`${mine} ${theirs}`));
    expect(graphemes(value).filter((grapheme) => !known.has(grapheme))).toEqual([]);
  });
});

test.each([
  ['many different words', 30_000],
  ['forty different words', 40],
])('mergeText keeps thousands of edits to a long text of %s', (_name, vocabulary) => {
  const random = seeded(vocabulary);
  const words = Array.from({ length: 40_000 }, () => `w${random.below(vocabulary)}`);
  const withEdits = (...places) =>
    words.map((word, n) => (places.includes(n % 20) ? `edit${n}` : word)).join(' ');
  const { value, hasClash } = merge(mergeText, withEdits(), withEdits(0), withEdits(10));
  expect([value === withEdits(0, 10), hasClash]).toEqual([true, false]);
});

test('mergeText ends on a megabyte that has nothing in common with its base', () => {
  const random = seeded(1);
  const noise = () => Array.from({ length: 262_144 }, () => random.pick(['aaa', 'bbb'])).join(' ');
  const [base, theirs] = [noise(), noise()];
  const { value } = merge(mergeText, base, `${base} mine`, theirs);
  expect(value === `${theirs} mine`).toBe(true);
});

test("with mergeList, both sides' additions and removals all take effect", () => {
  const side = fc.record({
    removed: fc.array(fc.nat(7)),
    at: fc.array(fc.nat(8), { maxLength: 4 }),
  });
  const base = [0, 1, 2, 3, 4, 5, 6, 7];
  check(side, side, (...sides) => {
    const [mine, theirs] = sides.map(({ removed, at }, index) =>
      at.reduce(
        (items, place, n) => items.toSpliced(place, 0, `${index} ${n}`),
        base.filter((item) => !removed.includes(item)),
      ),
    );
    const { value } = merge(mergeList, base, mine, theirs);
    for (const [own, other] of [
      [mine, theirs],
      [theirs, mine],
    ]) {
      const kept = own.filter((item) => !base.includes(item) || other.includes(item));
      expect(value.filter((item) => own.includes(item))).toEqual(kept);
    }
  });
});

test('with mergeCounter, both differences count', () => {
  check(fc.integer(), fc.integer(), fc.integer(), (base, a, b) => {
    expect(merge(mergeCounter, base, base + a, base + b)).toEqual(merged(base + a + b));
  });
});

test('with mergeFields, each field merges by its own rule, whatever clashes beside it', () => {
  check(note, note, note, (...sides) => {
    const field = (name, rule) => merge(rule, ...sides.map((side) => side[name]));
    const fields = {
      text: field('text', mergeText),
      tags: field('tags', mergeList),
      likes: field('likes', mergeCounter),
    };
    const { value, hasClash } = merge(mergeNote, ...sides);
    for (const [name, alone] of Object.entries(fields)) expect(value[name]).toEqual(alone.value);
    expect(hasClash || !fields.text.hasClash).toBe(true);
  });
});
