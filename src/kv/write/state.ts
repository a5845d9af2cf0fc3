// What `loadWriteState` reads from the database, and what `planWrites` decides to write to it.

import type {
  DeletionRow,
  EntryRow,
  MemberRow,
  SpaceRow,
  Utf8,
  VersionRow,
  WriterRow,
} from '../../db/tables.js';
import type { Usage } from './quota.js';
import type { NewEntry, WriteRequest } from './request.js';

/** The columns of a space that a change reads or writes. */
export type Space = Omit<
  SpaceRow,
  'name' | 'is_shared' | 'created_at' | 'merge_revision' | 'access_changed_at'
>;

/** An entry as the planner sees it. It may have expired. */
export interface StoredEntry extends Pick<
  EntryRow,
  'revision' | 'updated_at' | 'expires_at' | 'updated_by'
> {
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
export type Deletion = Omit<DeletionRow, 'store' | 'key'>;

/** A version that a request of this group leaves. */
export interface NewVersion extends Pick<
  VersionRow,
  'key' | 'replaced_at' | 'replaced_in' | 'is_major' | 'is_deletion' | 'undo_count' | 'size'
> {
  /** The entry that was replaced, if there was one. */
  old: StoredEntry | undefined;
  /** Whether that is the entry in the table, whose value need not have been loaded. */
  isInTable: boolean;
}

/** What is known of a session or a token that has made a request. */
export interface CallerState {
  expires_at: number | null;
  blocked: number;
  /** Its account's role in the request's space, if that is shared. */
  role: MemberRow['role'] | null;
}

/** As much of one locked space as the requests need. */
export interface SpaceState {
  space: Space;
  /** The floor that its next change must jump to, if its own is lower. */
  revisionFloor: number;
  /** By key. A key that a request names is absent from the database if it is absent here. */
  entries: Map<string, StoredEntry>;
  /** By `writerID`. */
  writers: Map<string, WriterRow>;
  /** The scopes that have as many writers as are kept. Only those with a new writer are checked. */
  fullScopes: Set<string>;
}

/** All that a group's requests need. What is absent has been deleted, or merged away. */
export interface WriteState {
  /** By id. */
  spaces: Map<string, SpaceState>;
  callers: Map<WriteRequest, CallerState>;
}

/** The sum of what a group's requests do to one space. */
export interface SpaceChanges {
  before: SpaceState;
  /** With its new revision and usage. `saveChanges` works out the columns of its deletions and versions. */
  space: Space;
  /** The last state of each key that changed. */
  entries: Map<string, WrittenEntry | Deletion>;
  writers: Map<string, WriterRow>;
  versions: NewVersion[];
  /** The space's quota, which also bounds the deletions and the versions that it keeps. */
  limits: Usage;
}

/** Each token has its own writers, and all of an account's sessions share one set. */
export function writerScope({ token, accountID }: WriteRequest): string {
  return token ?? accountID;
}

/** Identifies a writer within its space. */
export function writerID({ scope, writer }: Pick<WriterRow, 'scope' | 'writer'>): string {
  return `${scope}/${writer}`;
}
