import { PassKeyValueError } from '../../passkeyvalue-error.js';
import { NO_TAG, type WriteResult } from '../../platform/storage.js';
import { createQueue } from '../../platform/timing.js';
import { deletedSince, erasesCopyOf, EVERY_ACCOUNT, type Epoch } from '../../session/record.js';
import { toEntries, type Codec } from '../codec.js';
import { toStrict } from '../core/rebase.js';
import type { Change } from '../core/rows.js';
import { ALL_TABLES, COPY_TABLES, State, type StepContext, type Write } from '../core/state.js';
import { idsIn, movesBack, versionID, type Detachment, type Step } from './detached.js';
import type { Found, Persistence, Save, SavedVersion } from './persistence.js';

/** A batch that is younger than this is probably about to be answered. */
const ANSWER_WAIT_MS = 5000;

/** How a step is saved. */
interface StepOptions {
  /** No other step shares its save. */
  isSavedAlone?: boolean;
  /** A save to commit with this step's. Unless both succeed at the first try, the step is dropped. */
  together?: Save;
}

/** A step that has run in memory, and is not saved yet. */
interface UnsavedStep extends StepOptions {
  step: Step;
  undo: Write[];
  resolve: (wasKept: boolean) => void;
}

/** What a replica is made with. */
export interface ReplicaOptions {
  userID: string;
  codec: Codec;
  /** `undefined` for a state that is kept in memory only. */
  persistence: Persistence | undefined;
  /** The epoch that the session had read when the replica was made, if it had read one. */
  atStart: SavedVersion | undefined;
  stepContext: () => StepContext;
  /** Called after the state or `error` has changed, with a write for each row that may have. */
  onChange: (touched: Write[]) => void;
  /** Called after each save. */
  onSaved: () => void;
  /** Called on finding that the browser has cleared the storage. */
  onCleared: () => void;
}

/**
 * This tab's replica of a state that all tabs share in the device's storage.
 *
 * A step runs in memory at once, and is saved only if no other tab has saved since the replica last
 * read. Otherwise the replica undoes its unsaved steps, reads the other tab's rows, and runs them
 * again. So all tabs go through the same states, and none needs to lead. If a save fails, the replica
 * is detached: see detached.ts.
 */
export class Replica {
  readonly state = new State();
  readonly userID: string;
  codec: Codec;
  /** Whether all that the device has of the state has been read. */
  isLoaded = false;
  /** Whether this tab has made a waiting change. The other tabs let it send that, for a while. */
  isPusher = true;
  /** The saved version that the state is based on, or `undefined` if none has been read. */
  version: SavedVersion | undefined;
  /** See `setPageClosing`. */
  isPageClosing = false;
  readonly #options: ReplicaOptions;
  /** Runs each read and each save after the one before. */
  readonly #enqueue = createQueue();
  #unsaved: UnsavedStep[] = [];
  #detachment: Detachment | undefined;
  /** Set from a failure of the storage until all is saved again. */
  #failure: PassKeyValueError | null = null;
  /** Reports rows that were cleared or are damaged. It stays until the user has made another edit. */
  #loss: PassKeyValueError | null = null;
  #outdated: PassKeyValueError | null = null;
  #reattaching: Promise<void> | undefined;
  /** A deletion that the session has told of. Reading its epoch later must not erase what was typed since. */
  #forgotten: string | undefined;
  /** Ends the present wait for the storage. */
  #stopWaiting: (() => void) | undefined;

  constructor(options: ReplicaOptions) {
    this.#options = options;
    this.userID = options.userID;
    this.codec = options.codec;
  }

  /** What is wrong with the storage. */
  get error(): PassKeyValueError | null {
    return this.#failure ?? this.#outdated ?? this.#loss;
  }

  /** The tag of the epoch that the state was last read in, or `undefined` if it never was. */
  get epoch(): number | undefined {
    return this.version && (this.version.epoch?.tag ?? NO_TAG);
  }

  /** Whether the tab has gone on in memory, because the storage has failed. */
  get isDetached(): boolean {
    return !!this.#detachment;
  }

  /** Whether the storage has none of the state's changes and items. */
  get isOnlyInMemory(): boolean {
    return !this.#options.persistence || this.#detachment?.saved.size === 0;
  }

