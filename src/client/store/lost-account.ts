// What a store does after `client.copyLostAccount`.

import { fallBackOn } from '../errors.js';
import { ENCRYPTED_VALUE, PLAIN } from './codec.js';
import type { StoreContext } from './context.js';
import { giveWaitingEdits } from './guest.js';
import type { LocalAccounts } from './local-accounts.js';
import { move } from './move.js';
import type { Replica } from './storage/replica.js';

/**
 * Moves to `target` the values and set-aside items of each lost account that is to be copied to it.
 * Call it after a pull, so that a value which the target has already is not overwritten.
 */
export async function copyLostAccounts(
  context: StoreContext,
  target: Replica,
  accounts: LocalAccounts,
): Promise<void> {
  const { session, keyFetcher, codecs } = context;
  for (const { userID, copyTo } of session.accounts.list()) {
    if (copyTo !== target.userID) continue;
    // A later restore may have brought the account back.
    const answer = await keyFetcher.fetch(userID).catch(fallBackOn('forbidden', undefined));
    if (!answer?.isLost) continue;
    await codecs.loadKeys?.(userID);
    const codec = codecs.codecFor(userID);
    if (codec) {
      const source = await accounts.load(userID, codec);
      if (codec === PLAIN) await writeOtherValues(context, source, target);
      await move(source, target, 'lost', { withCopy: true });
    }
    if (context.hasGuest) await giveWaitingEdits(accounts, userID, target);
  }
}

/** Writes the values that are not JSON, which no change can hold. Encrypted ones are their own store's. */
async function writeOtherValues(
  { api, platform }: StoreContext,
  { state }: Replica,
  { userID }: Replica,
): Promise<void> {
  for (const [key, { stored: value, deadline }] of state.entries) {
    const ttl = deadline && Math.ceil((deadline - platform.now()) / 1000);
    if (
      value === undefined ||
      ENCRYPTED_VALUE.test(value) ||
      state.idsOf(key)[0] ||
      Number(ttl) <= 0
    )
      continue;
    const json = { checks: [{ key, revision: null }], set: [{ key, value, ttl }] };
    await api
      .json('POST', '/api/batch', { json, userID })
      .catch(fallBackOn('revision_mismatch', null));
  }
}
