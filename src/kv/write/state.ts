// What `loadWriteState` reads from the database, and what `planWrites` decides to write to it.

import type { AccountRow, EntryRow, Utf8, WriterRow } from '../../db/tables.js';
import type { NewEntry, WriteRequest } from './request.js';

/** The columns of an account that a change reads or writes. */
export type Account = Omit<
  AccountRow,
  'name' | 'created_at' | 'merged_from' | 'merge_revision' | 'last_seen_at' | 'access_changed_at'
>;

/** An entry as the planner sees it. It may have expired. */
export interface StoredEntry extends Pick<EntryRow, 'revision' | 'updated_at' | 'expires_at'> {
  /** The length of its value in bytes. */
  size: number;
  /** Loaded only if a request sets a value of the same size, which may be equal to it. */
  value: Utf8 | NewEntry['value'] | null;
}

/** An entry that a request of this group has set. */
export interface WrittenEntry extends StoredEntry {
  value: NewEntry['value'];
}

/** What a request of this group has left of an entry that it deleted. */
export interface Deletion {
  revision: number;
  deleted_at: number;
}

/** As much of one locked account as the requests need. */
export interface AccountState {
  account: Account;
  /** The floor that its next change must jump to, if its own is lower. */
  revisionFloor: number;
  /** By key. A key that a request names is absent from the database if it is absent here. */
  entries: Map<string, StoredEntry>;
  /** By `writerID`. */
  writers: Map<string, WriterRow>;
  /** The scopes that have as many writers as are kept. Only those with a new writer are checked. */
  fullScopes: Set<string>;
  /** When each of its sessions and tokens that made a request expires, by hash. */
  callers: Map<string, number | null>;
}

/** By account id. An account that is absent here has been deleted or merged away. */
export type WriteState = Map<string, AccountState>;

/** The sum of what a group's requests do to one account. */
export interface AccountChanges {
  before: AccountState;
  /** With its new revision and usage. `saveChanges` works out the deletion log's columns. */
  account: Account;
  /** The last state of each key that changed. */
  entries: Map<string, WrittenEntry | Deletion>;
  writers: Map<string, WriterRow>;
  /** The most deletions that the account may remember. */
  maxDeletions: number;
}

/** Each token has its own writers, and all of an account's sessions share one set. */
export function writerScope({ token }: WriteRequest): string {
  return token ?? '';
}

/** Identifies a writer within its account. */
export function writerID({ scope, writer }: Pick<WriterRow, 'scope' | 'writer'>): string {
  return `${scope}/${writer}`;
}
