// The device's half of `encryptExisting`. A store without a vault and one with it keep their rows
// apart, so the first one's unsent edits must be moved to the second, and its copy erased.

import type { ClientInternals } from '../internals.js';
import type { DeviceStorage } from '../platform/storage.js';
import { findAbsorbed, finishAccountMerge } from '../store/account-merge.js';
import { PLAIN } from '../store/codec.js';
import { createContext, type StoreContext } from '../store/context.js';
import { PULLED_REVISION } from '../store/core/pull.js';
import { settleDoubtfulChanges } from '../store/core/queue.js';
import {
  ALL_TABLES,
  applyWrites,
  cursorOf,
  hasRows,
  outboxOf,
  UNSENT_TABLES,
  type State,
  type Write,
} from '../store/core/state.js';
import { setAside, type StepContext } from '../store/core/step.js';
import { giveGuestEdits } from '../store/guest.js';
import type { LocalAccount } from '../store/local-account.js';
import { LocalAccounts } from '../store/local-accounts.js';
import { endFlight } from '../store/push.js';
import { prefixOf, spaceOf } from '../store/space.js';
import { SyncLoop } from '../store/sync-loop.js';
import type { EncryptionTarget } from './encrypt-entries.js';
import { looksEncrypted } from './format.js';

/** Resolves to the prefixes of the stores under `prefix` that have rows on the device. */
export async function storePrefixes(
  storage: DeviceStorage,
  server: string,
  prefix: string,
): Promise<string[]> {
  const keys = await storage.keys([server, 'own']);
  const prefixes = keys.flatMap(([, , , space = '']) => prefixOf(space) ?? []);
  return [...new Set(prefixes)].filter((each) => each.startsWith(prefix));
}

/** The plain and the encrypted state of one store, for one account. */
export class StoreHandOver {
  readonly #context: StoreContext;
  readonly #plainAccounts: LocalAccounts;
  readonly #sealedAccounts: LocalAccounts;
  readonly #target: EncryptionTarget;
  /** Nothing cancels a hand-over. It ends when a request fails. */
  readonly #signal = new AbortController().signal;

  /** `target.prefix` is the store's. */
  constructor(internals: ClientInternals, target: EncryptionTarget) {
    const { prefix } = target;
    const context = createContext(internals, { prefix });
    const accountsIn = (space: string): LocalAccounts =>
      new LocalAccounts(context, { storage: internals.platform.storage, space, onChange() {} });
    this.#context = context;
    this.#plainAccounts = accountsIn(spaceOf(prefix, { hasVault: false }));
    this.#sealedAccounts = accountsIn(spaceOf(prefix, { hasVault: true }));
    this.#target = target;
  }

  /**
   * Does what the plain store would do on connecting, short of sending an edit. Afterwards none of its
   * batches can still land, and all that only its copy or another account's state held is among its edits.
   */
  async prepare(): Promise<void> {
    const context = this.#context;
    const plain = this.#plainAccounts.open(this.#target.userID, PLAIN);
    await this.#endFlight(plain);
    // The edits may have been sent while the storage failed. The server then refuses an empty batch,
    // and they become strict. Under the other store's writer it could no longer tell.
    await plain.replica.change((state) => startEmptyBatch(state, context));
    await this.#endFlight(plain);
    await giveGuestEdits(context, this.#plainAccounts, plain, () => undefined);
    const absorbed = await findAbsorbed(context, plain, this.#plainAccounts, this.#signal);
    // A pull sets aside the values that a restore has undone.
    if (plain.state.cursor.size > 0) await this.#catchUp(plain);
    await finishAccountMerge(context, absorbed, plain, this.#signal);
  }

  /** Moves the plain edits, and erases the plain copy. `revision` is that of the last encryption. */
  async finish(revision: number): Promise<void> {
    const { userID, requireCodec } = this.#target;
    const plain = this.#plainAccounts.open(userID, PLAIN);
    const sealed = this.#sealedAccounts.open(userID, requireCodec());
    // Until it has pulled, the encrypted state's copy has the plain values, as unreadable entries.
    await this.#catchUp(sealed, (state) => hasPulled(state, revision) && !hasPlainValue(state));
    const step = (state: State): Write[] =>
      takeUnsent(state, plain.state, this.#context.stepContext());
    // A tab that still runs the plain store may start another batch at any time.
    do {
      await this.#endFlight(plain);
      await plain.replica.handOver(
        async (together) =>
          !outboxOf(plain.state).flight && sealed.replica.change(step, { together }),
      );
      requireStorage(sealed);
    } while (hasRows(plain.state, ALL_TABLES));
  }

  /** Stops listening to other tabs. */
  async close(): Promise<void> {
    await Promise.all([this.#plainAccounts.close(), this.#sealedAccounts.close()]);
  }

  async #endFlight(account: LocalAccount): Promise<void> {
    await endFlight(this.#context, account, { userID: account.userID });
    requireStorage(account);
  }

  /** Pulls until a pull is applied, or until an open store's own pulls have made the state current. */
  async #catchUp(account: LocalAccount, isCurrent?: (state: State) => boolean): Promise<void> {
    const { replica, state } = account;
    let earlierFlight: string | undefined;
    for (;;) {
      await replica.refresh();
      requireStorage(account);
      if (isCurrent?.(state)) return;
      // No pull is applied while a batch is in flight. One that has outlasted a pull has no open store.
      if (outboxOf(state).flight === earlierFlight) await this.#endFlight(account);
      earlierFlight = outboxOf(state).flight;
      if (await new SyncLoop(this.#context, account, this.#signal).pull()) return;
    }
  }
}

function hasPulled(state: State, revision: number): boolean {
  return !!cursorOf(state) && Number(state.cursor.get(PULLED_REVISION)) >= revision;
}

function hasPlainValue({ entries }: State): boolean {
  return [...entries.values()].some(({ text, stored }) => text === null && !looksEncrypted(stored));
}

function startEmptyBatch(state: State, { stepContext, transport }: StoreContext): Write[] {
  const { writer, sequence, flight } = outboxOf(state);
  if (flight || !hasRows(state, UNSENT_TABLES)) return [];
  const { now: sentAt, newID } = stepContext();
  const outbox = { writer, sequence: sequence + 1, sender: transport.tokenEnd, sentAt };
  return [['outbox', '', { ...outbox, flight: newID() }]];
}

function requireStorage({ replica }: LocalAccount): void {
  if (replica.error) throw replica.error;
}

/**
 * Returns the writes that add the plain state's unsent and set-aside edits to the encrypted one. They
 * keep their bases, so that the app's store rebases them, with the app's own merge function.
 */
function takeUnsent(sealed: State, plain: State, context: StepContext): Write[] {
  const settled = { ...plain, queue: new Map(plain.queue), queueSent: new Map(plain.queueSent) };
  applyWrites(settled, settleDoubtfulChanges(plain, sealed.entries));
  const writes: Write[] = [];
  if (sealed.outbox.size === 0 && plain.outbox.size > 0)
    writes.push(['outbox', '', { writer: context.newID(), sequence: 0 }]);
  for (const [key, edit] of plain.edits) {
    const isTaken = sealed.edits.has(key) || sealed.sent.has(key);
    writes.push(
      isTaken
        ? setAside(context, { key, text: edit.text, reason: 'conflict' })
        : ['edits', key, edit],
    );
  }
  for (const [position, change] of settled.queue) writes.push(['queue', position, change]);
  for (const [id, row] of plain.setAside)
    writes.push(['setAside', sealed.setAside.has(id) ? context.newID() : id, row]);
  return writes;
}
