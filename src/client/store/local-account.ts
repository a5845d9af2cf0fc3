import type { PassKeyValueError } from '../index.js';
import type { Codec } from './codec.js';
import { takeNewWriter } from './core/complete.js';
import { addChanges, discardEdits, previewChanges } from './core/edits.js';
import { hasUnheldEdits } from './core/prepare.js';
import { keysIn } from './core/queue.js';
import {
  emptyState,
  outboxOf,
  OVER_QUOTA,
  overQuotaEdit,
  unansweredEdit,
  versionOf,
  type Change,
  type State,
  type Version,
  type Write,
} from './core/state.js';
import type { StepContext } from './core/step.js';
import { Replica, type ReplicaOptions } from './replica.js';

/** If a save fails, the changes with a text longer than this are left out of a second try. */
const LARGE_TEXT_LENGTH = 10_000;

/** What a local account is made with. */
export interface LocalAccountOptions extends Omit<ReplicaOptions, 'onChange' | 'onErased'> {
  codec: Codec;
  stepContext: () => StepContext;
  /** Called when anything has changed, with the keys whose versions may have. */
  onChange: (keys: Iterable<string>) => void;
}

/**
 * One account's data as this tab shows it. Saving a change takes time and may fail, but the app must
 * see it at once. So the changes that are not saved yet are laid over the replica's state.
 */
export class LocalAccount {
  readonly userID: string;
  readonly replica: Replica;
  codec: Codec;
  /**
   * Whether this tab should push the waiting edits without delay. It is set in the tab that made
   * them. The other tabs wait a while first, so that they do not all send the same batch.
   */
  isPusher = true;
  /** The changes that are not in the state yet, oldest first. No other tab knows of them. */
  unsaved = new Set<Change>();
  /** Set while some of those changes have failed to be saved. */
  saveError: PassKeyValueError | null = null;
  readonly #options: LocalAccountOptions;
  /** What the queue and the unsaved changes make of their keys. */
  #preview = new Map<string, Version>();
  /** The save that has not started yet. New changes join it. */
  #nextSave: Promise<void> | undefined;
  /** How many calls of `discard` are being saved. Meanwhile the state's edits are hidden. */
  #discardsInProgress = 0;
  /** The writer under which this tab sends changes that it could not save. */
  #ownWriter: string | undefined;

  constructor(options: LocalAccountOptions) {
    this.#options = options;
    this.userID = options.userID;
    this.codec = options.codec;
    this.replica = new Replica({
      ...options,
      onChange: (writes) => this.#publish(entryKeysIn(writes)),
      onErased: () => this.unsaved.clear(),
    });
  }

  /** The replica's state, without the unsaved changes. */
  get state(): State {
    return this.replica.state;
  }

  /** Whether a batch is in flight, or anything that is not held is waiting for one. */
  get hasEditsToSend(): boolean {
    return this.unsaved.size > 0 || !!outboxOf(this.state).flight || hasUnheldEdits(this.state);
  }

  /** Returns what the key will hold, if it has an edit that the server has not answered. */
  pendingVersion(key: string): Version | undefined {
    return this.#preview.get(key) ?? unansweredEdit(this.#shownState, key);
  }

  /** Returns what the app should see of a key. */
  latestVersion(key: string): Version {
    const { state } = this;
    return (
      this.pendingVersion(key) ?? overQuotaEdit(state, key) ?? versionOf(state.entries.get(key))
    );
  }