  /** Whether there is a change that is neither on the server nor saved, or an item that failed to be saved. */
  get hasUnsavedChanges(): boolean {
    const saved = this.#detachment?.saved;
    if (!this.#options.persistence) return this.state.queue.size > 0;
    return !!saved && idsIn(this.state).some((id) => !saved.get(id));
  }

  /** Runs a step at once. It resolves when saving it has been tried, to `false` if it was dropped. */
  change(step: Step, options?: StepOptions): Promise<boolean> {
    return new Promise((resolve) =>
      this.#options.onChange(this.#run({ ...options, step, undo: [], resolve })),
    );
  }

  /** Does what `change` does, for something that the user has just done. */
  async edit(step: Step): Promise<void> {
    this.isPusher = true;
    this.#loss = null;
    await this.change(step);
    // What was typed may fit, although something else has not.
    if (this.#detachment)
      await (this.#reattaching ??= this.reattach().finally(() => (this.#reattaching = undefined)));
  }

  /** Reads what other tabs have saved. It resolves after every earlier step has been saved. */
  refresh(): Promise<void> {
    return this.#enqueue(async () => {
      await this.#saveAll();
      await this.#catchUp(this.version);
    });
  }

  /** Resolves when saving every earlier step has been tried. */
  flush(): Promise<void> {
    return this.#enqueue(() => this.#saveAll());
  }

  /** Tries to end being detached. Unless `isLastTry`, it may first let a batch be answered. */
  reattach(isLastTry = false): Promise<void> {
    return this.#enqueue(async () => {
      const left = this.#detachment;
      // Starting again from the saved state costs requests, which are wasted if no save can follow.
      const probe =
        left &&
        this.#options.persistence?.probe().then(
          () => true,
          () => false,
        );
      const found = probe && (await this.#unlessPageCloses(probe)) && (await this.#read());
      if (!left || !found) return;
      const { batch } = this.state.outbox;
      const isAwaited =
        batch && this.#options.stepContext().now - batch.preparedAt < ANSWER_WAIT_MS;
      if (isAwaited && !isLastTry && found.head && found.head.tag !== left.head?.tag) return;

      const touched = this.#eraseIfSignedOut(found);
      const memory = new State();
      memory.apply(this.state.rows());
      this.#detachment = undefined;
      const adopted = this.#adopt(found);
      const moved = movesBack(memory, left).map((step) =>
        this.#run({ step, isSavedAlone: true, undo: [], resolve() {} }),
      );
      this.#options.onChange([touched, adopted, ...moved].flat());
      await this.#saveAll();
      if (!this.#detachment) this.#failure = null;
      this.#options.onChange([]);
    });
  }

  /** Returns the save that empties the saved state, provided that it is as this replica has it now. */
  erasure(): Save | undefined {
    const isExact = this.version && !this.#detachment && this.#unsaved.length === 0;
    return isExact
      ? this.#options.persistence?.erasure(this.state, this.version as SavedVersion)
      : undefined;
  }

  /**
   * A closing page runs no further task, so it would never hear from the storage. While this is
   * set, each save is taken to succeed, and the next one follows at once.
   */
  setPageClosing(isClosing: boolean): void {
    this.isPageClosing = isClosing;
    if (isClosing) this.#stopWaiting?.();
  }

