// The session's record on the device, which tells other tabs and later visits who is signed in.
// docs/device-storage.md gives the format of its two rows.

import type { Channel, Platform } from '../platform/platform.js';
import {
  newTag,
  NO_TAG,
  type Key,
  type Precondition,
  type RowChange,
  type WriteResult,
} from '../platform/storage.js';
import { accountOf, copyPrefixes, holderOf, isOtherPath } from './account-rows.js';
import { claimGuestEdits, guestEditsOf } from './guest-owner.js';
import type { KnownAccount, KnownAccounts } from './known-accounts.js';
import { SIGNED_OUT, UNKNOWN, type SessionState } from './state.js';

/**
 * An epoch is the time between two sign-outs. Each sign-out gives this row a new random tag.
 * Stores and vaults write on condition of this tag, so that no tab can bring back erased data.
 */
export interface Epoch {
  tag: number;
  /** The account that was signed out of, or empty if none was. Release 1.2 erased every account's copy. */
  userID?: string;
  /** The account, if it was deleted and not only signed out of. */
  deleted?: string;
  /** The tag of the latest epoch that began by erasing the whole device. */
  erased?: number;
}

/** Stands for all accounts and the guest, when the whole device is erased. */
export const EVERY_ACCOUNT = '*';

/** Returns whose edits an epoch has erased, for a tab that last knew of the erasure `erasedBefore`. */
export function deletedSince(
  erasedBefore: number | undefined,
  { erased, deleted }: Epoch,
): string | undefined {
  return erased && erased !== erasedBefore ? EVERY_ACCOUNT : deleted;
}

/** Whether the sign-out that began an epoch has erased this account's copy. */
export function erasesCopyOf(userID: string, epoch: Partial<Epoch>): boolean {
  return [userID, undefined].includes(epoch.userID) || epoch.deleted === EVERY_ACCOUNT;
}

/** Who was signed in during an epoch. If that epoch is over, the sign-out is still pending. */
interface AccountRow {
  /** `null` if nobody was. */
  userID: string | null;
  session?: string | null;
  /** The session has ended without a sign-out. */
  isEnded?: true;
  epoch: number;
}

/** What a tab posts to the others after it has changed the record. */
const RECORD_CHANGED = '';
/** What a tab posts to the others after a sign-out that it could not record. */
const SIGNED_OUT_UNRECORDED = 'sign-out';

/** Reads and writes the record. It never rejects: without storage, the tab's own state serves. */
export class SessionRecord {
  /** The epoch as it was last read or written. */
  epoch: Epoch = { tag: NO_TAG };
  /** Whether `epoch` has ever been read from the storage. */
  isRead = false;
  /** A page that stores nothing else on the device does not start a record. */
  shouldPersist = false;
  /** Why the last write failed. */
  failure: unknown;
  readonly #platform: Platform;
  readonly #accounts: KnownAccounts;
  readonly #server: string;
  readonly #tokenEnd: string;
  readonly #channel: Channel<string> | undefined;
  /** The account row as it was last read or written, in JSON. */
  #rowJson: string | undefined;

