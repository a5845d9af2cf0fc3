import type { PassKeyValueError } from '../passkeyvalue-error.js';
import type { Codec } from './codec.js';
import { takeNewWriter } from './core/complete.js';
import { addChanges, discardEdits, previewChanges } from './core/edits.js';
import { hasUnheldEdits } from './core/prepare.js';
import { keysIn } from './core/queue.js';
import {
  emptyState,
  isLarge,
  outboxOf,
  OVER_QUOTA,
  overQuotaEdit,
  versionOf,
  type Change,
  type State,
  type Version,
  type Write,
} from './core/state.js';
import { editedVersion, type StepContext } from './core/step.js';
import { Replica, type ReplicaOptions } from './replica.js';

/** What a local account is made with. */
export interface LocalAccountOptions extends Omit<ReplicaOptions, 'onChange'> {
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
    const state = this.#shownState;
    const isEdited = state.edits.has(key) || state.sent.has(key);
    return (
      this.#preview.get(key) ??
      (isEdited ? editedVersion(state, key, this.#options.stepContext()) : undefined)
    );
  }

  /** Returns what the app should see of a key that has no pending version. */
  answeredVersion(key: string): Version {
    const { state } = this;
    return overQuotaEdit(state, key) ?? versionOf(state.entries.get(key));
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
    for (const edit of change.edits) if (!edit.isCheckOnly) this.#preview.set(edit.key, edit);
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
    let changes: Change[] = [];
    let writer = this.#ownWriter;
    const step = (state: State): Write[] => {
      const context = this.#options.stepContext();
      const outbox = outboxOf(state);
      const mustWait = !this.saveError || outbox.flight || hasUnheldEdits(state);
      changes = mustWait ? [] : [...this.unsaved];
      const writes = addChanges(state, changes, context);
      if (mustWait || outbox.writer === this.#ownWriter) return writes;
      writer = context.newID();
      return [...takeNewWriter(state, writer), ...writes.filter(([table]) => table !== 'outbox')];
    };
    await this.replica.change(step, { onApply: () => this.#noteAdded(changes) });
    this.#ownWriter = writer;
  }

  /** Forgets the unsaved changes. */
  dropUnsaved(): void {
    this.unsaved.clear();
    this.#publish([]);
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
    const isSaved = await this.#saveSome(() => {
      if (unsaved === this.unsaved) this.#nextSave = undefined;
      return [...unsaved];
    });
    if (isSaved) return;
    this.saveError = this.replica.error;
    await this.#saveSome(() => withoutLargeChanges(unsaved));
  }

  /** Saves the chosen changes in the state, and resolves to whether that worked. */
  #saveSome(choose: () => Change[]): Promise<boolean> {
    let changes: Change[] = [];
    const step = (state: State): Write[] => {
      changes = choose();
      return addChanges(state, changes, this.#options.stepContext());
    };
    return this.replica.change(step, { mustSave: true, onApply: () => this.#noteAdded(changes) });
  }

  #noteAdded(changes: Change[]): void {
    for (const change of changes) this.unsaved.delete(change);
    if (changes.length > 0) this.isPusher = true;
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
    this.#options.onChange(keys.concat([...new Set([...before.keys(), ...this.#preview.keys()])]));
  }
}

/** Returns the keys whose versions these writes may have changed, apart from the preview's. */
function entryKeysIn(writes: Write[]): string[] {
  const keys: string[] = [];
  for (const [table, key] of writes) {
    if (table === 'entries' || table === 'edits' || table === 'sent') keys.push(key);
    if (table === 'setAside' && key.startsWith(OVER_QUOTA)) keys.push(key.slice(OVER_QUOTA.length));
  }
  return keys;
}

/** Leaves out each large change, and each later change of one of its keys. */
function withoutLargeChanges(changes: Set<Change>): Change[] {
  const leftOut = new Set<string>();
  return [...changes].filter(({ edits }) => {
    const isLeftOut = edits.some(({ key, text }) => isLarge(text) || leftOut.has(key));
    if (isLeftOut) for (const { key } of edits) leftOut.add(key);
    return !isLeftOut;
  });
}
