// The rows of a store's state. They are saved on the device, so their field names are fixed. Keys
// include the store's prefix, and times are milliseconds since 1970.

/** A value as JSON text, or `undefined` for no entry. */
export type Text = string | undefined;

/** The codes with which the server says that an account is not in a space. */
export type Refusal = 'removed_from_space' | 'not_a_member';

/** What a key holds. */
export interface Version {
  text: Text;
  /** When it expires. */
  deadline?: number;
}

/** An entry as the server last reported it. */
export interface Entry extends Version {
  /** For a value that cannot be read, this is `?` and the revision, which no JSON starts with. */
  text: string;
  revision: number;
  /** A value that cannot be read, as the server holds it. The vault may yet gain its key. */
  stored?: string;
  /** In a space, the account that wrote it. It is absent after this account's own batch. */
  by?: string;
}

/** What a change does to one key: a new version, with the version that it was made on. */
export interface Edit extends Version {
  key: string;
  base: Text;
  baseDeadline?: number;
  /** A transaction has only read the key, and `text` is `base`. */
  isCheckOnly?: boolean;
}

/** One call of the app that the server has not applied: a transaction, or a single edit. */
export interface Change {
  id: string;
  /** The id of the latest call that was folded into this change, if any was. */
  foldedID?: string;
  /** The queue is in the order of this number. */
  position: number;
  edits: Edit[];
  /** The edits before they were first merged with another change. */
  asMade?: Edit[];
  isTransaction?: boolean;
  /** The app computed the new values from the old ones, as `update` does. */
  isComputed?: boolean;
  /** It may have been applied already, or was made in another account, so it is never merged. */
  isStrict?: boolean;
  /** It was made on a copy, without which it could show as a part of another transaction. */
  needsCopy?: boolean;
  /** The account's quota has refused it. */
  isOverQuota?: boolean;
}

/** An edit that could not be written, kept until the app dismisses it. */
export interface SetAside {
  key: string;
  text: Text;
  base: Text;
  reason: string;
  at: number;
  /** The same for all edits that were set aside with one transaction. */
  transaction?: string;
}

/** What a batch does to one key. */
export interface BatchItem {
  key: string;
  /** The batch applies only if the key is at this revision, or is absent for `null`. */
  revision: number | null;
  /** `keep` writes the value and keeps the entry's expiry. Without an action the key is only checked. */
  action?: 'set' | 'keep' | 'delete';
  /** The value to send, for a batch that has no `id` and so must be repeated byte for byte. */
  stored?: string;
}

/** Changes that are being sent. Any tab may send them, any number of times. */
export interface Batch {
  /** The `once.id`. It follows from the changes, so two tabs that prepare the same batch agree on it. */
  id?: string;
  changeIDs: string[];
  items: BatchItem[];
  preparedAt: number;
}

/** How far the sending of batches has got. */
export interface Outbox {
  /** The `once.writer` of the batches. It is empty until the first change. */
  writer: string;
  /** The `once.sequence` of the latest batch. */
  sequence: number;
  /** The end of the token that the writer belongs to, or empty for the cookie. */
  sender: string;
  /** The batch in flight, which is prepared and not answered. */
  batch?: Batch;
  /** The copy is out of date, so a pull must come before the next batch. */
  isBehind?: boolean;
  /** The keys on which the last batch lost to another device. */
  contested?: string[];
  /** The most changes that a batch may have. It is halved to find the cause of a refusal. */
  limit?: number;
  /** The ids of the changes that could not be sent, and that wait while the others go. */
  held?: string[];
}

/** How far the copy has followed the feed. While there is no copy, it has at most `refusal`. */
export interface Feed {
  /** Absent unless the copy is complete. */
  cursor?: string;
  /** The server's revision at the latest pull. */
  revision?: number;
  /** The revisions of this device's batches since then. */
  written?: number[];
  /** The latest deletions, each with its revision, in case a restore undoes them. */
  deleted?: [key: string, revision: number][];
  /** Set until the values that an account merge moved after this revision have been set aside. */
  conflictsAfter?: number;
  /** In a space, what the account could do at the latest pull. */
  role?: 'viewer' | 'editor' | 'owner';
  /** Set if the server has said, since the latest pull, that the account is not in the space. */
  refusal?: Refusal;
}

/** Whether this is the text of an entry that cannot be read. */
export function isUnreadable(text: Text): boolean {
  return text?.[0] === '?';
}

/** Returns the value of a text, or `undefined` for no entry and for an unreadable one. */
export function parseText(text: Text): unknown {
  return text === undefined || isUnreadable(text) ? undefined : JSON.parse(text);
}

/** Whether this is a value whose time is up. */
export function hasExpired({ text, deadline = Infinity }: Version, now: number): boolean {
  return text !== undefined && deadline <= now;
}

/** Returns the id of the latest call that a change holds. */
export function latestID(change: Change): string {
  return change.foldedID ?? change.id;
}
