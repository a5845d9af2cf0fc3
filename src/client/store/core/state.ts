// The state of one store for one account. All tabs on a device share it.
//
// The state is a few tables of rows. `entries` and `cursor` are the device's copy of the server's
// data. An edit waits in `edits`, moves to `sent` while a batch carries it to the server, and is
// deleted once the server has applied it. If it cannot be applied, it ends in `setAside`.
//
// Transactions, and the edits that build on them, wait in `queue` instead, because their order
// matters. queue.ts has their rules.
//
// Keys here include the store's prefix. Rows are saved on the device, so their field names are fixed.

/** A value as JSON text, or `undefined` for no entry. */
export type Text = string | undefined;

/** An entry as the server last reported it. */
export interface Entry {
  /** The value as the server holds it, which is ciphertext if the store has a vault. */
  stored: string;
  /** The value as JSON text, or `null` if it is not JSON or cannot be decrypted. */
  text: string | null;
  revision: number;
  /** When it expires, in milliseconds since 1970. */
  deadline?: number;
}

/** What a key holds. */
export interface Version {
  text: Text;
  /** When it expires, in milliseconds since 1970. */
  deadline?: number;
}

/** A new version of a key, with the version that it was made on. */
export interface VersionWithBase extends Version {
  base: Text;
  baseDeadline?: number;
}

/** What an edit and a queued change have in common. */
export interface RetryState {
  /** It stays the same when a later edit replaces the text, so that `synced` can wait for it. */
  id: string;
  /**
   * It must not be merged, because it may have been applied already or was made in another account.
   * It applies only if its keys still hold their `base`.
   */
  isStrict?: boolean;
  /** How many may go in a batch with this one. It is halved to find the cause of a refusal. */
  batchLimit?: number;
  /** It was refused by a full server or by a proxy. It is retried later, and others go first. */
  isHeld?: boolean;
}

/** A change to one key that the server has not applied. A key has one, which later edits replace. */
export interface Edit extends VersionWithBase, RetryState {
  /** An earlier text of this edit that may have reached the server. */
  maybeSent?: string;
}

/** What a change does to one key. */
export interface KeyEdit extends VersionWithBase {
  key: string;
  /** The key is checked but not written, as when a transaction only read it. `text` is then `base`. */
  isCheckOnly?: boolean;
}

/** One call of the app: a transaction, or a single edit. */
export interface Change extends RetryState {
  edits: KeyEdit[];
  isTransaction?: boolean;
  /** The id of the batch that carries it, until it is known what became of that batch. */
  flight?: string;
}

/** An edit in the in-flight batch. */
export interface SentEdit extends Edit, Pick<KeyEdit, 'isCheckOnly'> {
  /** The text as it is sent. It is encrypted once, because a repeat must send the same bytes. */
  stored: Text;
  /** The batch applies only if the key is at this revision, or is absent for `null`. */
  revision: number | null;
}

/** An edit that could not be written, kept until the app dismisses it. */
export interface SetAside {
  key: string;
  text: Text;
  reason: string;
  /** When it was set aside, in milliseconds since 1970. */
  at: number;
  /** The same for all edits that were set aside with one transaction. */
  transaction?: string;
  /** For an edit that the quota refused: the text that it was made on. */
  base?: string;
}

/** How far the pushing of batches has got. */
export interface Outbox {
  /** The `once.writer` of this device's batches. With `sequence`, it lets the server spot a repeat. */
  writer: string;
  /** The `once.sequence` of the latest batch. */
  sequence: number;
  /** The id of the in-flight batch, which is prepared but not answered. There is at most one. */
  flight?: string;
  /** The end of the token that the in-flight batch was prepared with. Each has its own writers. */
  sender?: string;
  /** When the in-flight batch was prepared, in milliseconds since 1970. */
  sentAt?: number;
  /** The copy may be out of date, so a pull must come before the next batch. */
  isBehind?: boolean;
}

/** The row type of each table. */
export interface Rows {
  entries: Entry;
  /** The feed's cursor is under the empty key. pull.ts keeps some revisions here too. */
  cursor: string;
  edits: Edit;
  sent: SentEdit;
  /** Its keys sort in the order in which the changes were made. */
  queue: Change;
  /** The sum of the queued changes that a batch carries. */
  queueSent: SentEdit;
  setAside: SetAside;
  /** It has one row, under the empty key. */
  outbox: Outbox;
}

