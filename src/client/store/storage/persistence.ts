// Saves one state as rows of the device's storage, and reads it back.

import type { Platform } from '../../platform/platform.js';
import { randomID } from '../../platform/random-id.js';
import {
  newTag,
  NO_TAG,
  type DeviceStorage,
  type Key,
  type Precondition,
  type RowChange,
  type WriteResult,
} from '../../platform/storage.js';
import type { Epoch } from '../../session/record.js';
import { PLAIN, type Codec } from '../codec.js';
import type { State, Table, Write } from '../core/state.js';
import { keyPrefix, type Location } from './names.js';
import { Pages, type PageItem } from './pages.js';
import { SHAPES } from './shapes.js';

/** The most row ids that the head's log holds. */
const MAX_LOGGED_ROWS = 50;

/** Names a saved row. */
type RowID = [table: Exclude<Table, 'entries'> | 'page', key: string];

interface StoredRow {
  id: RowID;
  /** The row's JSON, encrypted if the store has a vault and the row has values. */
  json: string;
}

/** The row that every save rewrites. Its tag orders the saves of all tabs. */
export interface Head {
  /** It stays the same until the browser clears the storage. */
  id: string;
  tag: number;
  /** How many entries the copy has. If a read finds another number, the copy is not complete. */
  size?: number;
  /** The latest saves, oldest first, so that another tab need read only the rows that changed. */
  recent: [tagBefore: number, changed: RowID[]][];
  /** A script with a later format has moved the rows out, and will come for any that are added. */
  isUpgraded?: boolean;
}

/** One version of the saved state. A save succeeds only if both rows are still as they are here. */
export interface SavedVersion {
  /** `undefined` if nothing is saved. */
  head?: Head;
  /** `undefined` if nobody has ever signed out on this device. */
  epoch?: Epoch;
}

/** Changes to the storage that are made all together, and only if the preconditions hold. */
export interface Save {
  changes: RowChange[];
  preconditions: Precondition[];
}

/** What a read has found. */
export interface Found extends SavedVersion {
  /** Whether it has every row, and not only those that have changed. */
  isComplete: boolean;
  /** Returns the writes that bring a state to this version. Call it once, and only to make them. */
  take: () => Write[];
  /** Why a row could not be read, if any is damaged. It stays in the storage. */
  damage?: unknown;
}

/** Reads and writes the rows of one state. Each method rejects if the storage fails. */
export class Persistence {
  readonly #platform: Platform;
  readonly #storage: DeviceStorage;
  readonly #codec: () => Codec;
  readonly #copy: Key;
  readonly #own: Key;
  readonly #headKey: Key;
  readonly #epochKey: Key;
  #pages = new Pages();
  /** The pages of the last save, which must be read again if that did not happen. */
  #writtenPages: RowID[] = [];

  constructor(platform: Platform, storage: DeviceStorage, location: Location, codec: () => Codec) {
    this.#platform = platform;
    this.#storage = storage;
    this.#codec = codec;
    this.#copy = keyPrefix(location, 'copy');
    this.#own = keyPrefix(location, 'own');
    this.#headKey = [...this.#own, 'head'];
    this.#epochKey = [location.server, 'epoch'];
  }

