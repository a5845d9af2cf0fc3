import { expect, test } from 'vitest';
import { mergeValues } from '../../src/client/store/core/merge.js';
import { rebase } from '../../src/client/store/core/rebase.js';

const NONE = undefined;
const CLASH = true;

test.each([
  ['only my change', 1, 2, 1, 2],
  ['only their change', 1, 1, 3, 3],
  ['equal changes', [1], [2], [2], [2]],
  ['equal changes in another order', {}, { a: 1, b: 2 }, { b: 2, a: 1 }, { a: 1, b: 2 }],
  ['other fields', { a: 1, b: 1 }, { a: 2, b: 1 }, { a: 1, b: 2 }, { a: 2, b: 2 }],
  ['nested fields', { o: {} }, { o: { a: 1 } }, { o: { b: 1 } }, { o: { a: 1, b: 1 } }],
  ['a field that I removed', { a: 1, b: 1 }, { b: 1 }, { a: 1, b: 2 }, { b: 2 }],
  ['a field that they removed and I changed', { a: 1 }, { a: 2 }, {}, { a: 2 }],
  ['my deletion and their edit', 1, NONE, 3, 3],
  ['two new objects', NONE, { a: 1 }, { b: 1 }, { a: 1, b: 1 }],
  ['null, which is a value', { a: 1 }, { a: null }, { a: 2 }, { a: 2 }, CLASH],
  ['one field', { a: 1, b: 1 }, { a: 2, b: 2 }, { a: 3, b: 1 }, { a: 3, b: 2 }, CLASH],
  ['two arrays', [1], [1, 2], [1, 3], [1, 3], CLASH],
  ['two strings', 'a', 'ab', 'ca', 'ca', CLASH],
  ['an object and an array', { a: 1 }, { a: 2 }, [], [], CLASH],
])('the value merge of %s', (_name, base, mine, theirs, value, hasClash = false) => {
  expect(mergeValues(base, mine, theirs)).toEqual({ value, hasClash });
});

const adding = (_key, base, mine, theirs) => `${+theirs + +mine - +base}`;
const throwing = () => {
  throw new Error('No');
};
const EDIT = { base: '1', text: '2' };
const STRICT = { ...EDIT, isStrict: true };

test.each([
  ['an unchanged key', EDIT, '1', throwing, '2'],
  ['a clash', EDIT, '3', NONE, '3', 'conflict'],
  ['an equal change', EDIT, '2', NONE, '2'],
  ['a deletion', EDIT, NONE, NONE, '2'],
  ['a deletion, with the old value written again', { base: '1', text: '1' }, NONE, NONE, '1'],
  ['an unreadable entry', EDIT, '?7', adding, '?7', 'unreadable'],
  ['an unreadable entry that it deletes', { base: '?7', text: NONE }, '?7', NONE, NONE],
  [
    'an unreadable entry that has changed',
    { base: '?7', text: NONE },
    '?8',
    NONE,
    '?8',
    'unreadable',
  ],
  ["a change, with the app's merge", EDIT, '5', adding, '6'],
  ["an equal change, with the app's merge", EDIT, '2', adding, '3'],
  ['a change, with a merge that throws', EDIT, '5', throwing, '5', 'conflict'],
  ['an unchanged key, if strict', STRICT, '1', adding, '2'],
  ['its own effect, if strict', STRICT, '2', adding, '2'],
  ['a change, if strict', STRICT, '5', adding, '5', 'conflict'],
  ['its own earlier text', { ...STRICT, text: '3', maybeSent: '2' }, '2', adding, '3'],
  [
    'a change that covers its own, which keeps their bytes',
    { base: '{}', text: '{"a":1}' },
    '{"a": 1, "b": 1}',
    NONE,
    '{"a": 1, "b": 1}',
  ],
])('an edit is rebased onto %s', (_name, edit, theirs, merge, text, setAsideAs?) => {
  expect(rebase('k', { id: 'e', ...edit }, theirs, merge)).toEqual({ text, setAsideAs });
});
