// The device's half of `encryptExisting`. A store without a vault and one with it keep their rows
// apart, so the first one's unsent edits must be moved to the second, and its copy erased.

import type { ClientInternals } from '../internals.js';
import type { DeviceStorage } from '../platform/storage.js';
import { findAbsorbed, finishAccountMerge } from '../store/account-merge.js';
import { PLAIN } from '../store/codec.js';
import { createContext, type StoreContext } from '../store/context.js';
import { applyPull } from '../store/core/pull.js';
import type { State } from '../store/core/state.js';
import { giveGuestEdits } from '../store/guest.js';
import { LocalAccounts } from '../store/local-accounts.js';
import { move } from '../store/move.js';
import { readPull } from '../store/pulls.js';
import { endBatch } from '../store/push.js';
import { prefixOf, storeName } from '../store/storage/names.js';
import type { Replica } from '../store/storage/replica.js';
import type { EncryptionTarget } from './encrypt-entries.js';
import { looksEncrypted } from './format.js';

/** Resolves to the prefixes of the stores under `prefix` that have rows on the device. */
export async function storePrefixes(
  storage: DeviceStorage,
  server: string,
  prefix: string,
): Promise<string[]> {
  const keys = await storage.keys([server, 'own']);
  const prefixes = keys.flatMap(([, , , name = '']) => prefixOf(name) ?? []);
  return [...new Set(prefixes)].filter((each) => each.startsWith(prefix));
}

/** The plain and the encrypted state of one store, for one account. */
export class StoreHandOver {
  readonly #context: StoreContext;
  readonly #plainAccounts: LocalAccounts;
  readonly #encryptedAccounts: LocalAccounts;
  readonly #target: EncryptionTarget;
  /** Nothing cancels a hand-over. It ends when a request fails. */
  readonly #signal = new AbortController().signal;

  /** `target.prefix` is the store's. */
  constructor(internals: ClientInternals, target: EncryptionTarget) {
    const { prefix } = target;
    const context = createContext(internals, { prefix, guest: true });
    const accountsIn = (hasVault: boolean): LocalAccounts =>
      new LocalAccounts(context, { store: storeName(prefix, { hasVault }) });
    this.#context = context;
    this.#plainAccounts = accountsIn(false);
    this.#encryptedAccounts = accountsIn(true);
    this.#target = target;
  }

  /**
   * Does what the plain store would do on connecting, short of sending an edit. Afterwards none of its
   * batches can still land, and all that only its copy or another account's state held is among its edits.
   */
  async prepare(): Promise<void> {
    const [context, accounts] = [this.#context, this.#plainAccounts];
    const plain = await accounts.load(this.#target.userID, PLAIN);
    await this.#cancelBatch(plain);
    await giveGuestEdits(context, accounts, plain);
    const absorbedIDs = await findAbsorbed(context, plain, accounts, this.#signal);
    // A pull sets aside the values that a restore has undone.
    if (plain.state.feed.revision !== undefined) await this.#catchUp(plain);
    await finishAccountMerge(context, absorbedIDs, plain, accounts, this.#signal);
  }

  /** Moves the plain changes, and erases the plain copy. `revision` is that of the last encryption. */
  async finish(revision: number): Promise<void> {
    const { userID, requireCodec } = this.#target;
    const plain = await this.#plainAccounts.load(userID, PLAIN);
    const encrypted = await this.#encryptedAccounts.load(userID, requireCodec());
    // Until it has pulled, the encrypted state's copy has the plain values, as unreadable entries.
    await this.#catchUp(
      encrypted,
      (state) => Number(state.feed.revision) >= revision && !hasPlainValue(state),
    );
    // A tab that still runs the plain store may start another batch at any time.
    do {
      await this.#cancelBatch(plain);
      requireStorage(encrypted);
    } while (
      !(await move(plain, encrypted, 'same', { isAllowed: () => !plain.state.outbox.batch }))
    );
  }

  /** Stops listening to other tabs. */
  close(): void {
    this.#plainAccounts.close();
    this.#encryptedAccounts.close();
  }

  async #cancelBatch(account: Replica): Promise<void> {
    await endBatch(this.#context, account, { userID: account.userID }, true);
    await account.flush();
    requireStorage(account);
  }

  /** Pulls until a pull is applied, or until an open store's own pulls have made the state current. */
  async #catchUp(account: Replica, isCurrent?: (state: State) => boolean): Promise<void> {
    const { state } = account;
    let result: ReturnType<typeof applyPull> | undefined;
    for (let earlier = -1; result !== 'applied';) {
      await account.refresh();
      requireStorage(account);
      if (isCurrent?.(state)) return;
      // No pull is applied while a batch is in flight. One that has outlasted a pull has no open store.
      if (state.outbox.sequence === earlier) await this.#cancelBatch(account);
      earlier = state.outbox.sequence;
      const pull = await readPull(this.#context, account, this.#signal);
      // Only the app's store has the app's merge rule, so the queue is left for that to rebase.
      await account.change(
        (current, context) => (result = applyPull(current, pull, context, false)),
      );
    }
  }
}

function hasPlainValue({ entries }: State): boolean {
  return [...entries.values()].some(
    ({ stored }) => stored !== undefined && !looksEncrypted(stored),
  );
}

function requireStorage({ isDetached, error }: Replica): void {
  if (isDetached && error) throw error;
}
