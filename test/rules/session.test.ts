import { expect, test } from 'vitest';
import { nextState } from '../../src/client/session/state.js';

/** `signed_in ada s1` is that status, for the account `ada` in the session `s1`. */
function state(text) {
  const [status, userID = '', sessionID = null] = text.split(' ');
  return ['unknown', 'signed_out'].includes(status) ? { status } : { status, userID, sessionID };
}
const record = (text) => ({ type: 'record_read', record: state(text) });
const BOB = { type: 'identified', userID: 'bob', sessionID: 's2' };

test.each([
  ['unknown', BOB, 'signed_in bob s2'],
  ['remembered ada s1', BOB, 'signed_in bob s2'],
  ['signed_out', BOB, 'signed_in bob s2'],
  ['signing_out ada s1', BOB, 'signed_in bob s2'],

  ['signed_in ada s1', { type: 'unauthenticated' }, 'ended ada s1'],
  ['remembered ada', { type: 'unauthenticated' }, 'ended ada'],
  ['ended ada s1', { type: 'unauthenticated' }, 'ended ada s1'],
  ['unknown', { type: 'unauthenticated' }, 'signed_out'],
  ['ended ada s1', { type: 'account_deleted' }, 'signed_out'],
  ['ended ada s1', { type: 'contradicted' }, 'ended ada s1'],
  ['ended ada s1', { type: 'sign_out' }, 'signing_out'],
  ['ended ada s1', BOB, 'signed_in bob s2'],
  ['ended ada s1', record('unknown'), 'ended ada s1'],
  ['ended ada s1', record('remembered ada s2'), 'remembered ada s2'],
  ['signed_in ada s1', record('ended ada s1'), 'ended ada s1'],
  ['signing_out ada s1', { type: 'unauthenticated' }, 'signed_out'],

  ['signed_in ada s1', { type: 'contradicted' }, 'unknown'],
  ['signed_out', { type: 'contradicted' }, 'unknown'],
  ['signing_out ada s1', { type: 'contradicted' }, 'signing_out ada s1'],

  ['signed_in ada s1', { type: 'sign_out' }, 'signing_out ada s1'],
  ['remembered ada s1', { type: 'sign_out' }, 'signing_out ada'],
  ['unknown', { type: 'sign_out' }, 'signing_out'],
  ['signed_out', { type: 'sign_out' }, 'signing_out'],

  ['unknown', record('unknown'), 'unknown'],
  ['unknown', record('remembered ada s1'), 'remembered ada s1'],
  ['unknown', record('signing_out ada s1'), 'signing_out ada s1'],
  ['unknown', record('signed_out'), 'signed_out'],
  ['signed_out', record('remembered ada'), 'remembered ada'],
  ['signed_in ada s1', record('remembered ada s2'), 'signed_in ada s2'],
  ['signed_in ada s1', record('remembered bob s2'), 'remembered bob s2'],
  ['signed_in ada s1', record('signing_out ada s1'), 'signing_out ada s1'],
  ['signed_in ada s1', record('signed_out'), 'remembered ada'],
  ['signed_in ada s1', record('unknown'), 'remembered ada'],
  ['signing_out ada s1', record('unknown'), 'signing_out ada s1'],
  ['signing_out ada s1', record('signed_out'), 'signed_out'],
  ['signing_out ada s1', record('remembered bob s2'), 'remembered bob s2'],

  ['signed_in ada s1', { ...record('signed_out'), type: 'new_epoch_read' }, 'signed_out'],
  ['signed_in ada s1', { ...record('unknown'), type: 'new_epoch_read' }, 'unknown'],
])('the session goes from %s, on %j, to %s', (before, event, after) => {
  expect(nextState(state(before), event)).toEqual(state(after));
});
