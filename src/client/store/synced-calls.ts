import type { LocalAccount } from './local-account.js';
import { switched } from './errors.js';

interface SyncedCall {
  resolve: () => void;
  reject: (error: Error) => void;
  /** The account that had unsent edits when it began. */
  owner: string | undefined;
  /** The ids of the edits that it waits for. */
  edits?: Set<string>;
}

/** The calls of `synced()` that have not settled. */
export class SyncedCalls {
  readonly #all = new Set<SyncedCall>();

  add(account: LocalAccount | undefined): Promise<void> {
    const owner = account && unsentIDs(account).length > 0 ? account.userID : undefined;
    return new Promise((resolve, reject) => this.#all.add({ resolve, reject, owner }));
  }

  /** Only those that were waiting when a request began can learn anything from its answer. */
  now(): SyncedCall[] {
    return [...this.#all];
  }

  /** For an account that has just caught up with the server, and taken over these others' edits. */
  check(syncedCalls: SyncedCall[], account: LocalAccount, absorbed: string[]): void {
    const unsent = unsentIDs(account);
    for (const call of syncedCalls) {
      if (call.owner && ![account.userID, ...absorbed].includes(call.owner))
        this.fail([call], switched());
      const awaited = (call.edits ??= new Set(unsent));
      if (!unsent.some((id) => awaited.has(id)) && this.#all.delete(call)) call.resolve();
    }
  }

  fail(syncedCalls: SyncedCall[], error: Error): void {
    for (const call of syncedCalls) if (this.#all.delete(call)) call.reject(error);
  }
}

function unsentIDs({ state: { edits, sent } }: LocalAccount): string[] {
  return [...edits.values(), ...sent.values()].map(({ id }) => id);
}
