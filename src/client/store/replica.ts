import { PassKeyValueError } from '../passkeyvalue-error.js';
import { NO_TAG, type WriteResult } from '../platform/storage.js';
import { createQueue } from '../platform/timing.js';
import { deletedSince, EVERY_ACCOUNT, type Epoch } from '../session/record.js';
import { toEntries, type Codec } from './codec.js';
import {
  ALL_TABLES,
  applyWrites,
  COPY_TABLES,
  deleteAll,
  emptyState,
  hasRows,
  LOCAL_TABLES,
  UNSENT_TABLES,
  type State,
  type Table,
  type Write,
} from './core/state.js';
import { DirtyRows, isInCopy } from './dirty-rows.js';
import {
  rowsChangedSince,
  type Persistence,
  type Save,
  type StoredVersion,
} from './persistence.js';

/** Computes the writes of one change to the state. It may be called more than once. */
export type Step = (state: State) => Write[] | Promise<Write[]>;

/** How a step is run. */
export interface StepOptions {
  /** If its writes cannot be saved, the step is dropped, and not applied in memory. */
  mustSave?: boolean;
  /** A save of another state, to commit together with this step's. It implies `mustSave`. */
  together?: Save;
  /** Called just before the writes are applied and reported. */
  onApply?: () => void;
}

/** What a replica is made with. */
export interface ReplicaOptions {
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
 * While the storage fails, the steps of syncing are applied in memory, and their rows are saved once
 * it works.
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
  /** The rows that differ from `#version`. */
  readonly #dirty = new DirtyRows(this.state);
  /** The tags that the head may have after saves whose result is unknown. None is another tab's. */
  readonly #ownTags = new Set<number>();
  /** Whether `error` reports a cleared storage, which no later save of the old rows takes back. */
  #wasCleared = false;
  #isPageClosing = false;
  /** Ends the present wait for the storage. */
  #stopWaiting: (() => void) | undefined;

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

  /** Whether memory has rows that the storage lacks. */
  get hasDirtyRows(): boolean {
    return !this.#dirty.isEmpty;
  }