  /** Returns every key that may have a version. A key may be listed more than once. */
  keys(): string[] {
    const { entries, edits, sent, setAside } = this.state;
    const keys = [entries, edits, sent, this.#preview].flatMap((rows) => [...rows.keys()]);
    return keys.concat([...setAside.values()].map(({ key }) => key));
  }

  /** Shows a change that was made on what is shown, and resolves when saving it has been tried. */
  add(change: Change): Promise<void> {
    this.unsaved.add(change);
    for (const edit of change.edits) if (!edit.isRead) this.#preview.set(edit.key, edit);
    const saved = this.save();
    this.#options.onChange(keysIn([change]));
    return saved;
  }

  /** Tries to save the unsaved changes. */
  save(): Promise<void> {
    this.#nextSave ??= this.#saveAll(this.unsaved);
    return this.#nextSave;
  }

  /**
   * Moves the changes that could not be saved into the state in memory, so that they can be sent.
   * Another tab may hold an equal change. So they go under a writer of this tab's own, or the server
   * would take one for a repeat of the other. The shared edits must first go under the shared writer.
   */
  async sendFromMemory(): Promise<void> {
    await this.#saveSome(false, (state) => {
      if (!this.saveError || outboxOf(state).flight || hasUnheldEdits(state)) return [];
      return [...this.unsaved];
    });
  }

  /** Hides the unsent edits at once, and resolves when they are deleted. Later edits are kept. */
  async discard(): Promise<void> {
    const keys = this.keys();
    this.unsaved.clear();
    // A save that is already queued runs before the discard, so it must not get the later changes.
    this.unsaved = new Set();
    this.#nextSave = undefined;
    this.#discardsInProgress++;
    const step = (state: State): Write[] => discardEdits(state, this.#options.stepContext());
    const discarded = this.replica.change(step, { onApply: () => this.#discardsInProgress-- });
    this.#publish(keys);
    await discarded;
  }

  async #saveAll(unsaved: Set<Change>): Promise<void> {
    const isSaved = await this.#saveSome(true, () => {
      if (unsaved === this.unsaved) this.#nextSave = undefined;
      return [...unsaved];
    });
    if (isSaved) return;
    this.saveError = this.replica.error;
    await this.#saveSome(true, () => withoutLargeChanges(unsaved));
  }

  /** Adds the chosen changes to the state, and resolves to whether that worked. */
  #saveSome(mustSave: boolean, choose: (state: State) => Change[]): Promise<boolean> {
    let changes: Change[] = [];
    let writer = this.#ownWriter;
    const step = (state: State): Write[] => {
      const context = this.#options.stepContext();
      changes = choose(state);
      const writes = addChanges(state, changes, context);
      if (mustSave || changes.length === 0 || outboxOf(state).writer === this.#ownWriter)
        return writes;
      writer = context.newID();
      return [...takeNewWriter(state, writer), ...writes.filter(([table]) => table !== 'outbox')];
    };
    const onApply = (): void => {
      for (const change of changes) this.unsaved.delete(change);
      if (changes.length > 0) this.isPusher = true;
      this.#ownWriter = writer;
    };
    return this.replica.change(step, { mustSave, onApply });
  }

  /** The state without the edits that a `discard` is about to delete. */
  get #shownState(): State {
    const { state } = this;
    if (this.#discardsInProgress === 0) return state;
    return { ...emptyState(), entries: state.entries, cursor: state.cursor };
  }

  /** Works out the preview again, and reports its keys along with these. */
  #publish(keys: string[]): void {
    const before = this.#preview;
    if (this.unsaved.size === 0) this.saveError = null;
    this.#preview = previewChanges(
      this.#shownState,
      [...this.unsaved],
      this.#options.stepContext(),
    );
    this.#options.onChange(new Set([...keys, ...before.keys(), ...this.#preview.keys()]));
  }
}

/** Returns the keys whose versions these writes may have changed, apart from the preview's. */
function entryKeysIn(writes: Write[]): string[] {
  return writes.flatMap(([table, key]) => {
    if (table === 'setAside' && key.startsWith(OVER_QUOTA)) return key.slice(OVER_QUOTA.length);
    return table === 'entries' || table === 'edits' || table === 'sent' ? key : [];
  });
}

/** Leaves out each large change, and each later change of one of its keys. */
function withoutLargeChanges(changes: Set<Change>): Change[] {
  const leftOut = new Set<string>();
  return [...changes].filter(({ edits }) => {
    const isLeftOut = edits.some(
      ({ key, text = '' }) => text.length > LARGE_TEXT_LENGTH || leftOut.has(key),
    );
    if (isLeftOut) for (const { key } of edits) leftOut.add(key);
    return !isLeftOut;
  });
}
