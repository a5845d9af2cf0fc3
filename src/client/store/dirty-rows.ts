import { COPY_TABLES, isLarge, type State, type Table, type Write } from './core/state.js';
import { nameOf, type RowID } from './persistence.js';

/**
 * The rows of a state that have changed in memory and are not saved. The _bulky_ ones are those that
 * may be the reason: the copy, and large edits that were set aside. A save can leave them out.
 */
export class DirtyRows {
  readonly #state: State;
  readonly #ids = new Map<string, RowID>();

  constructor(state: State) {
    this.#state = state;
  }

  /** Whether no row is dirty. */
  get isEmpty(): boolean {
    return this.#ids.size === 0;
  }

  /** Whether a row of the copy is dirty. */
  get hasCopy(): boolean {
    return [...this.#ids.values()].some(isInCopy);
  }

  /** Whether a bulky row is dirty. */
  get hasBulky(): boolean {
    return this.writes(false).length < this.#ids.size;
  }

  /** Whether the row that this write names is dirty. */
  has(write: Write): boolean {
    return !this.isEmpty && this.#ids.has(nameOf(write));
  }

  /** Marks the rows that these writes name. */
  add(writes: Write[]): void {
    for (const [table, key] of writes) this.#ids.set(nameOf([table, key]), [table, key]);
  }

  /** Unmarks the rows that these writes name. */
  delete(writes: Write[]): void {
    for (const write of writes) this.#ids.delete(nameOf(write));
  }

  /** Unmarks every row of the tables that pass the test. */
  deleteTables(isDeleted: (table: Table) => boolean): void {
    for (const [name, [table]] of this.#ids) if (isDeleted(table)) this.#ids.delete(name);
  }

  /** Returns the writes that would save the dirty rows. */
  writes(withBulky = true): Write[] {
    const ids = [...this.#ids.values()];
    const all = ids.map(([table, key]) => [table, key, this.#state[table].get(key)] as Write);
    return withBulky ? all : all.filter((write) => !isInCopy(write) && !isLargeSetAside(write));
  }
}

/** Whether a row belongs to the copy of the server's data. */
export function isInCopy([table]: RowID | Write): boolean {
  return COPY_TABLES.includes(table);
}

function isLargeSetAside([table, , row]: Write): boolean {
  return table === 'setAside' && isLarge(row?.text);
}
