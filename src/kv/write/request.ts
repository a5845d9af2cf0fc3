// A change to a space's entries, and its result. Both are plain data that can cross threads.

import type { ErrorCode } from '../../base/errors.js';
import type { Limits } from '../../config/settings.js';
import type { GroupRequest } from '../../db/database.js';
import type { EntryRow } from '../../db/tables.js';

/** An entry to store. Its value is text, or the UTF-8 bytes of text. */
export interface NewEntry extends Pick<EntryRow, 'key' | 'expires_at'> {
  value: string | Uint8Array;
  /** If the key has a live entry, its expiry is used in place of `expires_at`. */
  keepsExpiry?: boolean;
  /** For a change of the server's own: who had written the value. */
  updated_by?: string | null;
}

/** Revisions in decimal, as in HTTP's entity tags. `*` stands for any revision of a present key. */
export type Tags = string[];

/** A condition on a key's revision, with the meaning of `If-Match` and `If-None-Match`. */
export interface Check {
  key: string;
  match?: Tags | undefined;
  noneMatch?: Tags | undefined;
}

/** Makes a request apply once however often it is sent. A writer is the sender's name for itself. */
export interface Once {
  writer: string;
  sequence: number;
  /** A hash of the request's content, which tells a repeat from a reused sequence. */
  digest: string;
  /** Until when the writer is remembered. */
  expiresAt: number;
}

/** What to do to one space's entries, all or nothing. No key may be changed twice. */
export interface Change {
  checks?: Check[];
  set?: NewEntry[];
  delete?: string[];
  /** Keys to delete only if they have expired. */
  expire?: string[];
  once?: Once | undefined;
  /** Whether the change may only add to the vault's entries. */
  protectVault?: boolean;
  /** Whether to keep all that an undo needs. A change that deletes an entry always does. */
  isUndoable?: boolean;
  /**
   * For an account merge, the other account's revision. The change then takes a revision above it,
   * stamps equal values too, and has no quota.
   */
  mergedRevision?: number;
}

/** A change with all else that `planWrites` needs to know. */
export interface WriteRequest extends GroupRequest {
  change: Change;
  /** The hash of the caller's session or token. The server's own changes have neither. */
  session: string | undefined;
  token: string | undefined;
  now: number;
  /** The limits of a space that has none of its own. */
  limits: Limits;
  /** Whether the values that it replaces may be kept as versions. */
  keepsVersions: boolean;
  /** How many more bytes the server as a whole lets this change store. */
  maxGrowth: number;
}

/**
 * What came of a change that was tried. It is stored as JSON with a `once` writer, so every later
 * release must read this form. It refers to the request, and repeats none of it.
 */
export type Outcome = {
  /** The server may have known this writer and forgotten it, so the change may be a repeat. */
  writerForgotten?: true;
} & (
  | {
      /** The space's revision afterwards. */
      revision: number;
      /** For a change of exactly one `set`: the entry as it now is. */
      written?: Pick<EntryRow, 'revision' | 'updated_at' | 'expires_at'> & {
        updated_by?: string | undefined;
      };
      /** For a change of exactly one `delete`: whether there was such an entry. */
      wasThere?: boolean;
      /** For a change with `isUndoable`: the revision is its own, and has left versions. */
      canUndo?: true | undefined;
    }
  | { failed: [checkIndex: number, revision: number | null][] }
  | { overQuota: string }
);

/** An `ApiError` as data. Unlike an outcome it is not remembered, so a repeat is tried afresh. */
export interface Refusal {
  code: ErrorCode;
  reason: string;
  fields?: Record<string, unknown> | undefined;
}

/** `growth` is how many bytes the space gained, or lost if it is negative. */
export type WriteResult = { outcome: Outcome; growth: number } | { refusal: Refusal };

/** Whether a key at this revision, or an absent one for `null`, has any of these tags. */
export function matchesTags(tags: Tags, revision: number | null): boolean {
  return revision !== null && (tags.includes('*') || tags.includes(String(revision)));
}
