import type { PassKeyValueError } from '../passkeyvalue-error.js';
import type { Platform } from '../platform/platform.js';
import { NO_TAG } from '../platform/storage.js';
import { createQueue, waitAtMost } from '../platform/timing.js';
import { deletedSince, SessionRecord, type Epoch } from './record.js';
import { nextState, UNKNOWN, userOf, type SessionEvent } from './state.js';

/** How long a sign-in waits for its listeners, so that the app's next line finds its stores filled. */
const LISTENER_TIMEOUT_MS = 2000;

/** What a listener cannot tell from the new state alone. */
export interface SessionChange {
  /** Present if the user has signed out, in any tab. Listeners must then forget the account's data. */
  signOut?: Partial<Epoch>;
  /** The server's refusal, if that is the cause: `unauthenticated` or `account_mismatch`. */
  error?: PassKeyValueError;
}

/**
 * The one place that knows who is signed in. It runs the state machine of `state.ts`, keeps the
 * device's record in step with it, and tells live views, stores and the vault of each change.
 */
export class Session {
  /** The same object until something changes. */
  state = UNKNOWN;
  /** Resolves once the device's record has been read. Until then `state` says nothing. */
  readonly loaded: Promise<void>;
  /** Whether `loaded` has resolved. */
  isLoaded = false;
  /**
   * The account that direct calls are meant for: the last one that this client signed in to, was
   * told of by `currentUser`, or first saw. Unlike `state`, it does not follow another tab.
   */
  expectedUserID: string | undefined;
  /** Whether the client was made for one account, so that its views must show no other. */
  readonly isPinned: boolean;
  /** Rises each time the listeners are told. An answer to a request from before that is out of date. */
  version = 0;
  readonly #platform: Platform;
  readonly #record: SessionRecord;
  readonly #enqueue = createQueue();
  readonly #listeners = new Set<(change: SessionChange) => unknown>();

  constructor(platform: Platform, server: string, tokenEnd: string, pinnedUserID?: string) {
    this.#platform = platform;
    this.expectedUserID = pinnedUserID;
    this.isPinned = pinnedUserID !== undefined;
    this.#record = new SessionRecord(
      platform,
      server,
      tokenEnd,
      () => void this.reload(),
      () => void this.#apply({ type: 'sign_out' }, { signOut: {} }),
    );
    this.loaded = this.reload().then(() => void (this.isLoaded = true));
  }

  /** The account whose data may be shown, or `null`. */
  get userID(): string | null {
    const userID = userOf(this.state);
    return this.isPinned && userID !== this.expectedUserID ? null : userID;
  }

  /** Whether it is known that no account may be shown. */
  get hasNoAccountToShow(): boolean {
    return !this.userID && this.state.status !== 'unknown';
  }

  /** The tag of the epoch that `state` belongs to. */
  get epoch(): number {
    return this.#record.epoch.tag;
  }

  /** The whole of that epoch, or `undefined` if the device's record could not be read. */
  get epochRead(): Epoch | undefined {
    return this.#record.isRead ? this.#record.epoch : undefined;
  }

  /**
   * Calls the listener when the status or the account changes, and after each sign-in. A sign-in
   * waits for the promise that the listener returns. Returns the function that stops the calls.
   */
  subscribe(listener: (change: SessionChange) => unknown): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  /** Applies what an answer of the server has shown, and records the result on the device. */
  async dispatch(event: SessionEvent, change?: SessionChange): Promise<void> {
    const before = this.state;
    const heard = this.#apply(event, change);
    if (event.type === 'identified') this.expectedUserID ??= event.userID;
    await Promise.all([heard, this.state !== before && this.#save()]);
  }

  /** Applies a sign-in on this client. */
  async signIn({ userID }: { userID: string }): Promise<void> {
    this.expectedUserID = userID;
    // An earlier page may have left a record that this one could not read.
    if (!this.#record.shouldPersist) void this.#enqueue(() => this.#record.erase());
    void this.#enqueue(() => this.#record.claimGuestEdits(userID));
    await this.dispatch({ type: 'identified', userID, sessionID: null }, {});
    // A record that is not kept, or reads as before, has not told the other tabs.
    this.#record.announce();
  }

  /** Makes direct calls meant for the account that `currentUser` has just found signed in. */
  async expect(userID: string): Promise<void> {
    if (!this.isPinned) this.expectedUserID = userID;
    if (userID !== userOf(this.state)) await this.dispatch({ type: 'contradicted' });
  }

  /**
   * Hides the account at once, and erases its data from the device. It sends no request, and resolves
   * to whether the data was erased.
   */
  async signOut(deletedUserID?: string): Promise<boolean> {
    const userID = userOf(this.state);
    const heard = this.#apply({ type: 'sign_out' }, { signOut: { deleted: deletedUserID } });
    const { state } = this;
    const written = this.#enqueue(() => this.#record.writeSignOut(state, deletedUserID));
    // The account may have signed in on another origin, where it could not claim a guest's edits.
    const claimed = userID && this.#enqueue(() => this.#record.claimGuestEdits(userID));
    await Promise.all([heard, claimed]);
    return written;
  }

  /** Lets direct calls go to any account, once the server has ended this client's session. */
  expectNobody(): void {
    if (!this.isPinned) this.expectedUserID = undefined;
  }

  /** Keeps the record on the device from now on, for a store or a vault that must open offline. */
  async persist(): Promise<void> {
    this.#record.shouldPersist = true;
    await this.loaded;
    await this.#save();
  }

  /** Reads the device's record again, because another tab may have changed it. */
  async reload(): Promise<void> {
    const { version } = this;
    const mustRetry = await this.#enqueue(async () => {
      // This tab's own change is newer, and is waiting in the queue to be written.
      if (version !== this.version) return true;
      const { epoch } = this;
      const { erased } = this.#record.epoch;
      const record = await this.#record.refresh();
      if (!record) return false;
      const hasEpochChanged = this.isLoaded && this.epoch !== epoch && this.epoch !== NO_TAG;
      // With no record the storage may have been cleared, so the listeners are told in any case.
      const forcedChange = record === UNKNOWN ? {} : undefined;
      if (hasEpochChanged)
        void this.#apply(
          { type: 'new_epoch_read', record },
          { signOut: { tag: this.epoch, deleted: deletedSince(erased, this.#record.epoch) } },
        );
      else if (version === this.version)
        void this.#apply({ type: 'record_read', record }, forcedChange);
      return false;
    });
    if (mustRetry) await this.reload();
  }

  /** With a `change`, the listeners are told even if the status and the account stay the same. */
  #apply(event: SessionEvent, change?: SessionChange): Promise<void> | undefined {
    const before = this.state;
    const after = nextState(before, event);
    if (JSON.stringify(after) !== JSON.stringify(before)) this.state = after;
    if (!change && after.status === before.status && userOf(after) === userOf(before)) return;
    this.version++;
    const heard = [...this.#listeners].map((listener) => listener(change ?? {}));
    return waitAtMost(this.#platform, LISTENER_TIMEOUT_MS, Promise.all(heard));
  }

  async #save(): Promise<void> {
    const result = await this.#enqueue(async () => {
      const { status } = this.state;
      // `unknown` has nothing to record, and `signOut` has recorded `signing_out`.
      if (status === 'unknown' || status === 'signing_out') return 'done';
      return this.#record.write(this.state);
    });
    if (result === 'conflict') await this.reload();
  }
}
