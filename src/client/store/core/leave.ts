// The steps for a member of a space who may no longer write.

import { takeNewWriter } from './add.js';
import { Rebaser, setAside } from './rebase.js';
import type { Refusal } from './rows.js';
import { COPY_TABLES, type State, type StepContext } from './state.js';

/** Sets aside every unsent change. */
export function setAsideQueue(state: State, reason: string, context: StepContext): void {
  const rebaser = new Rebaser(state, context);
  for (const change of state.queue.values()) rebaser.rebase(change, () => undefined, reason);
  state.clear(['queue']);
}

/**
 * Erases the copy of a space that the account is not in, and sets aside the unsent changes. If the
 * server has no record of the membership, as after a restore, the copy may be the only one left. So
 * its entries are then set aside too.
 */
export function leaveSpace(state: State, refusal: Refusal, context: StepContext): void {
  if (refusal === 'not_a_member')
    for (const [key, { text, stored, revision }] of state.entries) {
      const edit = {
        key,
        text: stored === undefined ? text : JSON.stringify(stored),
        base: undefined,
      };
      setAside(state, `${revision} ${key}`, edit, { reason: 'restored' }, context);
    }
  setAsideQueue(state, refusal, context);
  // Another tab may still be sending a batch, whose answer must then find nothing to complete.
  if (state.outbox.batch) takeNewWriter(state, context);
  const { batch, isBehind, held } = state.outbox;
  if (batch ?? isBehind ?? held)
    state.setOutbox({ batch: undefined, isBehind: undefined, held: undefined });
  if (state.feed.refusal === refusal) return;
  state.clear(COPY_TABLES);
  state.setFeed({ refusal });
}
