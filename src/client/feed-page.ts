// The shape of the feed's answers.

import type { Item, Role } from './types.js';

/** What the server says of the entries' past. */
export interface History {
  revision: number;
  /** The revision of its latest account merge, or 0. */
  mergeRevision: number;
  /** Gaps in the revisions. Any change above a `from` and below its `to` has been undone. */
  restores: { from: number; to: number }[];
}

/** An entry that was written, or a key that was deleted. */
export type FeedChange = Item | { key: string; revision: number; deleted: true };

/** Some changes, and the cursor that follows them. */
export interface FeedPage {
  changes: FeedChange[];
  cursor: string;
  history: History;
  /** In a space, what the caller may do. */
  role?: Role;
}
