import { PassKeyValueError } from '../index.js';
import type { Clock } from '../platform/platform.js';
import { NO_TAG } from '../platform/storage.js';
import { createQueue } from '../platform/timing.js';
import { toEntry, type Codec } from './codec.js';
import {
  ALL_TABLES,
  applyWrites,
  COPY_TABLES,
  deleteAll,
  emptyState,
  LOCAL_TABLES,
  type State,
  type Table,
  type Write,
} from './core/state.js';
import {
  nameOf,
  rowsChangedSince,
  type Persistence,
  type RowID,
  type StoredVersion,
} from './persistence.js';

/** After a failure the storage is not tried for this long, so that typing does not wait for it. */
const RETRY_AFTER_MS = 1000;

/** Computes the writes of one change to the state. It may be called more than once. */
export type Step = (state: State) => Write[] | Promise<Write[]>;

/** What a replica is made with. */
export interface ReplicaOptions {
  clock: Clock;
  userID: string;
  /** `undefined` for a state that is kept in memory only. */
  persistence: Persistence | undefined;
  /** Called after the state or `error` has changed, with the writes that were applied. */
  onChange: (writes: Write[]) => void;
  /** Called after each save. */
  onSaved: () => void;
  /** Called on finding that the browser has cleared the storage. */
  onCleared: () => void;
}

/**
 * This tab's in-memory replica of the state that all tabs share in the device's storage.
 *
 * It uses optimistic concurrency. A step is saved only if no other tab has saved since the replica
 * last read. Otherwise the replica catches up and runs the step again. So all tabs go through the
 * same states, and none needs to lead.
 *
 * While the storage fails, steps are applied in memory, and their rows are saved once it works.
 */
export class Replica {
  readonly state = emptyState();
  /** What is wrong with the storage. */
  error: PassKeyValueError | null = null;
  /** Whether the first `refresh` has ended. */
  isLoaded = false;
  readonly #options: ReplicaOptions;
  readonly #enqueue = createQueue();
  /** The saved version that the state is based on. `undefined` means that all must be read. */
  #version: StoredVersion | undefined;
  /** The rows, by name, that have changed in memory since `#version` and are not saved. */
  readonly #unsaved = new Map<string, RowID>();
  #retryAt = 0;
  #wasCleared = false;

  constructor(options: ReplicaOptions) {
    this.#options = options;
  }

  /** The tag of the epoch that the state was last read in, or `undefined` if it never was. */
  get epoch(): number | undefined {
    return this.#version && (this.#version.epoch?.tag ?? NO_TAG);
  }

