import { accountChanged } from '../errors.js';
import { sendable } from './core/prepare.js';
import type { State } from './core/state.js';
import type { Replica } from './storage/replica.js';

/** One call of `synced()`. */
export interface SyncedCall {
  resolve: () => void;
  reject: (error: unknown) => void;
  /** The account that had unsent changes when the call was made, if it had any. */
  userID: string | undefined;
  /** The ids of the changes that it waits for: those that were unsent at its first pull. */
  changeIDs?: Set<string>;
}

/** The calls of `synced()` that have not settled. */
export class SyncedCalls {
  readonly #calls = new Set<SyncedCall>();

  /** Adds a call that is made while this account is shown, and returns its promise. */
  add(account: Replica | undefined): Promise<void> {
    const userID = account?.state.queue.size ? account.userID : undefined;
    return new Promise((resolve, reject) => this.#calls.add({ resolve, reject, userID }));
  }

  /** Returns the calls so far. An answer may settle only calls that were made before its request. */
  list(): SyncedCall[] {
    return [...this.#calls];
  }

  /** Whether a call's changes are all answered, so that the next pull will settle it. */
  isAnyDue(state: State): boolean {
    return this.list().some(
      ({ changeIDs }) => changeIDs && !unsentIDs(state).some((id) => changeIDs.has(id)),
    );
  }

  /**
   * After a pull, resolves those of the calls whose changes are all answered. It rejects a call whose
   * changes belong to another account, unless this one has absorbed that account.
   */
  settle(calls: SyncedCall[], account: Replica, absorbedIDs: string[]): void {
    for (const call of calls) {
      if (call.userID && ![account.userID, ...absorbedIDs].includes(call.userID))
        this.reject([call], accountChanged());
      const unsent = unsentIDs(account.state);
      const awaited = (call.changeIDs ??= new Set(unsent));
      if (!unsent.some((id) => awaited.has(id)) && this.#calls.delete(call)) call.resolve();
    }
  }

  /** Rejects those of the calls that have not settled. */
  reject(calls: SyncedCall[], error: unknown): void {
    for (const call of calls) if (this.#calls.delete(call)) call.reject(error);
  }
}

/** A change that is held for the quota has had its answer, and so have those that wait for it. */
function unsentIDs(state: State): string[] {
  const refused = state.outbox.held?.filter((id) => state.overQuota.has(id)) ?? [];
  return sendable(state, undefined, refused).map(({ id }) => id);
}
