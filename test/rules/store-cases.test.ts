// Runs the tables in test/cases, whose form docs/store-rules.md describes.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { platformFromGlobals } from '../../src/client/platform/globals.js';
import { PLAIN } from '../../src/client/store/codec.js';
import { addChanges, discardChanges, dismiss } from '../../src/client/store/core/add.js';
import { completeBatch } from '../../src/client/store/core/complete.js';
import { leaveSpace } from '../../src/client/store/core/leave.js';
import { mergeValues, runRule } from '../../src/client/store/core/merge.js';
import { prepareBatch } from '../../src/client/store/core/prepare.js';
import { applyPull } from '../../src/client/store/core/pull.js';
import { rebaseEdit } from '../../src/client/store/core/rebase.js';
import { State } from '../../src/client/store/core/state.js';
import { mergeCounter, mergeFields, mergeList, mergeText } from '../../src/client/store/index.js';
import { toMerge } from '../../src/client/store/input.js';
import { push } from '../../src/client/store/push.js';
import { Transport } from '../../src/client/transport.js';

const NOW = 200 * 86_400_000;
const casesOf = (...files) =>
  files
    .flatMap((file) => JSON.parse(readFileSync(`test/cases/${file}.json`, 'utf8')))
    .map((row) => [row.name, row]);

const RULES = {
  text: mergeText,
  list: mergeList,
  counter: mergeCounter,
  throws() {
    throw new Error('No');
  },
};
const ruleOf = (name) =>
  RULES[name] ??
  mergeFields(Object.fromEntries(Object.entries(name).map(([field, of]) => [field, ruleOf(of)])));
const mergeOf = (name) => name && toMerge(ruleOf(name), '');

function toState({ entries = {}, feed, outbox, queue = [], setAside = [] }) {
  const state = new State();
  for (const [key, entry] of Object.entries(entries)) state.write('entries', key, entry);
  state.write('feed', '', feed);
  state.write('outbox', '', outbox);
  for (const change of queue) state.append(change);
  for (const [index, { id = `${index}`, ...item }] of setAside.entries())
    state.write('setAside', id, item);
  return state;
}

/** Leaves out what a case does not fix: ids that were made up, times, positions, and empty fields. */
function comparable({ entries, feed, outbox, queue, setAside }) {
  const items = [...setAside.values()].sort((a, b) =>
    `${a.key} ${a.text}`.localeCompare(`${b.key} ${b.text}`),
  );
  const batch = outbox.batch && { ...outbox.batch, id: undefined };
  const tables = {
    entries: Object.fromEntries(entries),
    feed,
    outbox: { ...outbox, batch },
    queue: [...queue.values()],
    items,
  };
  const isLeftOut = (name, part) =>
    ['at', 'position'].includes(name) || part === false || part?.length === 0;
  const json = JSON.stringify(tables, (name, part) => (isLeftOut(name, part) ? undefined : part));
  return JSON.parse(json.replaceAll(/"new\d+"/g, '"new"'));
}

const STEPS = {
  add: (state, { changes }, context) => addChanges(state, changes, context),
  discard: discardChanges,
  dismiss: (state, { id }, context) => dismiss(state, id, context),
  leave: (state, { refusal }, context) => leaveSpace(state, refusal, context),
  prepare: (state, _event, context) => prepareBatch(state, context),
  complete: (state, { result, sequence = state.outbox.sequence }, context) =>
    completeBatch(state, { ...state.outbox, sequence }, result, context),
  pull: (state, event, context) =>
    applyPull(state, { ...event, entries: new Map(Object.entries(event.entries)) }, context),
};

test.each(casesOf('add', 'prepare', 'complete', 'pull', 'spaces'))('%s', (_name, row) => {
  let ids = 0;
  let result;
  const context = { merge: mergeOf(row.merge), now: NOW, sender: '', newID: () => `new${ids++}` };
  const state = toState(row.state);
  const undo = state.run(() => (result = STEPS[row.event.type](state, row.event, context)));
  expect({ result, ...comparable(state) }).toEqual({
    result: row.result,
    ...comparable(toState({ ...row.state, ...row.expect })),
  });
  state.apply(undo);
  expect(comparable(state), 'a step can be undone').toEqual(comparable(toState(row.state)));
});

test.each(casesOf('answers'))('what it means when a batch meets %s', async (_name, row) => {
  const left = [...row.answers];
  const platform = platformFromGlobals(async () => {
    const { status, body } = left.shift();
    if (!status) throw new TypeError('No answer');
    return new Response(body ? JSON.stringify(body) : '<h1>No</h1>', { status });
  });
  const transport = new Transport(platform, { baseUrl: 'http://localhost' });
  const api = { json: async (...request) => transport.parse(await transport.send(...request)) };
  const items = [{ key: 'k', revision: 7, action: 'set' }];
  const batch = { changeIDs: ['a'], items, preparedAt: row.preparedAt ?? NOW };
  const outbox = { writer: 'w', sequence: 4, sender: '', batch, ...row.outbox };
  const state = toState({ outbox, queue: [{ id: 'a', edits: [{ key: 'k', text: '2' }] }] });
  const sender = { api, stepContext: () => ({ now: NOW, sender: '' }) };
  const { type } = await push(sender, state, PLAIN, {}).catch(() => ({ type: 'send again' }));
  expect([type, left]).toEqual([row.expect, []]);
});

test.each(casesOf('rebases'))('an edit is rebased onto %s', (_name, row) => {
  expect(
    rebaseEdit({ key: 'k', ...row.edit }, row.theirs, row.change ?? {}, {
      merge: mergeOf(row.merge),
    }),
  ).toEqual(row.expect);
});

test.each(casesOf('merges'))('the value merge of %s', (_name, row) => {
  const { rule, base, mine, theirs, hasClash = false } = row;
  const merged =
    rule === 'default'
      ? mergeValues(base, mine, theirs)
      : runRule(ruleOf(rule), { key: 'k', base, mine, theirs });
  expect(merged).toEqual({ value: row.expect, hasClash });
});
