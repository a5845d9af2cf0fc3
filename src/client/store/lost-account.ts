// What a store does after `client.copyLostAccount`.

import { fallBackOn } from '../errors.js';
import { ENCRYPTED_VALUE, PLAIN } from './codec.js';
import type { StoreContext } from './context.js';
import { leaveSpace } from './core/leave.js';
import { giveWaitingEdits } from './guest.js';
import type { LocalAccounts } from './local-accounts.js';
import { move } from './move.js';
import type { Replica } from './storage/replica.js';

/** Copies to one account the values and set-aside items of the lost accounts that are meant for it. */
export class LostAccountCopier {
  /** Why the last try failed. The store syncs in spite of that, and tries again after its next pull. */
  failure: unknown;
  readonly #context: StoreContext;
  readonly #accounts: LocalAccounts;
  readonly #done = new Set<string>();

  constructor(context: StoreContext, accounts: LocalAccounts) {
    this.#context = context;
    this.#accounts = accounts;
  }

  /** Call it after a pull, so that a value which the target has already is not overwritten. */
  async copyTo(target: Replica): Promise<void> {
    this.failure = undefined;
    for (const { userID, copyTo } of this.#context.session.accounts.list()) {
      const name = `${userID} ${copyTo}`;
      if (copyTo !== target.userID || this.#done.has(name)) continue;
      try {
        if (await this.#copy(userID, target)) this.#done.add(name);
      } catch (error) {
        this.failure = error;
      }
    }
  }

  /** Resolves to `false` if the storage has failed. */
  async #copy(userID: string, target: Replica): Promise<boolean> {
    const [context, accounts] = [this.#context, this.#accounts];
    const { keyFetcher, codecs } = context;
    // A later restore may have brought the account back.
    const answer = await keyFetcher.fetch(userID).catch(fallBackOn('forbidden', undefined));
    if (!answer?.isLost) return true;
    if (context.hasGuest) await giveWaitingEdits(accounts, userID, target);
    await codecs.loadKeys?.(userID);
    const codec = codecs.codecFor(userID);
    if (!codec) return true;
    const source = await accounts.load(userID, codec);
    // Other members may have changed a space since, so its values are offered and not written.
    if (context.space)
      await source.change((state, step) => leaveSpace(state, 'not_a_member', step));
    else if (codec === PLAIN) await writeOtherValues(context, source, target);
    return move(source, target, 'lost', { withCopy: true });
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
