import { expect, test } from 'vitest';
import { PassKeyValueError } from '../../src/client/errors.js';
import { completeBatch, prepareBatch } from '../../src/client/store/core/batch.js';
import { applyPull } from '../../src/client/store/core/pull.js';
import { applyWrites, emptyState } from '../../src/client/store/core/state.js';
import { push } from '../../src/client/store/push.js';

const NOW = 200 * 86_400_000;
const CONTEXT = { merge: undefined, now: NOW, newID: () => 'new' };
const OUTBOX = { writer: 'w', sequence: 4 };
const IN_FLIGHT = { ...OUTBOX, flight: 'f', sender: '', sentAt: NOW };
const ENTRY = { stored: '1', text: '1', revision: 7 };
const EDIT = { id: 'e', base: '1', text: '22' };
const SENT = { ...EDIT, stored: '22', revision: 7 };

/** Makes a state of plain objects. `cursor` and `outbox` are given as their one row. */
function stateOf({ cursor = 'c', outbox = OUTBOX, entries = { k: ENTRY }, ...tables }) {
  const state = emptyState();
  for (const [table, rows] of Object.entries({ ...tables, entries }))
    for (const [key, row] of Object.entries(rows)) state[table].set(key, row);
  if (cursor) state.cursor.set('', cursor);
  state.outbox.set('', outbox);
  return state;
}

function after(before, step) {
  const state = stateOf(before);
  applyWrites(state, step(state));
  return state;
}

const server = (code, more = {}) =>
  new PassKeyValueError(code, '', { status: 400, cause: { code, ...more } });
const proxy = (code, status) => new PassKeyValueError(code, '', { status });
const OK = { revision: 8 };
const MISMATCH = server('revision_mismatch', { once: OUTBOX });
const STALE = server('stale_sequence');

// The second answer is to the empty batch that cancels the first.
test.each([
  ['success', [OK], 'applied'],
  ['a failed check', [MISMATCH], 'outdated'],
  ['a failed check, from a server that ignores once', [server('revision_mismatch')], 'unknown'],
  ['a failed check, under another token', [MISMATCH], 'unknown', { sender: 'other' }],
  ['a failed check, after the writer has expired', [MISMATCH], 'unknown', { sentAt: 0 }],
  ['a sequence that another tab has cancelled', [STALE, OK], 'outdated'],
  ['a sequence that another batch has used', [STALE, STALE], 'unknown'],
  ['a value that is too large', [server('too_large')], 'refused'],
  ['a full account', [server('quota_exceeded')], 'refused'],
  ['a token that may not write', [server('forbidden')], 'refused'],
  ['a full server', [server('storage_full'), OK], 'server_full'],
  ["a proxy's 413", [proxy('too_large', 413), OK], 'too_large_for_proxy'],
  [
    "a proxy's 413, when an earlier copy got through",
    [proxy('too_large', 413), STALE],
    'send again',
  ],
  ["a proxy's 403", [proxy('unavailable', 403)], 'send again'],
  ['a 401', [server('unauthenticated')], 'send again'],
  ['no answer', [proxy('network', undefined)], 'send again'],
  ['an answer with no revision', [{}], 'send again'],
])('what it means when a batch meets %s', async (_name, answers, meaning, outbox = {}) => {
  const left = [...answers];
  const json = async () => {
    const answer = left.shift();
    if (answer instanceof Error) throw answer;
    return answer;
  };
  const sender = { api: { json }, platform: { now: () => NOW }, transport: { tokenEnd: '' } };
  const state = stateOf({ outbox: { ...IN_FLIGHT, ...outbox }, sent: { k: SENT } });
  const { type } = await push(sender, state, {}).catch(() => ({ type: 'send again' }));
  expect([type, left]).toEqual([meaning, []]);
});

const DONE = { ...OUTBOX, isBehind: false };
const REFUSED = { type: 'refused', reason: 'too_large' };