/** The name of a table. */
export type Table = keyof Rows;

/** Every table, with its rows by key. */
export type State = { readonly [Name in Table]: Map<string, Rows[Name]> };

/** Puts a row into a table. Without a row, it deletes the key. */
export type Write = { [Name in Table]: [table: Name, key: string, row?: Rows[Name]] }[Table];

/** The tables that copy the server's data. Signing out erases them. */
export const COPY_TABLES: readonly Table[] = ['entries', 'cursor'];
/** The tables that format 2 added. A tab that runs the script of format 1 must not see them. */
export const QUEUE_TABLES: readonly Table[] = ['queue', 'queueSent'];
/** The tables of the edits that the server has not answered. */
export const UNSENT_TABLES: readonly Table[] = ['edits', 'sent', ...QUEUE_TABLES];
/** The tables whose rows exist only on this device. Signing out keeps them. */
export const LOCAL_TABLES: readonly Table[] = [...UNSENT_TABLES, 'setAside', 'outbox'];
/** Every table. */
export const ALL_TABLES: readonly Table[] = [...COPY_TABLES, ...LOCAL_TABLES];

/** Makes a state with no rows. */
export function emptyState(): State {
  return Object.fromEntries(ALL_TABLES.map((table) => [table, new Map()])) as State;
}

/** Changes the state in place. */
export function applyWrites(state: State, writes: Write[]): void {
  for (const [table, key, row] of writes) {
    if (row === undefined) state[table].delete(key);
    else (state[table] as Map<string, unknown>).set(key, row);
  }
}

/** Returns the writes that empty these tables. */
export function deleteAll(state: State, tables: readonly Table[]): Write[] {
  return tables.flatMap((table) => [...state[table].keys()].map((key): Write => [table, key]));
}

/** Whether any of these tables has a row. */
export function hasRows(state: State, tables: readonly Table[]): boolean {
  return tables.some((table) => state[table].size > 0);
}

/** Returns the feed's cursor. It is empty until the copy is complete. */
export function cursorOf(state: State): string {
  return state.cursor.get('') ?? '';
}

/** Returns the outbox. Before the first edit it has no writer. */
export function outboxOf(state: State): Outbox {
  return state.outbox.get('') ?? { writer: '', sequence: 0 };
}

/** Returns the key's newest edit that the server has not answered, leaving out the queue. */
export function unansweredEdit(state: State, key: string): Edit | undefined {
  return state.edits.get(key) ?? state.sent.get(key);
}

/**
 * Returns an entry's text. An unreadable entry gets a placeholder that is not JSON and that changes
 * with its revision, so that an edit's `base` can be compared with it like any other text.
 */
export function textOf(entry: Entry | undefined): Text {
  return entry && (entry.text ?? `?${entry.revision}`);
}

/** Whether this is the placeholder of an unreadable entry. */
export function isUnreadable(text: Text): boolean {
  return text?.[0] === '?';
}

/** Returns an entry as a version. */
export function versionOf(entry: Entry | undefined): Version {
  return { text: textOf(entry), deadline: entry?.deadline };
}

/** With a key after it, this is the id in `setAside` of that key's edit that the quota refused. */
export const OVER_QUOTA = 'quota ';

/**
 * Returns the key's edit that the quota refused, while the key still holds what that was made on.
 * The store goes on showing its text, so that a field does not lose what is typed into it.
 */
export function overQuotaEdit(state: State, key: string): SetAside | undefined {
  const row = state.setAside.size > 0 ? state.setAside.get(OVER_QUOTA + key) : undefined;
  return row && row.base === textOf(state.entries.get(key)) ? row : undefined;
}

/** Whether a text is long enough to be the reason why a save has failed. */
export function isLarge(text = ''): boolean {
  return text.length > 10_000;
}

/** Returns the value of a text, or `undefined` for no entry and for an unreadable one. */
export function parseText(text: Text): unknown {
  return text === undefined || isUnreadable(text) ? undefined : JSON.parse(text);
}
