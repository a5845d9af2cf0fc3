import { expect, test } from 'vitest';
import { State } from '../../src/client/store/core/state.js';
import { Pages } from '../../src/client/store/storage/pages.js';

test("a tab whose deletion lost to another tab's same deletion drops the entry", () => {
  const [pages, state] = [new Pages(), new State()];
  state.apply(pages.read([['0', [['a', '1', 1]]]]));
  pages.write(['a'], new Map());
  state.apply(pages.read([['0', []]]));
  expect([...state.entries.keys()]).toEqual([]);

  for (const page of [[['0', [['a', '2', 2]]]], []]) state.apply(pages.read(page));
  expect([...state.entries.keys()]).toEqual(['a']);
});
