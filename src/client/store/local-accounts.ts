import { serverName, under } from '../device.js';
import type { Transport } from '../transport.js';
import { LocalAccount } from './local-account.js';
import type { Codec } from './codec.js';
import type { Merge } from './core/merge.js';
import { COPY_TABLES, LOCAL_TABLES, type Write } from './core/state.js';
import { IndexedDbStorage } from './indexed-db.js';
import { Replica } from './replica.js';
import { Persistence, type Epoch } from './persistence.js';

/** Who was last signed in here. */
export interface Visit {
  /** `null` after a 401. */
  userID: string | null;
  session: string | null;
  /** The tag of the last sign-out before it. */
  epoch: number;
}

export interface Recalled {
  last: Visit | undefined;
  /** The user has signed out since, whether or not the server was told. */
  hasLeft: boolean;
  epoch: number;
}

interface Options {
  transport: Transport;
  /** Names the rows of this prefix. */
  space: string;
  isInMemory: boolean;
  merge: Merge | undefined;
  onChange: (account: LocalAccount, keys: Iterable<string>) => void;
  isShown: (userID: string) => boolean;
  /** Someone has signed in or out, in this tab or another. */
  onVisit: () => void;
}

/** What the device has for one store: its accounts, and who was signed in last. */
export class LocalAccounts {
  readonly #options: Options;
  readonly #server: string;
  readonly #storage: IndexedDbStorage | undefined;
  readonly #tabs: BroadcastChannel | undefined;
  readonly #accounts = new Map<string, LocalAccount>();
  /** Serves when the storage cannot, or has been cleared. */
  #last: Visit | undefined;

  constructor(options: Options) {
    this.#options = options;
    this.#server = serverName(options.transport);
    if (options.isInMemory || !globalThis.indexedDB) return;
    const refresh = (): void => this.#accounts.forEach(({ replica }) => void replica.refresh());
    this.#storage = new IndexedDbStorage(refresh);
    this.#tabs = new BroadcastChannel(this.#server);
    this.#tabs.onmessage = ({ data }: MessageEvent<string>) => {
      if (data === '') options.onVisit();
      if (data === '' || data === options.space) refresh();
    };
  }

  account(userID: string, codec: Codec): LocalAccount {
    const known = this.#accounts.get(userID);
    if (known && known.codec !== codec) void known.replica.reopen((known.codec = codec));
    if (known) return known;
    const { space, merge, onChange } = this.#options;
    const keysIn = (writes: Write[]): string[] =>
      writes.flatMap(([table, key]) =>
        table === 'entries' || table === 'edits' || table === 'sent' ? key : [],
      );
    const replica: Replica = new Replica({
      userID,
      persistence:
        this.#storage &&
        new Persistence(this.#storage, () => account.codec, [this.#server, userID, space]),
      onChange: (writes) => onChange(account, keysIn(writes)),
      onSaved: () => {
        this.#tabs?.postMessage(space);
        // Saved in spite of an error: the storage was cleared, and this row with it.
        if (replica.error && this.#last) void this.#save({ ...this.#last, epoch: replica.epoch });
      },
    });
    const account: LocalAccount = new LocalAccount(userID, replica, codec, merge, (keys) =>
      onChange(account, keys),
    );
    this.#accounts.set(userID, account);
    return account;
  }

  /** Lets go of the plain text and the keys of each account that the storage has whole. */
  async lock(): Promise<void> {
    const all = [...this.#accounts.values()];
    for (const { replica } of all) await replica.flush();
    for (const { userID, replica } of all)
      if (this.#storage && !replica.error && !this.#options.isShown(userID))
        this.#accounts.delete(userID);
  }

  /** The other accounts that have left something here. */
  async others(userID: string): Promise<string[]> {
    const keys = (await this.#storage?.keys(under(this.#server, 'own')).catch(() => [])) ?? [];
    const stored = keys.flatMap(([, , id = '', space, table]) =>
      space === this.#options.space && table !== 'head' ? id : [],
    );
    return [...stored, ...this.#accounts.keys()].filter((id) => id !== userID);
  }

  async recall(): Promise<Recalled> {
    const found = await this.#storage
      ?.read<[Visit[], Epoch[]]>(this.#visitKey, [this.#server, 'epoch'])
      .catch(() => undefined);
    const [last, epoch] = found
      ? [found[0][0], found[1][0]?.tag ?? 0]
      : [this.#last, this.#last?.epoch ?? 0];
    const hasLeft = !!last?.userID && last.epoch !== epoch;
    if (last) this.#last = hasLeft ? undefined : last;
    return { last, hasLeft, epoch };
  }

  async remember(
    { last, epoch }: Recalled,
    userID: string | null,
    session: string | null,
  ): Promise<void> {
    const visit = (this.#last = { userID, session, epoch });
    if (JSON.stringify(last) !== JSON.stringify(visit)) await this.#save(visit);
  }

  async #save(visit: Visit): Promise<void> {
    await this.#storage
      ?.write([[this.#visitKey, visit]])
      .then(() => this.#tabs?.postMessage(''))
      .catch(() => undefined);
  }

  /** The client erases the same from the storage. */
  async leave(deleted: string | undefined): Promise<void> {
    this.#last = undefined;
    for (const { userID, replica } of this.#accounts.values())
      await replica.forget(userID === deleted ? [...COPY_TABLES, ...LOCAL_TABLES] : COPY_TABLES);
  }

  async close(): Promise<void> {
    for (const { replica } of this.#accounts.values()) await replica.flush();
    this.#tabs?.close();
    this.#storage?.close();
  }

  get #visitKey(): string[] {
    return [this.#server, 'account', this.#options.transport.tokenEnd];
  }
}
