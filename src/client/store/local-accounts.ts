import type { Channel } from '../platform/platform.js';
import type { DeviceStorage } from '../platform/storage.js';
import { backOffMs } from '../platform/timing.js';
import { GUEST, guestOwnerKey, type GuestOwner } from '../session/guest-owner.js';
import type { Epoch } from '../session/record.js';
import type { Codec } from './codec.js';
import type { StoreContext } from './context.js';
import type { Write } from './core/state.js';
import { takeEarlierRows } from './earlier-rows.js';
import { FORMAT, type Location } from './storage/names.js';
import { Persistence } from './storage/persistence.js';
import { Replica } from './storage/replica.js';

/** What `LocalAccounts` is made with. */
export interface LocalAccountsOptions {
  /** Whether the store keeps nothing on the device. */
  isInMemory?: boolean;
  /** The store's name in the storage. */
  store: string;
  /** Called when an account's state has changed, with a write for each row that may have. */
  onChange?: (account: Replica, touched: Write[]) => void;
  /** Called when the storage works again, after it has failed. */
  onRecovered?: () => void;
}

/** The accounts that one store has opened in this tab, each with its replica. */
export class LocalAccounts {
  /** The account that the guest's edits belong to, while the storage fails to move them there. */
  pendingOwner: string | undefined;
  readonly #context: StoreContext;
  readonly #options: LocalAccountsOptions;
  readonly #channel: Channel<string> | undefined;
  readonly #accounts = new Map<string, Replica>();
  /** For each replica, the move of its earlier rows, unless that has failed and must be tried again. */
  readonly #loads = new WeakMap<Replica, Promise<unknown>>();
  #failedRetries = 0;
  /** Set while another try of the storage is scheduled, and for good after `close`. */
  #cancelRetry: (() => void) | undefined;

  constructor(context: StoreContext, options: LocalAccountsOptions) {
    this.#context = context;
    this.#options = options;
    if (!this.#storage) return;
    void context.session.persist();
    // A tab that has saved a step posts the store's name, so that the others read it.
    this.#channel = context.platform.openChannel<string>(
      `${context.server} ${FORMAT}`,
      (message) => {
        if (message === options.store) void this.#forEach((account) => account.refresh());
      },
    );
  }

