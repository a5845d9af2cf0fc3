// Runs the tables in test/cases, whose form docs/store-rules.md describes.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { platformFromGlobals } from '../../src/client/platform/globals.js';
import { completeBatch } from '../../src/client/store/core/complete.js';
import { addChanges, discardEdits } from '../../src/client/store/core/edits.js';
import { mergeValues, runRule } from '../../src/client/store/core/merge.js';
import { prepareBatch } from '../../src/client/store/core/prepare.js';
import { applyPull } from '../../src/client/store/core/pull.js';
import { queueOf } from '../../src/client/store/core/queue.js';
import { rebase } from '../../src/client/store/core/rebase.js';
import { applyWrites, emptyState, OVER_QUOTA } from '../../src/client/store/core/state.js';
import { mergeCounter, mergeFields, mergeList, mergeText } from '../../src/client/store/index.js';
import { Push } from '../../src/client/store/push.js';
import { toTextMerge } from '../../src/client/store/input.js';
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
const mergeOf = (name) => name && toTextMerge(ruleOf(name), '');

const CURSOR_ROWS = {
  cursor: '',
  pulledRevision: 'revision',
  conflictsAfter: 'conflictsAfter',
  deletedAt: 'deletedAt',
};

function toState(given) {
  const state = emptyState();
  for (const table of ['entries', 'edits', 'sent', 'queueSent'])
    for (const [key, row] of Object.entries(given[table] ?? {})) state[table].set(key, row);
  for (const [field, key] of Object.entries(CURSOR_ROWS))
    if (given[field]) state.cursor.set(key, [given[field]].flat().join(' '));
  if (given.outbox) state.outbox.set('', given.outbox);
  given.queue?.forEach((change, index) => state.queue.set(`00000000${index}`, change));
  given.setAside?.forEach(({ isShown, ...row }, index) =>
    state.setAside.set(isShown ? OVER_QUOTA + row.key : `${index}`, row),
  );
  return state;
}

/** Leaves out what a case does not fix: ids that were made up, times, order, and false flags. */
function comparable(state) {
  const setAside = [...state.setAside]
    .map(([id, { at: _at, ...row }]) => ({ ...row, isShown: id.startsWith(OVER_QUOTA) }))
    .sort((a, b) => `${a.key} ${a.text}`.localeCompare(`${b.key} ${b.text}`));
  const tables = { ...state, queue: [...queueOf(state).values()], setAside };
  const json = JSON.stringify(tables, (_name, part) =>
    part instanceof Map ? Object.fromEntries(part) : part === false ? undefined : part,
  );
  return JSON.parse(json.replaceAll(/"new\d+"/g, '"new"'));
}

const STEPS = {
  add: (state, { changes }, context) => addChanges(state, changes, context),
  discard: (state, _event, context) => discardEdits(state, context),
  prepare: (state, event, context) => prepareBatch(state, { ...context, ...event, sender: '' }),
  complete: (state, { batch, result }, context) => completeBatch(state, batch, result, context),
  pull(state, event, context) {
    const entries = Object.entries(event.entries).map(([key, row]) => [key, row ?? undefined]);
    return applyPull(state, { ...event, entries: new Map(entries) }, context);
  },
};

test.each(casesOf('add', 'prepare', 'complete', 'pull'))('%s', (_name, row) => {
  let ids = 0;
  const context = { merge: mergeOf(row.merge), now: NOW, newID: () => `new${ids++}` };
  const state = toState(row.state);
  const writes = STEPS[row.event.type](state, row.event, context);
  expect(comparable(state), 'a step alters nothing').toEqual(comparable(toState(row.state)));
  if (writes) applyWrites(state, writes);
  expect(writes ? comparable(state) : 'repeat').toEqual(
    row.expect === 'repeat' ? 'repeat' : comparable(toState({ ...row.state, ...row.expect })),
  );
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
  const outbox = { writer: 'w', sequence: 4, flight: 'f', sender: '', sentAt: NOW, ...row.outbox };
  const state = toState({ outbox, sent: { k: { text: '2', stored: '2', revision: 7 } } });
  const push = new Push({ api, transport, platform: { now: () => NOW } }, state, {});
  const { type } = await push.send().catch(() => ({ type: 'send again' }));
  expect([type, left]).toEqual([row.expect, []]);
});

test.each(casesOf('rebases'))('an edit is rebased onto %s', (_name, row) => {
  expect(rebase('k', row.edit, row.theirs, mergeOf(row.merge))).toEqual(row.expect);
});

test.each(casesOf('merges'))('the value merge of %s', (_name, row) => {
  const { rule, base, mine, theirs, hasClash = false } = row;
  const merged =
    rule === 'default'
      ? mergeValues(base, mine, theirs)
      : runRule(ruleOf(rule), { key: 'k', base, mine, theirs });
  expect(merged).toEqual({ value: row.expect, hasClash });
});
