// The session's record on the device, which tells other tabs and later visits who is signed in.
// docs/device-storage.md gives the format of its two rows.

import type { Channel, Platform } from '../platform/platform.js';
import { newTag, NO_TAG, type Key, type RowChange } from '../platform/storage.js';
import { SIGNED_OUT, UNKNOWN, type SessionState } from './state.js';

/**
 * The row that counts sign-outs: each gives it a new tag. An epoch is the time between two of them.
 * Stores and vaults write on condition of this tag, so that no tab can bring back erased data.
 */
export interface Epoch {
  tag: number;
  /** The account, if it was deleted and not only signed out of. */
  deleted?: string;
}

/** Who was signed in during an epoch. If that epoch is over, the sign-out is still pending. */
interface AccountRow {
  /** `null` if nobody was. */
  userID: string | null;
  session?: string | null;
  epoch: number;
}

/** What a tab posts to the others after it has changed the record. */
const RECORD_CHANGED = '';

/** Reads and writes the record. It never rejects: without storage, the tab's own state serves. */
export class SessionRecord {
  /** The epoch as it was last read or written. */
  epoch: Epoch = { tag: NO_TAG };
  /** Whether the record is kept. A page that stores nothing else on the device does not start one. */
  isKept = false;
  readonly #platform: Platform;
  readonly #server: string;
  readonly #tokenEnd: string;
  readonly #channel: Channel<string> | undefined;
  /** The account row as it was last read or written, in JSON. */
  #rowJson: string | undefined;

  constructor(platform: Platform, server: string, tokenEnd: string, onChanged: () => void) {
    this.#platform = platform;
    this.#server = server;
    this.#tokenEnd = tokenEnd;
    if (!platform.storage) return;
    platform.storage.onCleared = onChanged;
    this.#channel = platform.openChannel<string>(server, (message) => {
      if (message === RECORD_CHANGED) onChanged();
    });
  }

  /** Resolves to the record, or to `undefined` if it is unchanged or cannot be read. */
  async read(): Promise<SessionState | undefined> {
    const found = await this.#platform.storage
      ?.read<[Epoch[], AccountRow[], AccountRow[]]>(
        this.#key('epoch'),
        this.#key('account', this.#tokenEnd),
        this.#vaultRowKey,
      )
      .catch(() => undefined);
    if (!found) return undefined;
    const [[epoch = { tag: NO_TAG }], [ownRow], [vaultRow]] = found;
    const row = ownRow ?? (vaultRow?.epoch === epoch.tag ? vaultRow : undefined);
    const rowJson = JSON.stringify(row);
    if (row && rowJson === this.#rowJson && epoch.tag === this.epoch.tag) return undefined;
    this.#rowJson = rowJson;
    this.epoch = epoch;
    this.isKept ||= !!row;

    if (!row) return UNKNOWN;
    if (row.userID === null) return SIGNED_OUT;
    const isEpochOver = epoch.tag !== NO_TAG && epoch.tag !== row.epoch;
    const status = isEpochOver ? 'signing_out' : 'remembered';
    return { status, userID: row.userID, sessionID: row.session ?? null };
  }

  /** Records who is signed in. Resolves to `false` if another tab has signed out meanwhile. */
  async write(state: SessionState): Promise<boolean> {
    const row = this.#rowFor(state);
    if (!this.isKept || JSON.stringify(row) === this.#rowJson) return true;
    const result = await this.#platform.storage
      ?.write(
        [{ key: this.#key('account', this.#tokenEnd), row }, { key: this.#vaultRowKey }],
        [{ key: this.#key('epoch'), tag: this.epoch.tag }],
      )
      .catch(() => undefined);
    if (result === 'written_after_clear') {
      this.epoch = { tag: NO_TAG };
      return this.write(state);
    }
    if (result === 'written') {
      this.#rowJson = JSON.stringify(row);
      this.announce();
    }
    return result !== 'conflict';
  }

  /**
   * Starts a new epoch, and erases the stores' copies and the vault's keys. Of a deleted account it
   * also erases the unsent edits. This works on any page, whether or not it has a store.
   */
  async writeSignOut(state: SessionState, deleted?: string): Promise<void> {
    const { storage, random } = this.#platform;
    const epoch = { tag: newTag(random), deleted };
    const row = this.#rowFor(state);
    const erasures: RowChange[] = [{ key: this.#key('copy') }];
    if (deleted) erasures.push({ key: this.#key('own', deleted) });
    this.isKept = true;
    try {
      await storage?.write([
        ...erasures,
        { key: this.#key('account', this.#tokenEnd), row },
        { key: this.#key('epoch'), row: epoch },
      ]);
      this.epoch = epoch;
      this.#rowJson = JSON.stringify(row);
    } catch {
      // A storage that is full still accepts deletions.
      await storage?.write([...erasures, { key: this.#key('account') }]).catch(() => undefined);
    }
    this.announce();
  }

  /** Tells the other tabs to read the record again. */
  announce(): void {
    this.#channel?.post(RECORD_CHANGED);
  }

  #rowFor(state: SessionState): AccountRow {
    const { userID = null, sessionID = null } = 'userID' in state ? state : {};
    return { userID, session: sessionID, epoch: this.epoch.tag };
  }

  /** The vault of version 1.1 kept an account row of its own. It serves where no store left one. */
  get #vaultRowKey(): Key {
    return this.#key('account', `vault ${this.#tokenEnd}`);
  }

  #key(...parts: string[]): Key {
    return [this.#server, ...parts];
  }
}
