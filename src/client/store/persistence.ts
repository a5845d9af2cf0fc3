// One account's state for one prefix, as rows on the device. docs/device-storage.md gives the format.

import { newTag, tagBits, under } from '../device.js';
import { randomID } from '../random-id.js';
import { toEntry, type Codec } from './codec.js';
import { COPY_TABLES, type Edit, type Entry, type Table, type Write } from './core/state.js';
import type { IndexedDbStorage, Key } from './indexed-db.js';

/** How many of the latest changed rows the head names, so that other tabs need read only those. */
const ROWS_NAMED = 100;

export type RowID = [Table, string];

export interface Head {
  /** Stays the same until the browser clears its storage. */
  id: string;
  tag: number;
  /** The number of entries. With any other number the copy is not whole. */
  size: number;
  /** The latest writes, oldest first: the tag before each, and its rows. */
  recent: [number, RowID[]][];
}

/** Changes when someone signs out. */
export interface Epoch {
  tag: number;
  deleted?: string;
}

/** A moment of the shelf. */
export interface StoredVersion {
  head: Head | undefined;
  epoch: Epoch | undefined;
}

interface Row {
  id: RowID;
  data: unknown;
  /** On an edit that was moved out of harm's way: the id that it was sealed under. */
  was?: RowID;
}

export class Persistence {
  readonly #storage: IndexedDbStorage;
  readonly #codec: () => Codec;
  readonly #place: (area: string) => Key;
  readonly #headKey: Key;
  readonly #epochKey: Key;
  /** Edits that only another of the account's keys opens. */
  readonly #closed = new Map<string, Row>();

  constructor(
    storage: IndexedDbStorage,
    codec: () => Codec,
    [server, userID, space]: [string, string, string],
  ) {
    this.#storage = storage;
    this.#codec = codec;
    this.#place = (area) => [server, area, userID, space];
    this.#headKey = [...this.#place('own'), 'head'];
    this.#epochKey = [server, 'epoch'];
  }

  /** These rows, or all there are, with the moment that they are from. */
  async read(ids: RowID[] | 'all'): Promise<StoredVersion & { writes: Write[] }> {
    const wanted =
      ids === 'all'
        ? ['copy', 'own'].map((area) => under(...this.#place(area)))
        : ids.map((id) => this.#keyOf(id));
    const [[head], [epoch], ...found] = await this.#storage.read<[Head[], Epoch[], ...Row[][]]>(
      this.#headKey,
      this.#epochKey,
      ...wanted,
    );
    for (const name of ids === 'all' ? this.#closed.keys() : ids.map(nameOf))
      this.#closed.delete(name);
    const rows = found.flat().filter((row) => 'data' in row);
    const present = await Promise.all(rows.map((row) => this.#decode(row)));
    return { head, epoch, writes: [...(ids === 'all' ? [] : (ids as Write[])), ...present] };
  }

  /** Gives the new mark, or `undefined` if the shelf has changed since `mark`. */
  async write(
    { head: before, epoch }: StoredVersion,
    writes: Write[],
    size: number,
  ): Promise<(StoredVersion & { wasCleared: boolean }) | undefined> {
    const moved = this.#displacedBy(writes);
    const ids = [
      ...moved.flatMap(({ was, id }) => [was, id]),
      ...writes.map(([table, key]): RowID => [table, key]),
    ];
    const recent: Head['recent'] = [...(before?.recent ?? []), [before?.tag ?? 0, ids]];
    while (recent.reduce((sum, [, named]) => sum + named.length + 1, 0) > ROWS_NAMED)
      recent.shift();
    const head = { id: before?.id ?? randomID(), tag: newTag(), size, recent };

    const rows = await Promise.all(writes.map((write) => this.#encode(write)));
    for (const row of moved) rows.unshift([this.#keyOf(row.was)], [this.#keyOf(row.id), row]);
    rows.push([this.#headKey, { ...head, bits: tagBits(this.#headKey, ~head.tag) }]);
    const result = await this.#storage.write(rows, [
      { key: this.#headKey, tag: before?.tag ?? 0 },
      { key: this.#epochKey, tag: epoch?.tag ?? 0 },
    ]);
    if (result === 'overtaken') {
      // Over a connection that was cut, a write may have been overtaken by its own first attempt.
      const { head: now } = await this.read([]);
      if (!changedSince(now, head.tag)) return undefined;
    }
    for (const { was } of moved) this.#closed.delete(nameOf(was));
    const wasCleared = result === 'guard_missing';
    return { head, epoch: wasCleared ? undefined : epoch, wasCleared };
  }

  /** An edit that cannot be read is never overwritten. It comes back, set aside, with its key. */
  #displacedBy(writes: Write[]): Required<Row>[] {
    return [...this.#closed.values()]
      .filter(({ id: [table, key] }) =>
        writes.some((write) =>
          table === 'sent' ? write[0] === 'outbox' : write[0] === table && write[1] === key,
        ),
      )
      .map(({ id, data }) => ({ id: ['setAside', randomID()], was: id, data }));
  }

  #keyOf([table, key]: RowID): Key {
    return [...this.#place(COPY_TABLES.includes(table) ? 'copy' : 'own'), table, key];
  }

  async #encode([table, key, row]: Write): Promise<[Key, unknown?]> {
    const id: RowID = [table, key];
    if (row === undefined) return [this.#keyOf(id)];
    const data =
      table === 'entries'
        ? { stored: row.stored, revision: row.revision, deadline: row.deadline }
        : await this.#codec().seal(nameOf(id), JSON.stringify(row));
    return [this.#keyOf(id), { id, data }];
  }

  async #decode(row: Row): Promise<Write> {
    const { id, data, was } = row;
    const [table, key] = id;
    if (table === 'entries') return [table, key, await toEntry(this.#codec(), key, data as Entry)];
    const json = await this.#codec().open(nameOf(was ?? id), data as string);
    if (!json && (table === 'edits' || table === 'sent')) this.#closed.set(nameOf(id), row);
    const found = (json && JSON.parse(json)) as Edit | undefined;
    const aside = was &&
      found && { key: was[1], text: found.text, reason: 'conflict', at: Date.now() };
    return [table, key, aside ?? found] as Write;
  }
}

const nameOf = (id: RowID): string => id.join(' ');

/** The rows written since the head had this tag, or `undefined` if it no longer says. */
export function changedSince(head: Head | undefined, tag: number): RowID[] | undefined {
  if ((head?.tag ?? 0) === tag) return [];
  const from = head?.recent.findIndex(([before]) => before === tag) ?? -1;
  return from < 0 ? undefined : head?.recent.slice(from).flatMap(([, ids]) => ids);
}
