// Saves the state of one store and one account as rows of the device's storage, and reads it back.
// docs/device-storage.md gives the format.

import type { Platform } from '../platform/platform.js';
import { randomID } from '../platform/random-id.js';
import {
  newTag,
  NO_TAG,
  type DeviceStorage,
  type Key,
  type Precondition,
  type RowChange,
  type WriteResult,
} from '../platform/storage.js';
import type { Epoch } from '../session/record.js';
import { toEntries, type Codec, type StoredEntry } from './codec.js';
import { COPY_TABLES, QUEUE_TABLES, type Edit, type Table, type Write } from './core/state.js';

/** The most row ids that the head's log of recent saves holds. */
const MAX_LOGGED_ROWS = 100;

/** Names one row of the state. */
export type RowID = [table: Table, key: string];

/** The row that every save rewrites. Its tag orders the saves of all tabs. */
export interface Head {
  /** It stays the same until the browser clears the storage. */
  id: string;
  tag: number;
  /** How many entries the copy has. If a read finds another number, the copy is not complete. */
  size: number;
  /** The latest saves, oldest first, so that another tab need read only the rows that changed. */
  recent: [tagBefore: number, changed: RowID[]][];
}

/** One version of the saved state. A save succeeds only if both rows are still as they are here. */
export interface StoredVersion {
  /** `undefined` if nothing is saved. */
  head: Head | undefined;
  /** `undefined` if nobody has ever signed out on this device. */
  epoch: Epoch | undefined;
}

/** A save that is ready to be committed. */
export interface Save {
  /** The version that it makes. */
  version: StoredVersion & { head: Head };
  changes: RowChange[];
  preconditions: Precondition[];
}

/** A row as it is saved. */
interface StoredRow {
  id: RowID;
  /** For an entry, its stored form. For any other row, its JSON after the codec has encoded it. */
  data: unknown;
  /** On an undecryptable edit that was moved to `setAside`: the id that it was encrypted under. */
  was?: RowID;
}

/** Where one state's rows are in the storage. */
export interface Location {
  server: string;
  userID: string;
  /** Tells the stores of one account apart: their prefix, and whether they have a vault. */
  space: string;
}

/** Reads and writes the rows of one state. Each method rejects if the storage fails. */
export class Persistence {
  readonly #platform: Platform;
  readonly #storage: DeviceStorage;
  readonly #codec: () => Codec;
  readonly #copyPrefix: Key;
  readonly #localPrefix: Key;
  readonly #queuePrefix: Key;
  readonly #headKey: Key;
  readonly #epochKey: Key;
  /** The saved edits that the vault's present keys cannot decrypt. The state does not have them. */
  readonly #undecryptable = new Map<string, StoredRow>();

  constructor(platform: Platform, storage: DeviceStorage, location: Location, codec: () => Codec) {
    const { server, userID, space } = location;
    this.#platform = platform;
    this.#storage = storage;
    this.#codec = codec;
    this.#copyPrefix = [server, 'copy', userID, space];
    this.#localPrefix = [server, 'own', userID, space];
    this.#queuePrefix = [server, 'own', userID, `queue ${space}`];
    this.#headKey = [...this.#localPrefix, 'head'];
    this.#epochKey = [server, 'epoch'];
  }

