// The state of one store for one account: the device's _copy_ of the server's entries, the _queue_
// of changes that the server has not applied, and the edits that were set aside.
//
// A _step_ is a function that changes a state. It uses no storage and no network, so it can be undone
// and run again when another tab has saved first. The steps are in this folder:
//
//   add.ts        addChanges, dismiss, discardChanges    the app edits
//   prepare.ts    prepareBatch                           changes go to the server, a batch at a time
//   complete.ts   completeBatch                          the server's answer takes effect
//   pull.ts       applyPull                              the server's changes go into the copy
//   move.ts       moveChanges                            changes come from another state
//   leave.ts      leaveSpace                             the account is not in the store's space
//
// docs/store-rules.md states them for other implementations, and test/cases has their cases.

import type { Merge } from './merge.js';
import type { Change, Edit, Entry, Feed, Outbox, SetAside } from './rows.js';

/** The row type of each table. `outbox` and `feed` have one row each, under the empty key. */
export interface Rows {
  entries: Entry;
  queue: Change;
  setAside: SetAside;
  outbox: Outbox;
  feed: Feed;
}

/** The name of a table. */
export type Table = keyof Rows;

/** Puts a row into a table. Without a row, it deletes the key. */
export type Write = { [Name in Table]: [table: Name, key: string, row?: Rows[Name]] }[Table];

/** The tables that signing out erases. */
export const COPY_TABLES: Table[] = ['entries', 'feed'];
/** Every table. */
export const ALL_TABLES: Table[] = [...COPY_TABLES, 'queue', 'setAside', 'outbox'];

/** What a step needs beside the state. */
export interface StepContext {
  /** The app's own merge rule, if it has one. */
  merge?: Merge;
  /** Milliseconds since 1970. */
  now: number;
  /** Makes a unique id. */
  newID: () => string;
  /** The end of the client's token, or empty for the cookie. */
  sender: string;
  /** Set in a tab that goes on in memory: the writer and the changes that other tabs have too. */
  shared?: { writer: string; has: (change: Change) => boolean };
}

const NO_OUTBOX: Outbox = { writer: '', sequence: 0, sender: '' };

/** A state's tables, with an index of its queue. Rows are replaced, and never changed in place. */
export class State {
  readonly tables: { [Name in Table]: Map<string, Rows[Name]> } = {
    entries: new Map(),
    queue: new Map(),
    setAside: new Map(),
    outbox: new Map(),
    feed: new Map(),
  };
  readonly entries: ReadonlyMap<string, Entry> = this.tables.entries;
  /** By id, and in order. */
  readonly queue: ReadonlyMap<string, Change> = this.tables.queue;
  readonly setAside: ReadonlyMap<string, SetAside> = this.tables.setAside;
  /** The ids of the changes that the quota has refused. */
  readonly overQuota = new Set<string>();
  /** For each key, the ids of the changes that read or write it, in order. */
  readonly #idsByKey = new Map<string, string[]>();
  #lastPosition = 0;
  #isInOrder = true;
  #undo: Write[] = [];

  get outbox(): Outbox {
    return this.tables.outbox.get('') ?? NO_OUTBOX;
  }

  get feed(): Feed {
    return this.tables.feed.get('') ?? {};
  }

  /** Runs a step, and returns the writes that undo it. */
  run(step: () => unknown): Write[] {
    const undo: Write[] = (this.#undo = []);
    step();
    this.#undo = [];
    if (!this.#isInOrder) this.#sortQueue();
    return undo.reverse();
  }

  /** Makes these writes, and returns the writes that undo them. */
  apply(writes: Write[]): Write[] {
    return this.run(() => writes.forEach((write) => this.write(...write)));
  }

  /** Makes one write, as a part of a step. */
  write(...[table, key, row]: Write): void {
    const rows: Map<string, Rows[Table]> = this.tables[table];
    const old = rows.get(key);
    // The storage may have a change that memory lacks, because it cannot be decrypted.
    if (old === row && (row || table !== 'queue')) return;
    this.#undo.push([table, key, old] as Write);
    if (row) rows.set(key, row);
    else rows.delete(key);
    if (table === 'queue') this.#index(key, old as Change | undefined, row);
  }

  /** Changes some fields of the outbox. */
  setOutbox(fields: Partial<Outbox>): void {
    this.write('outbox', '', { ...this.outbox, ...fields });
  }

  /** Changes some fields of the feed's position. */
  setFeed(fields: Feed): void {
    this.write('feed', '', { ...this.feed, ...fields });
  }

  /** Replaces the change that has this one's id. */
  put(change: Change): void {
    this.write('queue', change.id, change);
  }

  /** Adds a change to the end of the queue. */
  append(change: Change): void {
    this.write('queue', change.id);
    this.put({ ...change, position: this.#lastPosition + 1 });
  }

  /** Deletes every row of these tables. */
  clear(tables: Table[]): void {
    for (const [table, key] of this.rows(tables)) this.write(table, key);
  }

  /** Returns every row of these tables, as the write that makes it. */
  rows(tables = ALL_TABLES): Write[] {
    return tables.flatMap((table) =>
      [...this.tables[table]].map((row) => [table, ...row] as Write),
    );
  }

  /** Returns the ids of the changes that read or write a key, in order. */
  idsOf(key: string): readonly string[] {
    return this.#idsByKey.get(key) ?? [];
  }

  /** Returns the last change that reads or writes a key, leaving out those that wait for a copy. */
  lastChange(key: string, isWanted?: (change: Change) => boolean): Change | undefined {
    const id = this.#idsByKey.get(key)?.findLast((each) => {
      const change = this.queue.get(each) as Change;
      return (
        !(change.needsCopy && this.feed.revision === undefined) && (isWanted?.(change) ?? true)
      );
    });
    return this.queue.get(id ?? '');
  }

  #index(id: string, old: Change | undefined, change: Change | undefined): void {
    if (change?.isOverQuota) this.overQuota.add(id);
    else this.overQuota.delete(id);
    if (old && change) return;
    for (const { key } of (old ?? change)?.edits ?? []) {
      const ids = this.#idsByKey.get(key) ?? [];
      if (change) ids.push(id);
      else ids.splice(ids.indexOf(id), 1);
      if (ids.length > 0) this.#idsByKey.set(key, ids);
      else this.#idsByKey.delete(key);
    }
    if (!change) return;
    if (change.position < this.#lastPosition) this.#isInOrder = false;
    else this.#lastPosition = change.position;
  }

  #sortQueue(): void {
    const { queue } = this.tables;
    const sorted = [...queue.values()].sort((a, b) => a.position - b.position);
    queue.clear();
    this.#idsByKey.clear();
    for (const change of sorted) {
      queue.set(change.id, change);
      this.#index(change.id, undefined, change);
    }
    this.#isInOrder = true;
  }
}

/** Returns what a change does to a key. */
export function editOf(change: Change | undefined, key: string): Edit | undefined {
  return change?.edits.find((edit) => edit.key === key);
}