  /** Whether any account has a change that would be lost if the page ended now. */
  get hasUnsavedChanges(): boolean {
    return [...this.#accounts.values()].some((account) => account.hasUnsavedChanges);
  }

  /**
   * Returns an account, which from now on uses this codec. A new one is empty until it is loaded. With a
   * `variant` it is a second state of that account, whose rows are kept apart.
   */
  open(userID: string, codec: Codec, variant = ''): Replica {
    const account =
      this.#accounts.get(variant + userID) ?? this.#create(this.#locate(userID, variant), codec);
    this.#accounts.set(variant + userID, account);
    if (account.codec !== codec) {
      void account.useCodec(codec);
      this.#loads.delete(account);
    }
    return account;
  }

  /** Opens an account, and reads all that the device has of it. */
  async load(userID: string, codec: Codec, variant = ''): Promise<Replica> {
    const storage = this.#storage;
    const account = this.open(userID, codec, variant);
    const openAt = (location: Location): Replica => this.#create(location, codec);
    const earlier = this.#loads.get(account);
    const loading =
      earlier ??
      (storage &&
        takeEarlierRows(
          storage,
          this.#locate(userID, variant),
          account,
          openAt,
          this.#context.platform.now(),
        ));
    if (loading) this.#loads.set(account, loading);
    await loading?.catch((cause: unknown) => account.detach(cause));
    if (earlier || !loading) await account.refresh();
    if (account.isDetached) this.#loads.delete(account);
    account.isLoaded = true;
    return account;
  }

  /** Returns the ids of the other accounts that have data of this store, saved or in memory. */
  async otherUserIDs(userID: string): Promise<string[]> {
    const { store } = this.#options;
    const keys = (await this.#storage?.keys([this.#context.server, 'own']).catch(() => [])) ?? [];
    const saved = keys.flatMap(([, , id = '', name]) => (name?.endsWith(store) ? id : []));
    const open = [...this.#accounts.values()].map((account) => account.userID);
    return [...saved, ...open].filter((id) => id !== userID && id !== GUEST);
  }

  /** Whether an account's copy has yet to be compared with the server's entries. See `KnownAccount`. */
  isUnchecked(userID: string): boolean {
    const { unchecked } = this.#context.session.accounts.get(userID) ?? {};
    return !!this.#storage && !!unchecked?.includes(this.#options.store);
  }

  /** Records that a pull of this account has been saved. */
  async noteChecked({ userID, isDetached }: Replica): Promise<void> {
    if (this.#storage && !isDetached)
      await this.#context.session.noteChecked(userID, this.#options.store);
  }

  /** Returns the ids of an account's changes and set-aside items that are in memory. */
  unsentIDs(userID: string): string[] {
    return [...this.#accounts.values()].flatMap(({ state, userID: id }) =>
      id === userID ? [...state.queue.keys(), ...state.setAside.keys()] : [],
    );
  }

  /** Resolves to the account that the session has named as the owner of the guest's edits, if any. */
  async guestOwner(): Promise<string | undefined> {
    const { store } = this.#options;
    const found = await this.#storage
      ?.read<[GuestOwner[]]>(guestOwnerKey(this.#context.server, store))
      .catch(() => undefined);
    return found?.[0][0]?.userID ?? this.pendingOwner;
  }

  /** Deletes the row that names that owner. */
  async forgetGuestOwner(): Promise<void> {
    const { store } = this.#options;
    await this.#storage
      ?.write([{ key: guestOwnerKey(this.#context.server, store) }])
      .catch(() => undefined);
  }

  /** Drops from memory what a sign-out has erased from the device. */
  forgetAfterSignOut(epoch: Partial<Epoch>): Promise<unknown> {
    return this.#forEach((account) => account.forgetAfterSignOut(epoch));
  }

  /**
   * Drops the accounts that are no longer shown, so that their plain text and keys leave memory. One
   * that is detached stays, because memory may hold the only copy of its edits.
   */
  async dropHidden(isShown: (account: Replica) => boolean): Promise<void> {
    if (!this.#storage) return;
    const accounts = [...this.#accounts];
    await this.saveAll();
    for (const [name, account] of accounts)
      if (name !== GUEST && !account.isDetached && !isShown(account)) this.#accounts.delete(name);
  }

  /** Asks the browser not to evict the storage, which has the only copy of some changes. */
  keep(): void {
    this.#storage?.keep?.();
  }

  /** See `Replica.setPageClosing`. */
  setPageClosing(isClosing: boolean): void {
    for (const account of this.#accounts.values()) account.setPageClosing(isClosing);
  }

  /** Tries now to save all that is only in memory. */
  saveAll(): Promise<unknown> {
    return this.#forEach((account) => account.flush().then(() => account.reattach(true)));
  }

  /** Stops listening to other tabs, and trying the storage. */
  close(): void {
    this.#cancelRetry?.();
    this.#cancelRetry = () => undefined;
    this.#channel?.close();
  }

  get #storage(): DeviceStorage | undefined {
    return this.#options.isInMemory ? undefined : this.#context.session.storage;
  }

  #retryLater(): void {
    const { platform } = this.#context;
    const retry = async (): Promise<void> => {
      await this.#forEach((account) => account.reattach());
      if (this.#cancelRetry !== cancel) return;
      this.#cancelRetry = undefined;
      if ([...this.#accounts.values()].some((account) => account.isDetached))
        return this.#retryLater();
      this.#options.onRecovered?.();
    };
    const cancel = platform.after(
      backOffMs(platform, this.#failedRetries++, 250, 4000),
      () => void retry(),
    );
    this.#cancelRetry = cancel;
  }

  #forEach(action: (account: Replica) => unknown): Promise<unknown> {
    return Promise.all([...this.#accounts.values()].map(action));
  }

  #locate(userID: string, variant: string): Location {
    return { server: this.#context.server, userID, store: variant + this.#options.store };
  }

  #create(location: Location, codec: Codec): Replica {
    const { platform, session, stepContext } = this.#context;
    const { store, onChange } = this.#options;
    const storage = this.#storage;
    const account: Replica = new Replica({
      userID: location.userID,
      codec,
      stepContext,
      atStart: session.epochRead && { epoch: session.epochRead },
      persistence: storage && new Persistence(platform, storage, location, () => account.codec),
      onChange: (touched) => {
        if (account.isDetached && !this.#cancelRetry) this.#retryLater();
        onChange?.(account, touched);
      },
      onSaved: () => this.#channel?.post(store),
      // The session's record went with the rest, and a reload without the network needs it.
      onCleared: () => void session.reload().then(() => session.persist()),
    });
    return account;
  }
}
