// Makes random merges with the JavaScript client's results, which the Swift package must also get.

import { runRule } from '../../src/client/store/core/merge.js';
import { mergeCounter, mergeList, mergeText } from '../../src/client/store/index.js';
import { seeded } from '../support/network.js';

const RULES = { text: mergeText, list: mergeList, counter: mergeCounter };

/** The two languages' strings disagree most about composed letters, surrogates and white space. */
const WORDS = [
  ...'- [ ] [x] buy milk eggs tea task 12.50 10:30 again. 牛乳 を カー น้ำ 𠮷 👩‍👧'.split(' '),
  ...'caf\u00e9 cafe\u0301 \u0301 \ud83d \t \r \u0085 \u00a0 \ufeff'.split(' '),
];

/** Returns `count` merges of each kind, and a few long ones, in the form of test/cases/merges.json. */
export function randomMerges({ seed, count }) {
  const random = seeded(seed);
  const some = (length, make) => Array.from({ length }, make);

  /** Adds, deletes, changes and moves items. `change` gets the item that it replaces. */
  function edited(list, make, change = make, edits = 1 + random.below(4)) {
    const result = [...list];
    while (edits-- > 0) {
      const at = random.below(result.length);
      const kind = result.length === 0 ? 'add' : random.pick(['add', 'delete', 'change', 'move']);
      if (kind === 'add') result.splice(random.below(result.length + 1), 0, make());
      else if (kind === 'change') result[at] = change(result[at]);
      else {
        const block = result.splice(at, 1 + random.below(3));
        if (kind === 'move') result.splice(random.below(result.length + 1), 0, ...block);
      }
    }
    return result;
  }

  /** Returns a base and two changes of it. Some have an edit in common, and some bases are absent. */
  function versions(base, edit, finish = (value) => value) {
    const start = random.below(4) === 0 ? edit(base) : base;
    const [mine, theirs] = some(2, () => finish(edit(start)));
    return { base: random.below(12) === 0 ? undefined : finish(base), mine, theirs };
  }

  const word = () => random.pick(WORDS);
  const line = () => some(random.below(7), word);
  const changeLine = (words) => edited(words, word, word, 1);
  const text = () =>
    versions(
      some(1 + random.below(8), line),
      (lines) => edited(edited(lines, line, changeLine), line, changeLine, random.below(2)),
      (lines) => lines.map((words) => words.join(' ')).join(random.pick(['\n', '\n', '\r\n'])),
    );
  const oneLine = () =>
    versions(
      some(random.below(12), word),
      (words) => edited(words, word),
      (words) => words.join(' '),
    );

  const record = (id) => ({ id, a: random.below(3), b: random.below(2) });
  const item = () =>
    random.pick([word(), random.below(9), null, [word()], record(random.below(9)), record(null)]);
  const changeItem = (old) => (old?.id === undefined ? item() : record(old.id));
  const list = () =>
    versions(some(random.below(12), item), (items) => edited(items, item, changeItem));

  const number = () => (random.below(20_001) - 10_000) / 10 ** random.below(10);
  const counter = () => versions(number(), () => (random.below(10) === 0 ? undefined : number()));

  /** So many edits use up a diff's budget, and the fewer the words, the longer the anchors must be. */
  function long(vocabulary, finish) {
    const make = () => `w${random.below(vocabulary)}`;
    return versions(some(3000, make), (items) => edited(items, make, make, 900), finish);
  }

  return [
    ...some(count, () => ['text', text()]),
    ...some(count, () => ['text', oneLine()]),
    ...some(count, () => ['list', list()]),
    ...some(count, () => ['counter', counter()]),
    ...[3, 5000].flatMap((vocabulary) => [
      ['text', long(vocabulary, (words) => words.join(' '))],
      ['text', long(vocabulary, (lines) => lines.join('\n'))],
      ['list', long(vocabulary, (items) => items)],
    ]),
  ].map(([rule, input]) => {
    const { value, hasClash } = runRule(RULES[rule], { key: '', ...input });
    return { rule, ...input, expect: value, hasClash };
  });
}