  /** Reads what other tabs have saved. It resolves after all the steps that were queued before. */
  refresh(): Promise<void> {
    return this.#enqueue(async () => {
      await this.#catchUp();
      this.isLoaded = true;
    });
  }

  /** Runs a step, saves its writes and applies them. It resolves even if the storage fails. */
  change(step: Step): Promise<void> {
    return this.#enqueue(async () => {
      if (!this.#version) await this.#catchUp();
      for (;;) {
        const writes = await step(this.state);
        const hasWork = writes.length + this.#unsaved.size > 0;
        if (hasWork && (await this.#save(writes))) return this.#apply(writes);
        // A step with no writes is checked too: on another tab's newer state it might have some.
        if (await this.#catchUp()) continue;
        this.#markUnsaved(writes);
        return this.#apply(writes);
      }
    });
  }

  /** Tries a codec with more keys on the entries and edits that could not be decrypted. */
  decodeAgain(codec: Codec): Promise<unknown> {
    return this.#enqueue(async () => {
      const unreadable = [...this.state.entries].filter(([, { text }]) => text === null);
      const decoded = unreadable.map(async ([key, entry]): Promise<Write> => [
        'entries',
        key,
        await toEntry(codec, key, entry),
      ]);
      this.#apply(await Promise.all(decoded));
      // Undecryptable edits are only in the storage, so read all again, unless that would lose rows.
      if (this.#unsaved.size === 0) this.#version = undefined;
      return this.#catchUp();
    });
  }

  /** Drops from memory what a sign-out erases. The session erases the same from the storage. */
  forgetAfterSignOut(deletedUserID: string | undefined): Promise<void> {
    return this.#enqueue(async () => this.#forget(deletedUserID));
  }

  /** Tries now to save the unsaved rows. It resolves after all the steps that were queued before. */
  flush(): Promise<unknown> {
    this.#retryAt = 0;
    return this.#enqueue(async () => this.#unsaved.size > 0 && this.#save([]));
  }

  /** Saves the unsaved rows and these writes. It resolves to `false` on a conflict or a failure. */
  async #save(writes: Write[]): Promise<boolean> {
    const { persistence, onSaved } = this.#options;
    if (!persistence) return true;
    if (!this.#version || this.#isBackingOff) return false;
    const unsaved = [...this.#unsaved.values()].map(
      ([table, key]) => [table, key, this.state[table].get(key)] as Write,
    );
    const saved = await persistence
      .write(this.#version, [...unsaved, ...writes], countEntriesAfter(this.state, writes))
      .catch((cause: unknown) => this.#noteFailure(cause));
    if (!saved) return false;
    this.#version = saved;
    this.#unsaved.clear();

    // The report of a cleared storage stays until a new edit is saved, so that the user can see it.
    if (unsaved.length === 0 && writes.some(([table]) => table === 'edits'))
      this.#wasCleared = false;
    if (!this.#wasCleared) this.error = null;
    if (saved.wasCleared) {
      this.#noteCleared(ALL_TABLES);
      void this.flush();
    }
    onSaved();
    return true;
  }

  /** Brings the state up to the saved version. It resolves to whether that was another one. */
  async #catchUp(): Promise<boolean> {
    const { persistence } = this.#options;
    if (!persistence || this.#isBackingOff) return false;
    try {
      const known = this.#version;
      if (known) return await this.#catchUpFrom(known, persistence);
      const found = await persistence.read('all');
      if (found.head && this.#hasUnsavedEdits) return false;
      if (found.head) this.#adopt(found, true);
      this.#version = { head: found.head, epoch: found.epoch };
      return true;
    } catch (cause) {
      this.#noteFailure(cause);
      return false;
    }
  }

  async #catchUpFrom(known: StoredVersion, persistence: Persistence): Promise<boolean> {
    const { head, epoch } = await persistence.read([]);
    const hasSignedOut = !!epoch && epoch.tag !== known.epoch?.tag;
    if (hasSignedOut) this.#forget(epoch.deleted);

    const { outbox, edits, cursor } = this.state;
    const isCleared = known.head && head?.id !== known.head.id;
    // If there is a new head, another tab has already put the copy back.
    if (isCleared && outbox.size + edits.size + cursor.size > 0)
      this.#noteCleared(head ? LOCAL_TABLES : ALL_TABLES);

    if (!head || head.tag === known.head?.tag) {
      this.#version = { head, epoch };
      return hasSignedOut || head?.tag !== known.head?.tag;
    }
    if (this.#hasUnsavedEdits) return false;

    // The head's log names the changed rows. If a tab saves between the two reads, we start over.
    let logged = hasSignedOut || this.#unsaved.size > 0 ? undefined : head;
    for (;;) {
      const ids = logged && rowsChangedSince(logged, known.head?.tag ?? NO_TAG);
      const found = await persistence.read(ids ?? 'all');
      if (!ids || found.head?.tag === logged?.tag) {
        this.#adopt(found, !ids);
        return true;
      }
      logged = found.head;
    }
  }

  /**
   * Unsaved edits and another tab's saves are two histories, which cannot be joined. So while this
   * is true the replica takes no other tab's version, and sends its edits to the server from memory.
   */
  get #hasUnsavedEdits(): boolean {
    return this.#unsaved.size > 0 && this.state.edits.size + this.state.sent.size > 0;
  }

  /** Takes a version that was read. If `isComplete`, its rows replace all that the state has. */
  #adopt({ head, epoch, writes }: StoredVersion & { writes: Write[] }, isComplete: boolean): void {
    // Of the unsaved rows, only set-aside edits cannot be had again from the storage or the server.
    this.#unmarkUnsaved((table) => table !== 'setAside');
    const all = [...(isComplete ? deleteAll(this.state, ALL_TABLES) : []), ...writes];
    const taken = all.filter((write) => !this.#unsaved.has(nameOf(write)));
    this.#version = { head, epoch };
    applyWrites(this.state, taken);
    // Without a cursor, the next pull fetches every entry again.
    if (head?.size !== this.state.entries.size) this.state.cursor.clear();
    this.#options.onChange(taken);
  }

  #forget(deletedUserID: string | undefined): void {
    const tables = deletedUserID === this.#options.userID ? ALL_TABLES : COPY_TABLES;
    this.#unmarkUnsaved((table) => tables.includes(table));
    this.#apply(deleteAll(this.state, tables));
  }

  #apply(writes: Write[]): void {
    applyWrites(this.state, writes);
    this.#options.onChange(writes);
  }

  #markUnsaved(writes: Write[]): void {
    if (!this.#options.persistence) return;
    for (const [table, key] of writes) this.#unsaved.set(nameOf([table, key]), [table, key]);
  }

  #unmarkUnsaved(isDiscarded: (table: Table) => boolean): void {
    for (const [name, [table]] of this.#unsaved) if (isDiscarded(table)) this.#unsaved.delete(name);
  }

  get #isBackingOff(): boolean {
    return this.#options.clock.monotonic() < this.#retryAt;
  }

  /** Marks every row of these tables as unsaved, so that the next save puts them back. */
  #noteCleared(tables: readonly Table[]): void {
    this.#markUnsaved(deleteAll(this.state, tables));
    this.#wasCleared = true;
    this.#report("This device's storage was cleared.");
    this.#options.onCleared();
  }

  #noteFailure(cause: unknown): undefined {
    this.#retryAt = this.#options.clock.monotonic() + RETRY_AFTER_MS;
    this.#report("This device's storage is full or cannot be used.", cause);
  }

  #report(problem: string, cause?: unknown): void {
    const message = `${problem} Keep this page open until your changes are synced.`;
    if (this.error?.message !== message)
      this.error = new PassKeyValueError('storage_failed', message, { cause });
    this.#options.onChange([]);
  }
}

function countEntriesAfter({ entries }: State, writes: Write[]): number {
  let count = entries.size;
  for (const [table, key, row] of writes)
    if (table === 'entries') count += Number(!!row) - Number(entries.has(key));
  return count;
}
