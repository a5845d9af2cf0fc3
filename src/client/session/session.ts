import type { PassKeyValueError } from '../passkeyvalue-error.js';
import type { Platform } from '../platform/platform.js';
import { NO_TAG, type DeviceStorage, type Key } from '../platform/storage.js';
import { createQueue, waitAtMost } from '../platform/timing.js';
import type { EndedSession } from '../types.js';
import { isUnsent, keysOfAccount } from './account-rows.js';
import { KnownAccounts, type KnownAccount } from './known-accounts.js';
import { deletedSince, EVERY_ACCOUNT, SessionRecord, type Epoch } from './record.js';
import { Sealing, type SealingKey } from './sealing.js';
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
  /** What to tell the app while the state is `ended`. It is the same object until something changes. */
  endedSession: EndedSession | null = null;
  readonly sealing = new Sealing(() => userOf(this.state));
  readonly accounts: KnownAccounts;
  readonly record: SessionRecord;
  /** Each open store adds the function that lists an account's changes and set-aside items in memory. */
  readonly unsentInMemory = new Set<(userID: string) => string[]>();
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
  /** Rises at a sign-in, and each time the listeners are told. An answer to a request from before that is out of date. */
  version = 0;
  readonly #platform: Platform;
  readonly #server: string;
  readonly #enqueue = createQueue();
  readonly #listeners = new Set<(change: SessionChange) => unknown>();

  constructor(platform: Platform, server: string, tokenEnd: string, pinnedUserID?: string) {
    this.#platform = platform;
    this.#server = server;
    this.accounts = new KnownAccounts(platform, server, this.sealing);
    this.expectedUserID = pinnedUserID;
    this.isPinned = pinnedUserID !== undefined;
    this.record = new SessionRecord(
      platform,
      server,
      tokenEnd,
      this.accounts,
      () => void this.reload(),
      () =>
        void this.#apply({ type: 'sign_out' }, { signOut: { userID: userOf(this.state) ?? '' } }),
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
    return this.record.epoch.tag;
  }

  /** The device's storage as stores and vaults use it. See `Sealing.over`. */
  get storage(): DeviceStorage | undefined {
    const { storage } = this.#platform;
    return storage && this.sealing.over(storage);
  }

  /** The whole of that epoch, or `undefined` if the device's record could not be read. */
  get epochRead(): Epoch | undefined {
    return this.record.isRead ? this.record.epoch : undefined;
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
    // Sealing may have forgotten the keys since they were fetched. It cannot once the account is shown.
    if (event.type === 'identified' && event.keys[0]) this.sealing.add(event.userID, event.keys);
    const heard = this.#apply(event, change);
    if (event.type === 'identified') this.expectedUserID ??= event.userID;
    await Promise.all([heard, this.state !== before && this.#save()]);
  }

  /** Applies a sign-in on this client. `keys` is `undefined` if the account's rows stay sealed. */
  async signIn(userID: string, keys: SealingKey[] | undefined): Promise<void> {
    this.expectedUserID = userID;
    // An earlier page may have left a record that this one could not read.
    if (!this.record.shouldPersist) void this.#enqueue(() => this.record.erase());
    void this.#enqueue(() => this.record.claimGuestEdits(userID));
    // An account whose key could not be fetched is shown once a follower has asked the server again.
    await this.dispatch(
      keys
        ? { type: 'identified', userID, sessionID: null, keys }
        : { type: 'sealed', userID, sessionID: null },
      {},
    );
    // A record that is not kept, or reads as before, has not told the other tabs.
    this.record.announce();
  }

  /** Makes direct calls meant for the account that `currentUser` has just found signed in. */
  async expect(userID: string): Promise<void> {
    if (!this.isPinned) this.expectedUserID = userID;
    if (userID !== userOf(this.state)) await this.dispatch({ type: 'contradicted' });
  }

  /**
   * Hides the account at once, and erases its copies and keys from the device, or with `EVERY_ACCOUNT`
   * all data. It sends no request, and resolves to whether that was erased.
   */
  async signOut(deleted?: typeof EVERY_ACCOUNT): Promise<boolean> {
    // An account whose session has ended is not signed out of, because it may have the only copy.
    const userID = userOf(this.state) ?? (this.state.status === 'unknown' && this.expectedUserID);
    const written = this.#leave({ type: 'sign_out' }, userID || '', deleted);
    // The account may have signed in on another origin, where it could not claim a guest's edits.
    if (userID) await this.#enqueue(() => this.record.claimGuestEdits(userID));
    if (deleted) for (const known of this.accounts.list()) this.accounts.forget(known.userID);
    return written;
  }

  /** Erases all that the device has of an account that has been deleted. */
  async forgetDeleted(userID: string): Promise<void> {
    const isAnother = 'userID' in this.state && this.state.userID !== userID;
    if (isAnother || this.state.status === 'signed_out') await this.record.eraseAccount(userID);
    else await this.#leave({ type: 'account_deleted' }, userID, userID);
    this.accounts.forget(userID);
    if (this.expectedUserID === userID) this.expectNobody();
  }

  /** Changes what the device knows of an account. If that cannot be saved, this tab still knows it. */
  async updateAccount(userID: string, fields: Partial<KnownAccount>): Promise<void> {
    const { accounts, record } = this;
    const row = accounts.update(userID, fields);
    if (!record.shouldPersist || !this.#platform.storage) return;
    const isSaved = await accounts
      .write(userID, row, [accounts.unchanged(userID)])
      .catch(() => true);
    if (isSaved) record.announce();
    else await this.updateAccount(userID, fields);
  }

  /** Records that a store or the vault has compared its copy with the server. See `KnownAccount`. */
  async noteChecked(userID: string, holder: string): Promise<void> {
    const { unchecked = [] } = this.accounts.get(userID) ?? {};
    if (unchecked.includes(holder))
      await this.updateAccount(userID, {
        unchecked: unchecked.filter((other) => other !== holder),
      });
  }

  /** Resolves to the keys of an account's rows on the device. It rejects if the storage fails. */
  async rowKeysOf(userID: string): Promise<Key[]> {
    const { storage } = this.#platform;
    return storage ? keysOfAccount(storage, this.#server, userID) : [];
  }

  /** Resolves to how many unsent changes and set-aside items an account has on the device. */
  async countUnsent(userID: string): Promise<number> {
    const keys = await this.rowKeysOf(userID).catch(() => []);
    return this.#countWith(
      userID,
      keys.filter(isUnsent).map((key) => `${key.at(-1)}`),
    );
  }

  /** Brings `endedSession` up to date, and tells the listeners if it has changed. */
  async describeEnded(): Promise<void> {
    const { state } = this;
    if (state.status !== 'ended') return;
    const ended = this.#describe(state.userID, await this.countUnsent(state.userID));
    if (state !== this.state || JSON.stringify(ended) === JSON.stringify(this.endedSession)) return;
    this.endedSession = ended;
    void this.#tell({});
  }

  /** Lets direct calls go to any account, once the server has ended this client's session. */
  expectNobody(): void {
    if (!this.isPinned) this.expectedUserID = undefined;
  }

  /** Keeps the record on the device from now on, for a store or a vault that must open offline. */
  async persist(): Promise<void> {
    this.record.shouldPersist = true;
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
      const { erased } = this.record.epoch;
      const record = await this.record.refresh();
      if (!record) return false;
      const hasEpochChanged = this.isLoaded && this.epoch !== epoch && this.epoch !== NO_TAG;
      // With no record the storage may have been cleared, so the listeners are told in any case.
      const forcedChange = record === UNKNOWN ? {} : undefined;
      if (hasEpochChanged)
        void this.#apply(
          { type: 'new_epoch_read', record },
          { signOut: { ...this.record.epoch, deleted: deletedSince(erased, this.record.epoch) } },
        );
      else if (version === this.version)
        void this.#apply({ type: 'record_read', record }, forcedChange);
      return false;
    });
    await (mustRetry ? this.reload() : this.describeEnded());
  }

  async #leave(event: SessionEvent, userID: string, deleted: string | undefined): Promise<boolean> {
    const heard = this.#apply(event, { signOut: { userID, deleted } });
    const { state } = this;
    const written = this.#enqueue(() => this.record.writeSignOut(state, userID, deleted));
    await heard;
    return written;
  }

  #countWith(userID: string, savedIDs: string[]): number {
    return new Set([...this.unsentInMemory].flatMap((list) => list(userID)).concat(savedIDs)).size;
  }

  #describe(userID: string, pending: number): EndedSession | null {
    const { name = null, isLost = false } = this.accounts.get(userID) ?? {};
    return this.isPinned && userID !== this.expectedUserID
      ? null
      : { userID, name, pending, isLost };
  }

  /** With a `change`, the listeners are told even if the status and the account stay the same. */
  #apply(event: SessionEvent, change?: SessionChange): Promise<void> | undefined {
    const before = this.state;
    const after = nextState(before, event);
    if (JSON.stringify(after) !== JSON.stringify(before)) this.state = after;
    const { endedSession } = this;
    if (after.status !== 'ended') this.endedSession = null;
    else if (endedSession?.userID !== after.userID)
      this.endedSession = this.#describe(after.userID, this.#countWith(after.userID, []));
    const isSame = after.status === before.status && userOf(after) === userOf(before);
    if (!change && isSame && endedSession === this.endedSession) return;
    return this.#tell(change ?? {});
  }

  #tell(change: SessionChange): Promise<void> {
    this.version++;
    const heard = [...this.#listeners].map((listener) => listener(change));
    return waitAtMost(this.#platform, LISTENER_TIMEOUT_MS, Promise.all(heard));
  }

  async #save(): Promise<void> {
    const result = await this.#enqueue(async () => {
      const { status } = this.state;
      // `unknown` has nothing to record, and `signOut` has recorded `signing_out`.
      if (status === 'unknown' || status === 'signing_out') return 'done';
      return this.record.write(this.state);
    });
    if (result === 'conflict') await this.reload();
  }
}
