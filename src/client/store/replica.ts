import { PassKeyValueError } from '../index.js';
import { toEntry, type Codec } from './codec.js';
import {
  applyWrites,
  COPY_TABLES,
  deletions,
  emptyState,
  LOCAL_TABLES,
  type State,
  type Table,
  type Write,
} from './core/state.js';
import { changedSince, type StoredVersion, type RowID, type Persistence } from './persistence.js';

/** How long a storage that has failed is left alone, so that typing does not wait on it. */
const RETRY_MS = 1000;

export type Step = (state: State) => Write[] | Promise<Write[]>;

interface Surroundings {
  /** Absent for a state that lives in memory alone. */
  persistence: Persistence | undefined;
  userID: string;
  onChange: (writes: Write[]) => void;
  onSaved: () => void;
}

/**
 * A tab's copy of the state. Each step is saved on condition that no other tab has saved one since,
 * so all tabs go through the same states and none needs to lead. While the storage fails, the tab
 * goes on alone, and it saves what it owes once it can.
 */
export class Replica {
  readonly state = emptyState();
  error: PassKeyValueError | null = null;
  readonly #around: Surroundings;
  #version: StoredVersion | undefined;
  /** The rows that differ from the shelf's. */
  readonly #unsaved = new Map<string, RowID>();
  #retryAt = 0;
  #wasCleared = false;
  #queue: Promise<unknown> = Promise.resolve();

  constructor(around: Surroundings) {
    this.#around = around;
  }

  /** The tag of the last sign-out that the state has been through. */
  get epoch(): number {
    return this.#version?.epoch?.tag ?? 0;
  }

  /** Takes in what other tabs have saved. */
  refresh(): Promise<unknown> {
    return this.#enqueue(() => this.#catchUp());
  }

  change(step: Step): Promise<void> {
    return this.#enqueue(async () => {
      if (!this.#version) await this.#catchUp();
      for (;;) {
        const writes = await step(this.state);
        const isEmpty = writes.length + this.#unsaved.size === 0;
        if (!isEmpty && (await this.#save(writes))) return this.#apply(writes);
        if (await this.#catchUp()) continue;
        this.#owe(writes);
        return this.#apply(writes);
      }
    });
  }

  /** Reads again what other keys could not open. */
  reopen(codec: Codec): Promise<unknown> {
    return this.#enqueue(async () => {
      const closed = [...this.state.entries].filter(([, { text }]) => text === null);
      this.#apply(
        await Promise.all(
          closed.map(async ([key, entry]): Promise<Write> => [
            'entries',
            key,
            await toEntry(codec, key, entry),
          ]),
        ),
      );
      if (this.#unsaved.size === 0) this.#version = undefined;
      return this.#catchUp();
    });
  }

  /** For rows that the client erases from the shelf itself. */
  forget(tables: readonly Table[]): Promise<void> {
    return this.#enqueue(async () => this.#drop(tables));
  }

  /** Tries a failed storage once more. */
  flush(): Promise<unknown> {
    this.#retryAt = 0;
    return this.#enqueue(async () => this.#unsaved.size > 0 && this.#save([]));
  }

