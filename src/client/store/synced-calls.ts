import { accountChanged } from '../errors.js';
import type { LocalAccount } from './local-account.js';

/** One call of `synced()`. */
export interface SyncedCall {
  resolve: () => void;
  reject: (error: unknown) => void;
  /** The account that had unsent edits when the call was made, if it had any. */
  userID: string | undefined;
  /** The ids of the edits that it waits for: those that were unsent at its first pull. */
  editIDs?: Set<string>;
}

/** The calls of `synced()` that have not settled. */
export class SyncedCalls {
  readonly #calls = new Set<SyncedCall>();

  /** Adds a call that is made while this account is shown, and returns its promise. */
  add(account: LocalAccount | undefined): Promise<void> {
    const userID = account && unsentEditIDs(account).length > 0 ? account.userID : undefined;
    return new Promise((resolve, reject) => this.#calls.add({ resolve, reject, userID }));
  }

  /** Returns the calls so far. An answer may settle only calls that were made before its request. */
  list(): SyncedCall[] {
    return [...this.#calls];
  }

  /**
   * After a pull, resolves those of the calls whose edits are all answered. It rejects a call whose
   * edits belong to another account, unless this one has absorbed that account.
   */
  settle(calls: SyncedCall[], account: LocalAccount, absorbedIDs: string[]): void {
    const unsent = unsentEditIDs(account);
    for (const call of calls) {
      if (call.userID && ![account.userID, ...absorbedIDs].includes(call.userID))
        this.reject([call], accountChanged());
      const awaited = call.editIDs ?? new Set(unsent);
      call.editIDs = awaited;
      if (!unsent.some((id) => awaited.has(id)) && this.#calls.delete(call)) call.resolve();
    }
  }

  /** Rejects those of the calls that have not settled. */
  reject(calls: SyncedCall[], error: unknown): void {
    for (const call of calls) if (this.#calls.delete(call)) call.reject(error);
  }
}

function unsentEditIDs({ state: { edits, sent, queue }, unsaved }: LocalAccount): string[] {
  return [...edits.values(), ...sent.values(), ...queue.values(), ...unsaved].map(({ id }) => id);
}