  /** Runs a step, saves its writes and applies them. It resolves to whether they were applied. */
  change(step: Step, { mustSave, together, onApply }: StepOptions = {}): Promise<boolean> {
    return this.#enqueue(async () => {
      if (!this.#version) await this.#catchUp();
      for (;;) {
        const writes = await step(this.state);
        if (!(await this.#save(writes, together))) {
          // A step with no writes is checked too: on another tab's newer state it might have some.
          if (await this.#catchUp()) continue;
          if (together) return false;
          if (mustSave && writes.length > 0) return this.#noteFailure(this.error?.cause);
          this.#dirty.add(writes);
        }
        onApply?.();
        this.#apply(writes);
        return true;
      }
    });
  }

  /**
   * Empties the state if `take` resolves to `true`. `take` is given the save that does so, and must
   * commit it together with its own, so that the rows move to another state exactly once.
   */
  handOver(take: (emptying: Save | undefined) => Promise<boolean>): Promise<void> {
    return this.#enqueue(async () => {
      const { persistence, onSaved } = this.#options;
      await this.#catchUp();
      do {
        const writes = deleteAll(this.state, ALL_TABLES);
        if (writes.length === 0) return;
        const base = this.#version;
        const deletions = [...this.#dirty.writes(), ...writes].map(([table, key]): Write => [
          table,
          key,
        ]);
        const save = base?.head && (await persistence?.prepare(base, deletions, 0));
        if (await take(save)) {
          this.#version = save?.version ?? base;
          this.#dirty.delete(deletions);
          this.#apply(writes);
          return onSaved();
        }
      } while (await this.#catchUp());
    });
  }

  /**
   * A closing page runs no further task, so it would never hear from the storage. While this is
   * set, each step issues its save and the next step follows at once.
   */
  setPageClosing(isClosing: boolean): void {
    this.#isPageClosing = isClosing;
    if (isClosing) this.#stopWaiting?.();
  }

  /** Tries a codec with more keys on the entries and edits that could not be decrypted. */
  decodeAgain(codec: Codec): Promise<unknown> {
    return this.#enqueue(async () => {
      const unreadable = [...this.state.entries].filter(([, { text }]) => text === null);
      const decoded = await toEntries(codec, unreadable);
      this.#apply(decoded.map(([key, entry]) => ['entries', key, entry]));
      // Undecryptable edits are only in the storage, so read all again, unless that would lose rows.
      if (this.#dirty.isEmpty) this.#version = undefined;
      return this.#catchUp();
    });
  }

  /** Drops from memory what a sign-out erases. The session erases the same from the storage. */
  forgetAfterSignOut({ tag, deleted }: Partial<Epoch>): Promise<unknown> {
    return this.#enqueue(async () => {
      // A replica that has already read the new epoch may since have been filled again.
      if (tag && tag === this.epoch) return;
      this.#forget(deleted);
      if (tag) await this.#catchUp();
    });
  }

  /** Tries now to save the dirty rows. It resolves after all the steps that were queued before. */
  flush(): Promise<void> {
    return this.#enqueue(async () => {
      while (this.hasDirtyRows) {
        const isSaved = await this.#save([], undefined, true);
        if (isSaved || !(await this.#catchUp())) break;
      }
      // This reports that `error` may have gone.
      this.#apply([]);
    });
  }

  /**
   * Saves the dirty rows and these writes. It resolves to `false` on a conflict or a failure, and
   * if there is nothing to save. Without `withBulky` it leaves out the rows that may be too large
   * for the storage, so that new edits still fit.
   */
  async #save(
    writes: Write[],
    together?: Save,
    withBulky = !this.#dirty.hasBulky,
  ): Promise<boolean> {
    const { persistence, onSaved } = this.#options;
    const base = this.#version;
    if (!persistence) return true;
    const dirty = this.#dirty.writes(withBulky);
    const all = dirty.concat(withBulky ? writes : writes.filter((write) => !isInCopy(write)));
    if (!base || (all.length === 0 && !together)) return false;

    const entryCount = withBulky ? countEntriesAfter(this.state, writes) : (base.head?.size ?? 0);
    const save = await persistence.prepare(base, all, entryCount);
    const committed = persistence.commit(save, together).catch((cause: unknown) => {
      this.#noteFailure(cause);
      return (cause as Error | undefined)?.name === 'TimeoutError' ? 'unknown' : 'failed';
    });
    const result = await this.#unlessPageCloses<WriteResult | 'unknown' | 'failed'>(
      committed,
      'unknown',
    );
    if (result === 'failed')
      return withBulky && all.some(isInCopy) && this.#save(writes, together, false);
    if (result === 'conflict' || (result === 'unknown' && together)) return false;

    this.#version = save.version;
    if (result === 'unknown') {
      // The write may yet happen, so its edits must be sent as ones that other tabs may know of.
      this.#ownTags.add(base.head?.tag ?? NO_TAG).add(save.version.head.tag);
      this.#dirty.add(writes);
      return true;
    }
    this.#ownTags.clear();
    this.#dirty.delete(all);
    if (!withBulky) this.#dirty.add(writes.filter(isInCopy));
    // The report of a cleared storage stays until a new edit is saved, so that the user can see it.
    if (dirty.length === 0 && writes.some(([table]) => UNSENT_TABLES.includes(table)))
      this.#wasCleared = false;
    if (!this.#wasCleared && withBulky) this.error = null;
    if (result === 'written_after_clear') {
      this.#version = { head: save.version.head, epoch: undefined };
      this.#noteCleared(ALL_TABLES);
    }
    onSaved();
    return true;
  }

  #unlessPageCloses<Result>(wait: Promise<Result>, fallback: Result): Promise<Result> {
    return new Promise((resolve) => {
      this.#stopWaiting = () => resolve(fallback);
      if (this.#isPageClosing) resolve(fallback);
      void wait.then(resolve);
    });
  }

  /** Brings the state up to the saved version. It resolves to whether that was another one. */
  async #catchUp(): Promise<boolean> {
    const { persistence } = this.#options;
    if (!persistence || this.#isPageClosing) return false;
    const known = this.#version;
    const reading = known ? this.#catchUpFrom(known, persistence) : this.#readAll(persistence);
    return this.#unlessPageCloses(
      reading.catch((cause: unknown) => this.#noteFailure(cause)),
      false,
    );
  }

  async #readAll(persistence: Persistence): Promise<boolean> {
    const found = await persistence.read('all');
    if (found.head && this.#hasDiverged) return false;
    if (found.head) this.#adopt(found, true);
    this.#version = { head: found.head, epoch: found.epoch };
    return true;
  }

  async #catchUpFrom(known: StoredVersion, persistence: Persistence): Promise<boolean> {
    const { head, epoch } = await persistence.read([]);
    const hasSignedOut = !!epoch && epoch.tag !== known.epoch?.tag;
    if (hasSignedOut) this.#forget(deletedSince(known.epoch?.erased, epoch));

    const isOwn = this.#ownTags.has(head?.tag ?? NO_TAG);
    const isCleared = !isOwn && known.head && head?.id !== known.head.id;
    // If there is a new head, another tab has already put the copy back.
    if (isCleared && hasRows(this.state, ALL_TABLES))
      this.#noteCleared(head ? LOCAL_TABLES : ALL_TABLES);

    if (!head || isOwn || head.tag === known.head?.tag) {
      this.#version = { head, epoch };
      return hasSignedOut || head?.tag !== known.head?.tag;
    }
    if (this.#hasDiverged) return false;

    // The head's log names the changed rows. If a tab saves between the two reads, we start over.
    let logged = hasSignedOut || this.hasDirtyRows ? undefined : head;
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
   * Dirty edits and another tab's saves are two histories, which cannot be joined. So while this
   * is true the replica takes no other tab's version, and sends its edits to the server from memory.
   */
  get #hasDiverged(): boolean {
    return this.#dirty.writes(false).length > 0 && hasRows(this.state, UNSENT_TABLES);
  }

  /** Takes a version that was read. If `isComplete`, its rows replace all that the state has. */
  #adopt({ head, epoch, writes }: StoredVersion & { writes: Write[] }, isComplete: boolean): void {
    const isCopyOlder = this.#dirty.hasCopy;
    // Of the dirty rows, only set-aside edits cannot be had again from the storage or the server.
    this.#dirty.deleteTables((table) => table !== 'setAside');
    const all = [...(isComplete ? deleteAll(this.state, ALL_TABLES) : []), ...writes];
    const taken = all.filter((write) => !this.#dirty.has(write));
    this.#version = { head, epoch };
    applyWrites(this.state, taken);
    // Without a cursor, the next pull fetches every entry again.
    if (isCopyOlder || head?.size !== this.state.entries.size) this.state.cursor.clear();
    this.#options.onChange(taken);
  }

  #forget(deletedUserID: string | undefined): void {
    const isErased = deletedUserID === this.#options.userID || deletedUserID === EVERY_ACCOUNT;
    const tables = isErased ? ALL_TABLES : COPY_TABLES;
    this.#dirty.deleteTables((table) => tables.includes(table));
    this.#apply(deleteAll(this.state, tables));
  }

  #apply(writes: Write[]): void {
    applyWrites(this.state, writes);
    this.#options.onChange(writes);
  }

  /** Marks every row of these tables as dirty, and has them put back. */
  #noteCleared(tables: readonly Table[]): void {
    this.#dirty.add(deleteAll(this.state, tables));
    this.#wasCleared = true;
    this.#report("This device's storage was cleared.");
    this.#options.onCleared();
    void this.flush();
  }

  #noteFailure(cause: unknown): false {
    this.#report("This device's storage is full or cannot be used.", cause);
    return false;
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