  /** Starts to use a codec with more keys, and tries it on what could not be decrypted. */
  useCodec(codec: Codec): Promise<unknown> {
    this.codec = codec;
    return this.#enqueue(async () => {
      await this.#catchUp(undefined);
      const unreadable = [...this.state.entries].flatMap(([key, { stored, ...entry }]) =>
        stored ? { key, stored, ...entry } : [],
      );
      const decoded = await toEntries(codec, unreadable);
      void this.change((state) => {
        for (const [key, entry] of decoded)
          if (!entry.stored && state.entries.get(key)?.revision === entry.revision)
            state.write('entries', key, entry);
      });
    });
  }

  /** Drops from memory what a sign-out erases. The session erases the same from the storage. */
  forgetAfterSignOut(epoch: Partial<Epoch>): Promise<unknown> {
    const { tag, deleted } = epoch;
    const earlier = new Set(this.#unsaved);
    return this.#enqueue(async () => {
      // A replica that has already read the new epoch may since have been filled again.
      if (tag && tag === this.epoch) return;
      this.#replay(() => {
        if (this.#isErasedBy(deleted))
          this.#unsaved = this.#unsaved.filter((step) => !earlier.has(step) || step.resolve(false));
        return this.#erase(epoch);
      });
      this.#forgotten = deleted;
      if (tag) await this.#catchUp(this.version);
    });
  }

  /** Puts rows into the state without saving them. */
  lend(rows: Write[]): void {
    this.#replay(() => this.state.apply(rows));
  }

  /** Runs a step in memory, and has it saved if there is a storage to save it in. */
  #run(unsaved: UnsavedStep): Write[] {
    const left = this.#detachment;
    const shared = left && {
      writer: left.writer,
      has: (change: Change) => left.saved.has(versionID(change)),
    };
    const context = { ...this.#options.stepContext(), shared };
    const isSavable = this.#options.persistence && !left;
    const isDropped = unsaved.together && !isSavable;
    unsaved.undo = isDropped
      ? []
      : this.state.run(() => unsaved.step(this.state, context, this.version ?? {}));
    if (!isSavable) unsaved.resolve(!isDropped);
    else if (this.#unsaved.push(unsaved) === 1) void this.flush();
    return unsaved.undo;
  }

  /** Undoes the unsaved steps, lets `update` change the state beneath them, and runs them again. */
  #replay(update: () => Write[]): void {
    const touched = [this.state.apply(undoOf(this.#unsaved)), update()];
    for (const unsaved of this.#unsaved.splice(0)) {
      if (unsaved.together) unsaved.resolve(false);
      else touched.push(this.#run(unsaved));
    }
    this.#options.onChange(touched.flat());
  }

  async #saveAll(): Promise<void> {
    while (this.#unsaved.length > 0) {
      if (this.version) await this.#saveNext(this.version);
      else if (!(await this.#catchUp(undefined))) return;
    }
  }

  async #saveNext(base: SavedVersion): Promise<void> {
    const { persistence, onSaved } = this.#options;
    const end = this.#unsaved.findIndex(({ isSavedAlone, together }) => isSavedAlone || together);
    const steps = this.#unsaved.slice(0, end < 0 ? Infinity : end || 1);
    const { together } = steps[0] as UnsavedStep;
    const touched = undoOf(steps);
    const finish = (): void =>
      this.#unsaved.splice(0, steps.length).forEach(({ resolve }) => resolve(true));
    if (!persistence || (touched.length === 0 && !together)) return finish();

    const redoLater = this.state.apply(undoOf(this.#unsaved.slice(steps.length)));
    const { head, save } = persistence.prepare(this.state, touched, base);
    this.state.apply(redoLater);
    const committed = save
      .then((own) => persistence.commit(head, own, ...(together ? [together] : [])))
      .catch((cause: unknown) => ({ cause }));
    const result = await this.#unlessPageCloses<WriteResult | { cause: unknown }>(committed);

    if (result === 'conflict') {
      // The move's other half may be what has changed, and then nothing of this state has.
      if (!(await this.#catchUp(together ? undefined : base)) && !this.#detachment)
        this.detach(result);
    } else if (typeof result === 'object') {
      const isTimeout = (result.cause as Error | undefined)?.name === 'TimeoutError';
      // A move that lands after its time is up counts as another tab's save, as memory has dropped it.
      if (isTimeout && !together) this.detach(result.cause, steps.length, head.tag);
      else this.detach(result.cause);
    } else {
      this.version = { head, epoch: base.epoch };
      finish();
      if (result === 'written_after_clear') this.#noteCleared();
      else if (result) onSaved();
      else void committed.then((late) => (late === 'written' ? onSaved() : this.#noteCleared()));
    }
  }

  /** Resolves to `undefined` as soon as the page is closing. */
  #unlessPageCloses<Result>(wait: Promise<Result>): Promise<Result | undefined> {
    return new Promise((resolve) => {
      this.#stopWaiting = () => resolve(undefined);
      if (this.isPageClosing) resolve(undefined);
      void wait.then(resolve);
    });
  }

  /** Reads the rows that have changed since a version, or all. A failure detaches the replica. */
  async #read(since?: SavedVersion): Promise<Found | undefined> {
    const reading = this.#options.persistence?.read(since).catch((cause: unknown) => {
      this.detach(cause);
      return undefined;
    });
    return reading && this.#unlessPageCloses(reading);
  }

  /** Brings the state up to the saved version. It resolves to whether that was another one. */
  async #catchUp(since: SavedVersion | undefined): Promise<boolean> {
    const known = this.version;
    const found = this.#detachment ? undefined : await this.#read(since);
    if (!found || this.#detachment) return false;
    const isSameEpoch = found.epoch?.tag === known?.epoch?.tag;
    if (since && isSameEpoch && found.head?.tag === since.head?.tag) return false;
    const isCleared =
      known?.head && found.head?.id !== known.head.id && (isSameEpoch || !found.epoch);
    if (isCleared && this.state.rows().length > 0) this.#noteCleared();
    else this.#replay(() => this.#eraseIfSignedOut(found).concat(this.#adopt(found)));
    return true;
  }

  /** Makes the state what was read. */
  #adopt({ head, epoch, isComplete, take, damage }: Found): Write[] {
    const { state } = this;
    this.version = { head, epoch };
    if (damage)
      this.#loss = storageFailed("Some data in this device's storage is damaged.", damage);
    if (head?.isUpgraded)
      this.#outdated ??= new PassKeyValueError(
        'reload_required',
        'The app has been updated. Reload this page.',
      );
    return state.run(() => {
      if (isComplete) state.clear(ALL_TABLES);
      for (const write of take()) state.write(...write);
      // Without a cursor, the next pull fetches every entry again.
      if (state.feed.cursor && head?.size !== state.entries.size)
        state.setFeed({ cursor: undefined });
      if (!state.outbox.writer)
        for (const change of state.queue.values()) state.put(toStrict(change));
    });
  }

  #eraseIfSignedOut({ epoch }: SavedVersion): Write[] {
    const known = this.version ?? this.#options.atStart;
    if (!known || !epoch || epoch.tag === known.epoch?.tag) return [];
    const deleted = deletedSince(known.epoch?.erased, epoch);
    // What was typed after the session had told of the erasure is the next user's.
    const isDone = deleted === this.#forgotten;
    this.#forgotten = undefined;
    if (!isDone && this.#isErasedBy(deleted))
      for (const { resolve } of this.#unsaved.splice(0)) resolve(false);
    return this.#erase({ ...epoch, deleted: isDone ? undefined : deleted });
  }

  #isErasedBy(deletedUserID: string | undefined): boolean {
    return deletedUserID === this.userID || deletedUserID === EVERY_ACCOUNT;
  }

  #erase(epoch: Partial<Epoch>): Write[] {
    const copy = erasesCopyOf(this.userID, epoch) ? COPY_TABLES : [];
    return this.state.run(() =>
      this.state.clear(this.#isErasedBy(epoch.deleted) ? ALL_TABLES : copy),
    );
  }

  /** Goes on in memory. The first `timedOut` of the unsaved steps may yet be saved, with `otherTag`. */
  detach(cause: unknown, timedOut = 0, otherTag?: number): void {
    if (this.#detachment) return;
    const { state } = this;
    this.#failure ??= storageFailed("This device's storage is full or cannot be used.", cause);
    const doubtful = this.#unsaved.splice(0, timedOut);
    this.#replay(() => {
      const redo = state.apply(undoOf(doubtful));
      const sure = idsIn(state);
      state.apply(redo);
      const saved = new Map([
        ...idsIn(state).map((id) => [id, false] as const),
        ...sure.map((id) => [id, true] as const),
      ]);
      this.#detachment = { ...this.version, writer: state.outbox.writer, otherTag, saved };
      return [];
    });
    for (const { resolve } of doubtful) resolve(true);
  }

  /** The storage lacks rows that this replica took for saved, so all that is in memory is moved back. */
  #noteCleared(): void {
    this.#failure = this.#loss = storageFailed("This device's storage was cleared.");
    this.detach(undefined);
    // No saved version has this head, so none of the changes counts as saved for certain.
    Object.assign(this.#detachment ?? {}, { head: undefined, otherTag: this.version?.head?.tag });
    this.#options.onCleared();
    void this.reattach(true);
  }
}

function undoOf(steps: UnsavedStep[]): Write[] {
  return steps
    .map(({ undo }) => undo)
    .reverse()
    .flat();
}

function storageFailed(problem: string, cause?: unknown): PassKeyValueError {
  return new PassKeyValueError(
    'storage_failed',
    `${problem} Keep this page open until your changes are synced.`,
    { cause },
  );
}
