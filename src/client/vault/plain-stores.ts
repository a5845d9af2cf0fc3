// The device's half of `encryptExisting`. A store without a vault and one with it keep their rows
// apart, so the first one's unsent edits must be moved to the second, and its copy erased.

import type { ClientInternals } from '../internals.js';
import type { DeviceStorage } from '../platform/storage.js';
import { findAbsorbed } from '../store/account-merge.js';
import { PLAIN, type Codec } from '../store/codec.js';
import { createContext, type StoreContext } from '../store/context.js';
import { settleDoubtfulChanges } from '../store/core/queue.js';
import { applyWrites, outboxOf, type State, type Write } from '../store/core/state.js';
import { setAside, type StepContext } from '../store/core/step.js';
import { giveGuestEdits } from '../store/guest.js';
import type { LocalAccount } from '../store/local-account.js';
import { LocalAccounts } from '../store/local-accounts.js';
import { moveEdits } from '../store/move-edits.js';
import { endFlight } from '../store/push.js';
import { SyncLoop } from '../store/sync-loop.js';
import type { EncryptionTarget } from './encrypt-entries.js';

/** A store's space in the device's storage, which ends in its prefix. */
const SPACE = /^(?:plain|sealed) (.*)$/s;

/** Resolves to the prefixes of the stores under `prefix` that have rows on the device. */
export async function storePrefixes(
  storage: DeviceStorage,
  server: string,
  prefix: string,
): Promise<string[]> {
  const keys = await storage.keys([server, 'own']);
  const prefixes = keys.flatMap(([, , , space = '']) => SPACE.exec(space)?.[1] ?? []);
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
    this.#plainAccounts = accountsIn(`plain ${prefix}`);
    this.#sealedAccounts = accountsIn(`sealed ${prefix}`);
    this.#target = target;
  }

  /**
   * Gathers the plain edits that a guest or an absorbed account made, as the plain store would have.
   * It also ends that store's in-flight batch, which could otherwise land after the encryption.
   */
  async prepare(): Promise<void> {
    const context = this.#context;
    const plain = await this.#open(this.#plainAccounts, PLAIN);
    await giveGuestEdits(context, this.#plainAccounts, plain, () => undefined);
    for (const absorbed of await findAbsorbed(context, plain, this.#plainAccounts, this.#signal))
      await moveEdits(context, absorbed, plain, { isStrict: true });
  }

  /** Moves the plain edits, and erases the plain copy. Call it once the server's values are encrypted. */
  async finish(): Promise<void> {
    const context = this.#context;
    for (let isMoved = false; !isMoved;) {
      const plain = await this.#open(this.#plainAccounts, PLAIN);
      const sealed = await this.#open(this.#sealedAccounts, this.#target.requireCodec());
      // Until it has pulled, the encrypted state's copy has the plain values, as unreadable entries.
      if (!(await new SyncLoop(context, sealed, this.#signal).pull())) continue;
      isMoved = true;
      await plain.replica.handOver(async (together) => {
        const step = (state: State): Write[] =>
          takeUnsent(state, plain.state, context.stepContext());
        // A tab that still runs the plain store may have started another batch.
        isMoved =
          !outboxOf(plain.state).flight && (await sealed.replica.change(step, { together }));
        return isMoved;
      });
      requireStorage(sealed);
      requireStorage(plain);
    }
  }

  /** Stops listening to other tabs. */
  async close(): Promise<void> {
    await Promise.all([this.#plainAccounts.close(), this.#sealedAccounts.close()]);
  }

  /** Resolves to a state as it is saved, with no batch in flight. */
  async #open(accounts: LocalAccounts, codec: Codec): Promise<LocalAccount> {
    const { userID } = this.#target;
    const account = accounts.open(userID, codec);
    await endFlight(this.#context, account, { userID });
    requireStorage(account);
    return account;
  }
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