  constructor(
    platform: Platform,
    server: string,
    tokenEnd: string,
    accounts: KnownAccounts,
    onChanged: () => void,
    onUnrecordedSignOut: () => void,
  ) {
    this.#platform = platform;
    this.#server = server;
    this.#tokenEnd = tokenEnd;
    this.#accounts = accounts;
    if (!platform.storage) return;
    platform.storage.onCleared = onChanged;
    this.#channel = platform.openChannel<string>(server, (message) => {
      if (message === RECORD_CHANGED) onChanged();
      if (message === SIGNED_OUT_UNRECORDED) onUnrecordedSignOut();
    });
  }

  /**
   * Reads the record, and updates `epoch`, `shouldPersist` and the known accounts. It resolves to `undefined` if the
   * record is unchanged or cannot be read.
   */
  async refresh(): Promise<SessionState | undefined> {
    const found = await this.#platform.storage
      ?.read<[Epoch[], AccountRow[], AccountRow[], KnownAccount[]]>(
        this.#key('epoch'),
        this.#key('account', this.#tokenEnd),
        this.#vaultRowKey,
        this.#accounts.prefix,
      )
      .catch(() => undefined);
    if (!found) return undefined;
    this.isRead = true;
    const [[epoch = { tag: NO_TAG }], [ownRow], [vaultRow], known] = found;
    this.#accounts.take(known);
    const row = ownRow ?? (vaultRow?.epoch === epoch.tag ? vaultRow : undefined);
    const rowJson = JSON.stringify(row);
    if (row && rowJson === this.#rowJson && epoch.tag === this.epoch.tag) return undefined;
    // Clearing the storage would have taken the epoch too, so a tab has deleted the row on purpose.
    const wasDeleted = !row && !!this.#rowJson && epoch.tag !== NO_TAG;
    this.#rowJson = rowJson;
    this.epoch = epoch;
    this.shouldPersist ||= !!row || known.length > 0;

    if (!row) return wasDeleted ? SIGNED_OUT : UNKNOWN;
    if (row.userID === null) return SIGNED_OUT;
    const isEpochOver = epoch.tag !== NO_TAG && epoch.tag !== row.epoch;
    const isEnded = row.isEnded || this.#accounts.isSealed(row.userID);
    const status = isEpochOver ? 'signing_out' : isEnded ? 'ended' : 'remembered';
    return { status, userID: row.userID, sessionID: row.session ?? null };
  }

  /** Resolves to the account that the record names as signed in right now. It rejects if the storage fails. */
  async signedInUserID(): Promise<string | undefined> {
    const [[epoch] = [], [row] = []] =
      (await this.#platform.storage?.read<[Epoch[], AccountRow[]]>(
        this.#key('epoch'),
        this.#key('account', this.#tokenEnd),
      )) ?? [];
    const isLive = row && !row.isEnded && row.epoch === (epoch?.tag ?? row.epoch);
    return (isLive && row.userID) || undefined;
  }

  /** The precondition of a write that must fail if any tab signs out after this is read. */
  get sameEpoch(): Precondition {
    return { key: this.#key('epoch'), tag: this.epoch.tag };
  }

  /** Records who is signed in. It resolves to `conflict` if another tab has signed out meanwhile. */
  async write(state: SessionState): Promise<'done' | 'conflict'> {
    const row = this.#rowFor(state);
    if (!this.shouldPersist || JSON.stringify(row) === this.#rowJson) return 'done';
    const result = await this.#tryWrite(
      [{ key: this.#key('account', this.#tokenEnd), row }, { key: this.#vaultRowKey }],
      [this.sameEpoch],
    );
    if (result === 'conflict') return result;
    if (result === 'written_after_clear') {
      this.epoch = { tag: NO_TAG };
      return this.write(state);
    }
    if (result) {
      this.#rowJson = JSON.stringify(row);
      this.announce();
    } else if (!row.isEnded) await this.erase();
    return 'done';
  }

  /** Deletes the account rows, which may name the wrong account. This works in a full storage too. */
  async erase(): Promise<void> {
    this.#rowJson = undefined;
    await this.#tryWrite([
      { key: this.#key('account', this.#tokenEnd) },
      { key: this.#vaultRowKey },
    ]);
  }

  /**
   * Starts a new epoch, and erases an account's copies and its vault's keys. Of a deleted account it
   * also erases the unsent edits. This works on any page, whether or not it has a store. It
   * resolves to whether the rows were erased.
   */
  async writeSignOut(
    state: SessionState,
    userID: string,
    deletedUserID?: string,
  ): Promise<boolean> {
    const tag = newTag(this.#platform.random);
    const epoch: Epoch = { tag, userID, deleted: deletedUserID, erased: this.epoch.erased };
    const row = this.#rowFor(state);
    const { unchecked = [] } = this.#accounts.get(userID) ?? {};
    const erasures =
      unchecked.length > 0 && !deletedUserID
        ? await this.#erasuresBeside(unchecked, userID)
        : this.#erasuresOf(userID, deletedUserID === userID);
    const epochsAfterErasure: RowChange[] = [];
    if (deletedUserID === EVERY_ACCOUNT) {
      epoch.erased = tag;
      // Clients with a token keep their rows under a name of their own.
      const server = this.#server.replace(/ token$/, '');
      for (const name of [server, `${server} token`]) {
        erasures.push({ key: [name] });
        epochsAfterErasure.push({ key: [name, 'epoch'], row: epoch });
      }
    }
    const changes = [
      ...erasures,
      ...epochsAfterErasure,
      { key: this.#key('account', this.#tokenEnd), row },
      { key: this.#key('epoch'), row: epoch },
    ];
    this.shouldPersist = true;
    let result = await this.#tryWrite(changes);
    // A storage that is full still accepts deletions, and may then have room for the record.
    const isErased = !!(
      result ?? (await this.#tryWrite([...erasures, { key: this.#key('account') }]))
    );
    result ??= await this.#tryWrite(changes);
    this.#rowJson = result && JSON.stringify(row);
    if (result) this.epoch = epoch;
    else this.#channel?.post(SIGNED_OUT_UNRECORDED);
    this.announce();
    await this.#eraseUnderOtherPaths(userID, deletedUserID);
    if (deletedUserID) await this.#eraseGuestEdits(deletedUserID);
    return isErased || !this.#platform.storage;
  }

  /** Erases all rows of a deleted account that is not the record's. Nobody is signed out by that. */
  async eraseAccount(userID: string): Promise<void> {
    await this.#tryWrite(this.#erasuresOf(userID, true));
    await this.#eraseUnderOtherPaths(userID, userID);
    await this.#eraseGuestEdits(userID);
  }

  /** Makes this account the owner of the guest's edits. */
  async claimGuestEdits(userID: string): Promise<void> {
    const { storage } = this.#platform;
    if (storage) await claimGuestEdits(storage, this.#server, userID).catch(() => undefined);
  }

  /** Tells the other tabs to read the record again. */
  announce(): void {
    this.#channel?.post(RECORD_CHANGED);
  }

  #erasuresOf(userID: string, isDeleted: boolean): RowChange[] {
    const unsent = isDeleted ? [this.#key('own', userID), [...this.#accounts.prefix, userID]] : [];
    return [...copyPrefixes(this.#server, userID), ...unsent].map((key) => ({ key }));
  }

  async #erasuresBeside(unchecked: string[], userID: string): Promise<RowChange[]> {
    const keys = (await this.#platform.storage?.keys(this.#key('copy')).catch(() => [])) ?? [];
    return keys
      .filter((key) => accountOf(key) === userID && !unchecked.includes(`${holderOf(key)}`))
      .map((key) => ({ key }));
  }

  /** Erases the guest's edits that a deleted account had claimed. */
  async #eraseGuestEdits(userID: string): Promise<void> {
    const { storage } = this.#platform;
    const prefixes = storage && (await guestEditsOf(storage, this.#server, userID).catch(() => []));
    if (prefixes?.[0]) await this.#tryWrite(prefixes.map((key) => ({ key })));
  }

  /** Erases the same of what was stored while the server had another path on this origin. */
  async #eraseUnderOtherPaths(userID: string, deletedUserID: string | undefined): Promise<void> {
    const keys = (await this.#platform.storage?.keys([]).catch(() => undefined)) ?? [];
    const erased = keys.filter((key) => {
      const [server = '', kind, knownID] = key;
      if (!isOtherPath(server, this.#server)) return false;
      if (deletedUserID === EVERY_ACCOUNT || (kind === 'known' && knownID === userID)) return true;
      return accountOf(key) === userID && (!!deletedUserID || kind === 'copy');
    });
    if (erased.length > 0) await this.#tryWrite(erased.map((key) => ({ key })));
  }

  /** Resolves to `undefined` if the storage fails or there is none. */
  #tryWrite(
    changes: RowChange[],
    preconditions?: Precondition[],
  ): Promise<WriteResult | undefined> | undefined {
    return this.#platform.storage
      ?.write(changes, preconditions)
      .catch((cause: unknown) => void (this.failure = cause));
  }

  #rowFor(state: SessionState): AccountRow {
    const { userID = null, sessionID = null } = 'userID' in state ? state : {};
    const isEnded = state.status === 'ended' || undefined;
    return { userID, session: sessionID, isEnded, epoch: this.epoch.tag };
  }

  /** On a device whose app had a vault but no store, version 1.1 has left the account row here. */
  get #vaultRowKey(): Key {
    return this.#key('account', `vault ${this.#tokenEnd}`);
  }

  #key(...parts: string[]): Key {
    return [this.#server, ...parts];
  }
}
