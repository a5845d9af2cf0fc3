import type { Platform } from '../platform/platform.js';
import {
  newTag,
  NO_TAG,
  type Key,
  type Precondition,
  type RowChange,
} from '../platform/storage.js';
import type { Sealing, SealingKey } from './sealing.js';

/** What the device knows of an account that is signed in, or that has left data on it. */
export interface KnownAccount {
  userID: string;
  tag?: number;
  name?: string;
  /** Absent once the account's rows are sealed. It is empty if the device has no key to seal with. */
  sealingKeys?: SealingKey[];
  /**
   * The stores that have not pulled in the present session, and `vault` until that has checked the
   * server's slots. After a restore the device may have the only copy, which a sign-out must not erase.
   */
  unchecked?: string[];
  /** The server had no record of the account when it was last asked. */
  isLost?: boolean;
  /** The server could not give back the sealing key when it was last asked. */
  isKeyLost?: boolean;
  /** The account that the stores are to copy this lost one's data to. */
  copyTo?: string;
}

/** The device's row for each known account, as this tab last read or wrote it. */
export class KnownAccounts {
  /** The start of the rows' keys. */
  readonly prefix: Key;
  readonly #platform: Platform;
  readonly #sealing: Sealing;
  #saved = new Map<string, KnownAccount>();
  /** The fields that this tab has changed, and could not save or had no reason to. */
  readonly #unsaved = new Map<string, Partial<KnownAccount>>();

  constructor(platform: Platform, server: string, sealing: Sealing) {
    this.prefix = [server, 'known'];
    this.#platform = platform;
    this.#sealing = sealing;
  }

  /** Returns an account's row. */
  get(userID: string): KnownAccount | undefined {
    const [saved, unsaved] = [this.#saved.get(userID), this.#unsaved.get(userID)];
    return unsaved ? { ...(saved ?? { userID, sealingKeys: [] }), ...unsaved } : saved;
  }

  /** Returns every row. */
  list(): KnownAccount[] {
    const userIDs = new Set([...this.#saved.keys(), ...this.#unsaved.keys()]);
    return [...userIDs].flatMap((userID) => this.get(userID) ?? []);
  }

  /** Whether an account has sealed rows that this tab has no key for. */
  isSealed(userID: string): boolean {
    const row = this.get(userID);
    return !!row && !row.sealingKeys && !this.#sealing.keys.get(userID)?.length;
  }

  /** Takes in the rows that were read from the storage, with their keys. */
  take(rows: KnownAccount[]): void {
    this.#saved = new Map(rows.map((row) => [row.userID, row]));
    for (const { userID, sealingKeys } of rows)
      if (sealingKeys) this.#sealing.add(userID, sealingKeys);
  }

  /** Reads the rows again. If the storage fails, they stay as they were. */
  async refresh(): Promise<void> {
    const found = await this.#platform.storage
      ?.read<[KnownAccount[]]>(this.prefix)
      .catch(() => undefined);
    if (found) this.take(found[0]);
  }

  /** Changes some fields of an account's row in this tab only. */
  update(userID: string, fields: Partial<KnownAccount>): KnownAccount | undefined {
    this.#unsaved.set(userID, { ...this.#unsaved.get(userID), ...fields });
    return this.get(userID);
  }

  /**
   * Writes an account's row, or deletes it, together with other changes. It resolves to `false` if a
   * precondition has failed, and rejects if the storage has.
   */
  async write(
    userID: string,
    known: KnownAccount | undefined,
    preconditions: Precondition[],
    changes: RowChange[] = [],
  ): Promise<boolean> {
    const unsaved = this.#unsaved.get(userID);
    const row = known && { ...known, tag: newTag(this.#platform.random) };
    const key = [...this.prefix, userID];
    const result = await this.#platform.storage?.write([...changes, { key, row }], preconditions);
    if (this.#unsaved.get(userID) === unsaved) this.#unsaved.delete(userID);
    if (result === 'conflict') await this.refresh();
    else if (row) this.#saved.set(userID, row);
    else this.#saved.delete(userID);
    return result !== 'conflict';
  }

  /** Returns the precondition that no tab has changed an account's row, as a sign-in does. */
  unchanged(userID: string): Precondition {
    return { key: [...this.prefix, userID], tag: this.#saved.get(userID)?.tag ?? NO_TAG };
  }

  /** Forgets in this tab an account whose rows have been erased. */
  forget(userID: string): void {
    this.#unsaved.delete(userID);
    this.#saved.delete(userID);
    this.#sealing.forget(userID);
  }
}