  /** Reads the rows that have changed since a version, or all of them. */
  async read(known?: SavedVersion): Promise<Found> {
    let ids: RowID[] | undefined = known && [];
    let logged = known?.head?.tag;
    for (;;) {
      const prefixes = ids?.map((id) => this.#keyOf(id)) ?? [this.#copy, this.#own];
      const [[saved], [epoch], ...rows] = await this.#storage.read<
        [Head[], Epoch[], ...StoredRow[][]]
      >(this.#headKey, this.#epochKey, ...prefixes);
      // A damaged head keeps its tag, so that the next save can replace it.
      const head = saved && (SHAPES.head(saved) ? saved : { id: '', tag: saved.tag, recent: [] });
      if (!ids || (head?.tag === logged && epoch?.tag === known?.epoch?.tag))
        return { head, epoch, ...(await this.#decode(rows.flat(), ids)) };
      // The head's log names the changed rows. If a tab saves between two reads, the log is read again.
      const changed =
        epoch?.tag === known?.epoch?.tag ? changedSince(head, known?.head?.tag) : undefined;
      ids = changed && [
        ...new Map([...changed, ...this.#writtenPages].map((id) => [id.join(), id])).values(),
      ];
      logged = head?.tag;
    }
  }

  /**
   * Takes the rows that these writes name from the state, as a save on top of the version `base`. The
   * state is read before this returns.
   */
  prepare(state: State, touched: Write[], base: SavedVersion): { head: Head; save: Promise<Save> } {
    const rows = new Map<string, [RowID, object | undefined]>();
    const keys = new Set<string>();
    for (const [table, key] of touched) {
      if (table === 'entries') keys.add(key);
      else rows.set(`${table} ${key}`, [[table, key], state.tables[table].get(key)]);
    }
    const pages = this.#pages.write([...keys], state.entries);
    this.#writtenPages = pages.map(([page]) => ['page', page]);
    for (const [page, items] of pages)
      rows.set(page, [['page', page], items.length > 0 ? items : undefined]);

    const recent: Head['recent'] = [
      ...(base.head?.recent ?? []),
      [base.head?.tag ?? NO_TAG, [...rows.values()].map(([id]) => id)],
    ];
    while (recent.flat(2).length > MAX_LOGGED_ROWS) recent.shift();
    const head = { ...this.#nextHead(base), size: state.entries.size, recent };
    const encoded = [...rows.values()].map(async ([id, row]): Promise<RowChange> => ({
      key: this.#keyOf(id),
      row: row && { id, json: await this.#codecOf(id).encode(id.join(' '), JSON.stringify(row)) },
    }));
    return {
      head,
      save: Promise.all(encoded).then((changes) => this.#onTopOf(base, head, changes)),
    };
  }

  /** Rejects unless the storage takes a small row. It leaves none behind. */
  async probe(): Promise<void> {
    const key = [...this.#own, 'probe'];
    await this.#storage.write([{ key, row: {} }, { key }]);
  }

  /** Returns the save that deletes a state's rows. Any that it could not read stay. */
  erasure(state: State, base: SavedVersion): Save {
    const rows = state
      .rows(['queue', 'setAside', 'outbox'])
      .map(([table, key]) => ({ key: [...this.#own, table, key] }));
    return this.#onTopOf(base, this.#nextHead(base), [{ key: this.#copy }, ...rows]);
  }

  /** Commits saves in one transaction. It is a `conflict` if another tab has saved or signed out first. */
  async commit(head: Head, ...saves: Save[]): Promise<WriteResult> {
    const result = await this.#storage.write(
      saves.flatMap(({ changes }) => changes),
      saves.flatMap(({ preconditions }) => preconditions),
    );
    if (result !== 'conflict') return result;
    // The storage repeats a write whose connection broke, so it may conflict with its own first try.
    const [[found]] = await this.#storage.read<[Head[]]>(this.#headKey);
    return SHAPES.head(found) && changedSince(found, head.tag) ? 'written' : result;
  }

  #nextHead({ head }: SavedVersion): Head {
    return {
      id: head?.id ?? randomID(this.#platform),
      tag: newTag(this.#platform.random),
      size: 0,
      recent: [],
    };
  }

  #onTopOf(base: SavedVersion, head: Head, changes: RowChange[]): Save {
    return {
      changes: [...changes, { key: this.#headKey, row: head }],
      preconditions: [
        { key: this.#headKey, tag: base.head?.tag ?? NO_TAG },
        { key: this.#epochKey, tag: base.epoch?.tag ?? NO_TAG },
      ],
    };
  }

  /** A row that the vault's present keys cannot decrypt is left out, and is there once they can. */
  async #decode(
    rows: StoredRow[],
    ids: RowID[] | undefined,
  ): Promise<Omit<Found, keyof SavedVersion>> {
    let damage: unknown;
    // A row that was asked for and not found has been deleted.
    const found = new Map<string, [RowID, unknown]>(
      ids?.map((id) => [id.join(' '), [id, undefined]]),
    );
    const decode = async ({ id, json }: StoredRow): Promise<void> => {
      try {
        const text = await this.#codecOf(id).decode(id.join(' '), json);
        if (text === undefined) return;
        const row: unknown = JSON.parse(text);
        if (!SHAPES[id[0]](row))
          throw new TypeError(`A row of the table ${id[0]} has the wrong form`);
        found.set(id.join(' '), [id, row]);
      } catch (error) {
        damage = error;
      }
    };
    await Promise.all(rows.filter((row) => !('tag' in row)).map(decode));
    const take = (): Write[] => {
      if (!ids) this.#pages = new Pages();
      const pages: [string, PageItem[]][] = [];
      const writes: Write[] = [];
      for (const [[table, key], row] of found.values()) {
        if (table === 'page') pages.push([key, (row ?? []) as PageItem[]]);
        else writes.push([table, key, row] as Write);
      }
      return this.#pages.read(pages.sort(([a], [b]) => Number(a) - Number(b))).concat(writes);
    };
    return { isComplete: !ids, take, damage };
  }

  #codecOf([table]: RowID): Codec {
    return table === 'outbox' || table === 'feed' ? PLAIN : this.#codec();
  }

  #keyOf([table, key]: RowID): Key {
    return [...(table === 'page' || table === 'feed' ? this.#copy : this.#own), table, key];
  }
}

/** Returns the rows saved since the head had this tag, or `undefined` if its log does not say. */
function changedSince(head: Head | undefined, tag = NO_TAG): RowID[] | undefined {
  if (head?.tag === tag) return [];
  const from = head?.recent.findIndex(([tagBefore]) => tagBefore === tag) ?? -1;
  return from < 0 ? undefined : head?.recent.slice(from).flatMap(([, ids]) => ids);
}