  #enqueue<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.#queue.then(work);
    this.#queue = result.catch(() => undefined);
    return result;
  }

  async #save(writes: Write[]): Promise<boolean> {
    const { persistence, onSaved } = this.#around;
    if (!persistence) return true;
    if (!this.#version || Date.now() < this.#retryAt) return false;
    const { entries } = this.state;
    const unsaved = [...this.#unsaved.values()].map(
      ([table, key]) => [table, key, this.state[table].get(key)] as Write,
    );
    const size = writes.reduce(
      (sum, [table, key, row]) =>
        table === 'entries' ? sum + Number(!!row) - Number(entries.has(key)) : sum,
      entries.size,
    );
    const saved = await persistence
      .write(this.#version, [...unsaved, ...writes], size)
      .catch((cause) => this.#fail(cause));
    if (!saved) return false;
    this.#version = saved;
    this.#unsaved.clear();
    // That the storage was cleared stays in view until it has taken a new edit.
    this.#wasCleared &&= unsaved.length > 0 || !writes.some(([table]) => table === 'edits');
    if (!this.#wasCleared) this.error = null;
    if (saved.wasCleared) {
      this.#noteCleared([...COPY_TABLES, ...LOCAL_TABLES]);
      void this.flush();
    }
    onSaved();
    return true;
  }

  /** Returns whether the shelf had moved on. */
  async #catchUp(): Promise<boolean> {
    const { persistence, userID } = this.#around;
    if (!persistence || Date.now() < this.#retryAt) return false;
    const { head: mine, epoch: myEpoch } = this.#version ?? {};
    try {
      let found = await persistence.read(this.#version ? [] : 'all');
      const hasLeft = !!this.#version && !!found.epoch && found.epoch.tag !== myEpoch?.tag;
      if (hasLeft)
        this.#drop(
          found.epoch?.deleted === userID ? [...COPY_TABLES, ...LOCAL_TABLES] : COPY_TABLES,
        );
      if (
        mine &&
        found.head?.id !== mine.id &&
        this.state.outbox.size + this.state.edits.size + this.state.cursor.size > 0
      )
        this.#noteCleared(found.head ? LOCAL_TABLES : [...COPY_TABLES, ...LOCAL_TABLES]);
      if (!found.head || found.head.tag === mine?.tag) {
        const hasMoved = !this.#version || hasLeft || found.head?.tag !== mine?.tag;
        this.#version = { head: found.head, epoch: found.epoch };
        return hasMoved;
      }
      // Two histories cannot be joined, so this tab first sends what only it has.
      if (this.#unsaved.size > 0 && this.state.edits.size + this.state.sent.size > 0) return false;

      let isComplete = !this.#version;
      for (let tag = mine?.tag ?? 0; !isComplete && tag !== found.head?.tag;) {
        const ids =
          !hasLeft && this.#unsaved.size === 0 && changedSince(found.head, mine?.tag ?? 0);
        [tag, isComplete] = [found.head?.tag ?? 0, !ids];
        found = await persistence.read(ids || 'all');
      }
      this.#adopt(found, isComplete);
      return true;
    } catch (cause) {
      this.#fail(cause);
      return false;
    }
  }

  #adopt({ head, epoch, writes }: StoredVersion & { writes: Write[] }, isComplete: boolean): void {
    // Of all that is owed, only what was set aside cannot be had from the shelf or the server.
    for (const [name, [table]] of this.#unsaved)
      if (table !== 'setAside') this.#unsaved.delete(name);
    const all = [
      ...(isComplete ? deletions(this.state, [...COPY_TABLES, ...LOCAL_TABLES]) : []),
      ...writes,
    ];
    const taken = all.filter(([table, key]) => !this.#unsaved.has(`${table} ${key}`));
    this.#version = { head, epoch };
    applyWrites(this.state, taken);
    if (head?.size !== this.state.entries.size) this.state.cursor.clear();
    this.#around.onChange(taken);
  }

  #drop(tables: readonly Table[]): void {
    for (const [name, [table]] of this.#unsaved)
      if (tables.includes(table)) this.#unsaved.delete(name);
    this.#apply(deletions(this.state, tables));
  }

  #apply(writes: Write[]): void {
    applyWrites(this.state, writes);
    this.#around.onChange(writes);
  }

  #owe(writes: Write[]): void {
    if (!this.#around.persistence) return;
    for (const [table, key] of writes) this.#unsaved.set(`${table} ${key}`, [table, key]);
  }

  #noteCleared(tables: readonly Table[]): void {
    this.#owe(deletions(this.state, tables));
    this.#wasCleared = true;
    this.#report("This device's storage was cleared.");
  }

  #fail(cause: unknown): undefined {
    this.#retryAt = Date.now() + RETRY_MS;
    this.#report("This device's storage is full or cannot be used.", cause);
    return undefined;
  }

  #report(what: string, cause?: unknown): void {
    const message = `${what} Keep this page open until your changes are synced.`;
    if (this.error?.message !== message)
      this.error = new PassKeyValueError('storage_failed', message, { cause });
    this.#around.onChange([]);
  }
}
