import type { Channel } from '../platform/platform.js';
import type { DeviceStorage } from '../platform/storage.js';
import { backOffMs } from '../platform/timing.js';
import { GUEST, guestOwnerKey, type GuestOwner } from '../session/guest-owner.js';
import { EVERY_ACCOUNT, type Epoch } from '../session/record.js';
import type { Codec } from './codec.js';
import type { StoreContext } from './context.js';
import { LocalAccount } from './local-account.js';
import { Persistence } from './persistence.js';

/** What `LocalAccounts` is made with. */
export interface LocalAccountsOptions {
  /** `undefined` for a store that keeps nothing on the device. */
  storage: DeviceStorage | undefined;
  /** Names this store's rows. A tab that has saved some posts it, so that the others read them. */
  space: string;
  /** Called when an account's data has changed, with the keys concerned. */
  onChange: (account: LocalAccount, keys: Iterable<string>) => void;
}

/** The accounts that one store has opened in this tab, and their place in the device's storage. */
export class LocalAccounts {
  readonly #context: StoreContext;
  readonly #options: LocalAccountsOptions;
  readonly #channel: Channel<string> | undefined;
  readonly #accounts = new Map<string, LocalAccount>();
  #failedRetries = 0;
  /** Set while a retry of a failed save is scheduled, and for good after `close`. */
  #cancelRetry: (() => void) | undefined;

  constructor(context: StoreContext, options: LocalAccountsOptions) {
    this.#context = context;
    this.#options = options;
    if (!options.storage) return;
    void context.session.persist();
    this.#channel = context.platform.openChannel<string>(context.server, (message) => {
      if (message === options.space) void this.#forEach(({ replica }) => replica.refresh());
    });
  }

  /**
   * Returns an account, which from now on uses this codec. A new one is empty until it is refreshed.
   * With a `variant` it is a second state of that account, whose rows are kept apart.
   */
  open(userID: string, codec: Codec, variant = ''): LocalAccount {
    const account = this.#accounts.get(variant + userID) ?? this.#create(userID, codec, variant);
    this.#accounts.set(variant + userID, account);
    if (account.codec !== codec) {
      account.codec = codec;
      void account.replica.decodeAgain(codec);
    }
    return account;
  }

  /** Returns the ids of the other accounts that have data of this store, saved or in memory. */
  async otherUserIDs(userID: string): Promise<string[]> {
    const { storage, space } = this.#options;
    const keys = (await storage?.keys([this.#context.server, 'own']).catch(() => [])) ?? [];
    const saved = keys.flatMap(([, , id = '', rowSpace]) => (rowSpace?.endsWith(space) ? id : []));
    const open = [...this.#accounts.values()].map((account) => account.userID);
    return [...saved, ...open].filter((id) => id !== userID && id !== GUEST);
  }

  /** Resolves to the account that the session has named as the owner of the guest's edits, if any. */
  async guestOwner(): Promise<string | undefined> {
    const { storage, space } = this.#options;
    const key = guestOwnerKey(this.#context.server, space);
    const found = await storage?.read<[GuestOwner[]]>(key).catch(() => undefined);
    return found?.[0][0]?.userID;
  }

  /** Deletes the row that names that owner. */
  async forgetGuestOwner(): Promise<void> {
    const { storage, space } = this.#options;
    await storage
      ?.write([{ key: guestOwnerKey(this.#context.server, space) }])
      .catch(() => undefined);
  }

  /** Drops from memory what a sign-out has erased from the device. */
  forgetAfterSignOut(epoch: Partial<Epoch>): Promise<unknown> {
    return this.#forEach((account) => {
      if (epoch.deleted === account.userID || epoch.deleted === EVERY_ACCOUNT)
        account.dropUnsaved();
      return account.replica.forgetAfterSignOut(epoch);
    });
  }

  /**
   * Drops the accounts that are no longer shown, so that their plain text and keys leave memory. One
   * that is not fully saved stays, because memory may hold the only copy of its edits.
   */
  async dropHidden(isShown: (account: LocalAccount) => boolean): Promise<void> {
    if (!this.#options.storage) return;
    const accounts = [...this.#accounts];
    await this.#saveAll();
    for (const [name, account] of accounts)
      if (name !== GUEST && !hasUnsavedData(account) && !isShown(account))
        this.#accounts.delete(name);
  }

  /** See `Replica.setPageClosing`. */
  setPageClosing(isClosing: boolean): void {
    for (const { replica } of this.#accounts.values()) replica.setPageClosing(isClosing);
  }

  /** Saves what is left to save, and stops listening to other tabs. */
  async close(): Promise<void> {
    this.#cancelRetry?.();
    this.#cancelRetry = () => undefined;
    await this.#saveAll();
    this.#channel?.close();
  }

  #saveAll(): Promise<unknown> {
    return this.#forEach(async (account) => {
      await account.replica.flush();
      if (account.unsaved.size > 0) await account.save();
    });
  }

  #retrySavingLater(): void {
    const { platform } = this.#context;
    this.#cancelRetry ??= platform.after(
      backOffMs(platform, this.#failedRetries++, 1000, 8000),
      () => {
        this.#cancelRetry = undefined;
        void this.#saveAll();
      },
    );
  }

  #forEach(action: (account: LocalAccount) => unknown): Promise<unknown> {
    return Promise.all([...this.#accounts.values()].map(action));
  }

  #create(userID: string, codec: Codec, variant: string): LocalAccount {
    const { platform, session, server, stepContext } = this.#context;
    const { storage, space, onChange } = this.#options;
    const location = { server, userID, space: variant + space };
    const account: LocalAccount = new LocalAccount({
      userID,
      codec,
      stepContext,
      persistence: storage && new Persistence(platform, storage, location, () => account.codec),
      onChange: (keys) => {
        if (account.saveError || account.replica.hasDirtyRows) this.#retrySavingLater();
        onChange(account, keys);
      },
      onSaved: () => this.#channel?.post(space),
      // The session's record went with the rest, and a reload without the network needs it.
      onCleared: () => void session.reload().then(() => session.persist()),
    });
    return account;
  }
}

function hasUnsavedData({ replica, unsaved }: LocalAccount): boolean {
  return replica.hasDirtyRows || unsaved.size > 0;
}