  /** Reads these rows, or all of them, as the writes that bring a state to the version read. */
  async read(ids: RowID[] | 'all'): Promise<StoredVersion & { writes: Write[] }> {
    const prefixes =
      ids === 'all'
        ? [this.#copyPrefix, this.#localPrefix, this.#queuePrefix]
        : ids.map((id) => this.#keyOf(id));
    const [[head], [epoch], ...found] = await this.#storage.read<
      [Head[], Epoch[], ...StoredRow[][]]
    >(this.#headKey, this.#epochKey, ...prefixes);
    if (ids === 'all') this.#undecryptable.clear();
    else for (const id of ids) this.#undecryptable.delete(nameOf(id));

    // The head is under the local prefix too, and is no row of the state.
    const rows = found.flat().filter((row) => 'data' in row);
    const stored = rows.filter(({ id }) => id[0] === 'entries');
    const [entries, others] = await Promise.all([
      toEntries(
        this.#codec(),
        stored.map(({ id, data }) => [id[1], data as StoredEntry]),
      ),
      Promise.all(rows.filter(({ id }) => id[0] !== 'entries').map((row) => this.#decode(row))),
    ]);
    const puts = entries.map(([key, entry]): Write => ['entries', key, entry]);
    // Each requested row is deleted first, so that one that was not found stays deleted.
    const deletions = ids === 'all' ? [] : (ids as Write[]);
    return { head, epoch, writes: deletions.concat(puts, others) };
  }

  /** Encodes the writes as a save on top of the version `base`. */
  async prepare(base: StoredVersion, writes: Write[], entryCount: number): Promise<Save> {
    const moved = this.#moveAsideUndecryptable(writes);
    const changedIDs = [
      ...moved.flatMap(({ was, id }) => [was, id]),
      ...writes.map(([table, key]): RowID => [table, key]),
    ];
    const head = this.#nextHead(base.head, changedIDs, entryCount);
    return {
      version: { head, epoch: base.epoch },
      changes: [
        ...moved.flatMap((row) => [
          { key: this.#keyOf(row.was) },
          { key: this.#keyOf(row.id), row },
        ]),
        ...(await Promise.all(writes.map((write) => this.#encode(write)))),
        { key: this.#headKey, row: head },
      ],
      preconditions: [
        { key: this.#headKey, tag: base.head?.tag ?? NO_TAG },
        { key: this.#epochKey, tag: base.epoch?.tag ?? NO_TAG },
      ],
    };
  }

  /**
   * Commits a save, in one transaction with that of another state if one is given. The result is
   * `conflict` if another tab has saved or signed out since the version that either is based on.
   */
  async commit(save: Save, other?: Save): Promise<WriteResult> {
    const result = await this.#storage.write(
      save.changes.concat(other?.changes ?? []),
      save.preconditions.concat(other?.preconditions ?? []),
    );
    if (result === 'conflict') {
      // The storage repeats a write whose connection broke, so it may conflict with its own first try.
      const { head } = await this.read([]);
      if (!rowsChangedSince(head, save.version.head.tag)) return result;
    }
    for (const { row } of save.changes as { row?: StoredRow }[])
      if (row?.was) this.#undecryptable.delete(nameOf(row.was));
    return result === 'conflict' ? 'written' : result;
  }

  #nextHead(before: Head | undefined, changedIDs: RowID[], size: number): Head {
    const recent: Head['recent'] = [...(before?.recent ?? []), [before?.tag ?? NO_TAG, changedIDs]];
    while (recent.flat(2).length > MAX_LOGGED_ROWS) recent.shift();
    const id = before?.id ?? randomID(this.#platform);
    return { id, tag: newTag(this.#platform.random), size, recent };
  }

  /**
   * Returns the undecryptable edits that these writes would destroy, as rows of `setAside`. They
   * show there once their key is back. A sent edit is destroyed when its batch's outbox is replaced.
   */
  #moveAsideUndecryptable(writes: Write[]): Required<StoredRow>[] {
    const isDestroyed = ([table, key]: RowID): boolean =>
      writes.some(([writtenTable, writtenKey]) =>
        table === 'sent' ? writtenTable === 'outbox' : writtenTable === table && writtenKey === key,
      );
    return [...this.#undecryptable.values()]
      .filter(({ id }) => isDestroyed(id))
      .map(({ id, data }) => ({ id: ['setAside', randomID(this.#platform)], was: id, data }));
  }

  #keyOf([table, key]: RowID): Key {
    const local = QUEUE_TABLES.includes(table) ? this.#queuePrefix : this.#localPrefix;
    return [...(COPY_TABLES.includes(table) ? this.#copyPrefix : local), table, key];
  }

  async #encode([table, key, row]: Write): Promise<RowChange> {
    const id: RowID = [table, key];
    if (row === undefined) return { key: this.#keyOf(id) };
    const data =
      table === 'entries'
        ? { stored: row.stored, revision: row.revision, deadline: row.deadline }
        : await this.#codec().encode(nameOf(id), JSON.stringify(row));
    return { key: this.#keyOf(id), row: { id, data } };
  }

  async #decode(storedRow: StoredRow): Promise<Write> {
    const { id, data, was } = storedRow;
    const [table, key] = id;
    const json = await this.#codec().decode(nameOf(was ?? id), data as string);
    if (!json) {
      if (table === 'edits' || table === 'sent') this.#undecryptable.set(nameOf(id), storedRow);
      return [table, key];
    }
    const row: unknown = JSON.parse(json);
    if (!was) return [table, key, row] as Write;
    const { text } = row as Edit;
    return ['setAside', key, { key: was[1], text, reason: 'conflict', at: this.#platform.now() }];
  }
}

/** Returns a row's id as one string. A vault encrypts the row under this name. */
export function nameOf([table, key]: RowID | Write): string {
  return `${table} ${key}`;
}

/** Returns the rows saved since the head had this tag, or `undefined` if its log does not say. */
export function rowsChangedSince(head: Head | undefined, tag: number): RowID[] | undefined {
  if ((head?.tag ?? NO_TAG) === tag) return [];
  const from = head?.recent.findIndex(([tagBefore]) => tagBefore === tag) ?? -1;
  return from < 0 ? undefined : head?.recent.slice(from).flatMap(([, ids]) => ids);
}
