import type { Channel } from '../platform/platform.js';
import type { DeviceStorage } from '../platform/storage.js';
import type { Epoch } from '../session/record.js';
import type { Codec } from './codec.js';
import type { StoreContext } from './context.js';
import type { Write } from './core/state.js';
import { LocalAccount } from './local-account.js';
import { Persistence } from './persistence.js';
import { Replica } from './replica.js';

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

  constructor(context: StoreContext, options: LocalAccountsOptions) {
    this.#context = context;
    this.#options = options;
    if (!options.storage) return;
    void context.session.persist();
    this.#channel = context.platform.openChannel<string>(context.server, (message) => {
      if (message === options.space) void this.#forEachReplica((replica) => replica.refresh());
    });
  }

  /** Returns an account, which from now on uses this codec. A new one is empty until it is refreshed. */
  open(userID: string, codec: Codec): LocalAccount {
    const account = this.#accounts.get(userID) ?? this.#create(userID, codec);
    this.#accounts.set(userID, account);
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
    const saved = keys.flatMap(([, , id = '', rowSpace, table]) =>
      rowSpace === space && table !== 'head' ? id : [],
    );
    return [...saved, ...this.#accounts.keys()].filter((id) => id !== userID);
  }

  /** Drops from memory what a sign-out has erased from the device. */
  forgetAfterSignOut({ tag, deleted }: Partial<Epoch>): Promise<unknown> {
    // A replica that has already read the new epoch may since have been filled by a new sign-in.
    return this.#forEachReplica((replica) =>
      tag && tag === replica.epoch ? undefined : replica.forgetAfterSignOut(deleted),
    );
  }

  /**
   * Drops the accounts that are no longer shown, so that their plain text and keys leave memory. One
   * that is not fully saved stays, because memory may hold the only copy of its edits.
   */
  async dropHidden(isShown: (account: LocalAccount) => boolean): Promise<void> {
    if (!this.#options.storage) return;
    const accounts = [...this.#accounts.values()];
    await this.#forEachReplica((replica) => replica.flush());
    for (const account of accounts)
      if (!account.replica.error && !isShown(account)) this.#accounts.delete(account.userID);
  }

  /** Saves what is left to save, and stops listening to other tabs. */
  async close(): Promise<void> {
    await this.#forEachReplica((replica) => replica.flush());
    this.#channel?.close();
  }

  #forEachReplica(action: (replica: Replica) => unknown): Promise<unknown> {
    return Promise.all([...this.#accounts.values()].map(({ replica }) => action(replica)));
  }

  #create(userID: string, codec: Codec): LocalAccount {
    const { platform, session, server, stepContext } = this.#context;
    const { storage, space, onChange } = this.#options;
    const location = { server, userID, space };
    const replica: Replica = new Replica({
      clock: platform,
      userID,
      persistence: storage && new Persistence(platform, storage, location, () => account.codec),
      onChange: (writes) => onChange(account, entryKeysIn(writes)),
      onSaved: () => this.#channel?.post(space),
      // The session's record went with the rest, and a reload without the network needs it.
      onCleared: () => void session.reload().then(() => session.persist()),
    });
    const account: LocalAccount = new LocalAccount(userID, replica, codec, stepContext, (keys) =>
      onChange(account, keys),
    );
    return account;
  }
}

/** Returns the keys whose shown value these writes may have changed. */
function entryKeysIn(writes: Write[]): string[] {
  return writes.flatMap(([table, key]) =>
    table === 'entries' || table === 'edits' || table === 'sent' ? key : [],
  );
}