test.each([
  [
    'applied',
    { type: 'applied', revision: 8 },
    {},
    { entries: { k: { stored: '22', text: '22', revision: 8 } } },
  ],
  [
    'applied after a sign-out',
    { type: 'applied', revision: 8 },
    { cursor: '', entries: {} },
    { cursor: '', entries: {} },
  ],
  [
    'outdated',
    { type: 'outdated' },
    {},
    { edits: { k: EDIT }, outbox: { ...DONE, isBehind: true } },
  ],
  [
    'of unknown fate',
    { type: 'unknown' },
    { edits: { k: { id: 'later', base: '22', text: '3' } } },
    {
      cursor: '',
      edits: { k: { ...EDIT, text: '3', isStrict: true, maybeSent: '22' } },
      outbox: { ...DONE, writer: 'new' },
    },
  ],
  [
    'refused',
    REFUSED,
    {},
    { setAside: { new: { key: 'k', text: '22', reason: 'too_large', at: NOW } } },
  ],
  [
    'refused with two edits',
    REFUSED,
    { sent: { k: SENT, j: SENT } },
    { edits: { k: { ...EDIT, batchLimit: 1 }, j: { ...EDIT, batchLimit: 1 } } },
  ],
  [
    'refused by a full server',
    { type: 'server_full' },
    { sent: { k: SENT, j: { ...SENT, text: undefined } } },
    { edits: { k: { ...EDIT, isHeld: true }, j: { ...EDIT, text: undefined, isHeld: false } } },
  ],
  [
    'too large for a proxy',
    { type: 'too_large_for_proxy' },
    {},
    { edits: { k: { ...EDIT, batchLimit: 1, isHeld: true } } },
  ],
])('a batch is completed as %s', (_name, result, before, expected) => {
  const state = after({ outbox: IN_FLIGHT, sent: { k: SENT }, ...before }, (current) =>
    completeBatch(current, 'f', result, CONTEXT),
  );
  expect(state).toEqual(stateOf({ outbox: DONE, ...expected }));
});

const STARTED = { ...IN_FLIGHT, sequence: 5, flight: 'new' };
const CHANGED = { k: { stored: '5', text: '5', revision: 9 } };

test.each([
  ['an edit of an unchanged key', {}, {}, { outbox: STARTED, edits: {}, sent: { k: SENT } }],
  ['an edit that changes nothing', { edits: { k: { ...EDIT, text: '1' } } }, {}, { edits: {} }],
  ['a held edit', { edits: { k: { ...EDIT, isHeld: true } } }, {}, {}],
  ['a batch in flight', { outbox: IN_FLIGHT }, {}, {}],
  ['no complete copy', { cursor: '' }, {}, {}],
  [
    'a clash',
    { entries: CHANGED },
    {},
    { edits: {}, setAside: { new: { key: 'k', text: '22', reason: 'conflict', at: NOW } } },
  ],
  [
    'a changed key and a writer in doubt',
    { entries: CHANGED },
    { isWriterConfirmed: false },
    { outbox: STARTED },
  ],
])('a batch is prepared from %s', (_name, more, context, changed) => {
  const before = { edits: { k: EDIT }, ...more };
  const batchContext = { ...CONTEXT, includeHeld: false, sender: '', isWriterConfirmed: true };
  const state = after(before, (current) => prepareBatch(current, { ...batchContext, ...context }));
  expect(state).toEqual(stateOf({ ...before, ...changed }));
});

test.each([
  ['nothing else happened', {}, true],
  ['another tab applied the same pull', { cursor: 'd' }, true],
  ['another tab applied a different pull', { cursor: 'e' }, false],
  ['a batch is in flight', { outbox: IN_FLIGHT }, false],
  ['a batch came and went', { outbox: { ...OUTBOX, sequence: 5 } }, false],
])('whether a pull is applied if %s', (_name, before, isApplied) => {
  const pull = { since: 'c', sequence: 4, isComplete: false, entries: new Map(), cursor: 'd' };
  expect(applyPull(stateOf(before), pull) !== undefined).toBe(isApplied);
});
