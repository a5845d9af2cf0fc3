// What a device knows of one prefix of one account. All of its tabs share it.
// Keys are whole keys. A `text` is JSON, and `undefined` stands for no entry.

export type Text = string | undefined;

/** The server's entry, as last heard of. */
export interface Entry {
  /** As the server holds it. */
  stored: string;
  /** `null` if it cannot be read. */
  text: string | null;
  revision: number;
  deadline?: number;
}

export interface Edit {
  /** Kept when a later edit folds in, so that `synced` can wait for it. */
  id: string;
  /** What the key held when the edit was made. */
  base: Text;
  text: Text;
  /** When it expires, in milliseconds since 1970. */
  deadline?: number;
  /** It cannot be merged: it may have been applied already, or was made in another account. */
  isStrict?: boolean;
  /** An earlier text of this edit that may have reached the server. */
  maybeSent?: string;
  /** The largest batch that may carry it. Halved to find the edit that a refusal is about. */
  batchLimit?: number;
  /** Refused for now, so the others go first. */
  isHeld?: boolean;
}

export interface SentEdit extends Edit {
  stored: Text;
  /** The revision that it is on condition of. */
  revision: number | null;
}

export interface SetAside {
  key: string;
  text: Text;
  reason: string;
  at: number;
}

export interface Outbox {
  writer: string;
  sequence: number;
  /** Names the batch that is on its way, whose edits are in `sent`. There is one at a time. */
  flight?: string;
  /** The end of the token that it left under, since each token has its own writers, and when. */
  sender?: string;
  sentAt?: number;
  /** The server has said that the copy is out of date. */
  isBehind?: boolean;
}

/** `cursor` and `outbox` have one row each, under the empty key. */
export interface Rows {
  entries: Entry;
  cursor: string;
  edits: Edit;
  sent: SentEdit;
  setAside: SetAside;
  outbox: Outbox;
}

export type Table = keyof Rows;
export type State = { readonly [Name in Table]: Map<string, Rows[Name]> };

/** With no row, it deletes. */
export type Write = { [Name in Table]: [Name, string, Rows[Name]?] }[Table];

/** The tables that signing out erases. The others hold what exists nowhere else. */
export const COPY_TABLES: readonly Table[] = ['entries', 'cursor'];
export const LOCAL_TABLES: readonly Table[] = ['edits', 'sent', 'setAside', 'outbox'];

export function emptyState(): State {
  return Object.fromEntries(
    [...COPY_TABLES, ...LOCAL_TABLES].map((table) => [table, new Map()]),
  ) as State;
}

export function applyWrites(state: State, writes: Write[]): void {
  for (const [table, key, row] of writes) {
    if (row === undefined) state[table].delete(key);
    else (state[table] as Map<string, unknown>).set(key, row);
  }
}

export function deletions(state: State, tables: readonly Table[]): Write[] {
  return tables.flatMap((table) => [...state[table].keys()].map((key): Write => [table, key]));
}

/** Empty until the copy is whole. */
export function cursorOf(state: State): string {
  return state.cursor.get('') ?? '';
}

export function outboxOf(state: State): Outbox {
  return state.outbox.get('') ?? { writer: '', sequence: 0 };
}

export function unsentEdit(state: State, key: string): Edit | undefined {
  return state.edits.get(key) ?? state.sent.get(key);
}

/** An unreadable entry gets a text that is not JSON, and that changes when the entry does. */
export function textOf(entry: Entry | undefined): Text {
  return entry && (entry.text ?? `?${entry.revision}`);
}

export function isUnreadable(text: Text): boolean {
  return text?.[0] === '?';
}

/** What the key will hold once the unsent edits have gone through. */
export function latestText(state: State, key: string): Text {
  const edit = unsentEdit(state, key);
  return edit ? edit.text : textOf(state.entries.get(key));
}

export function parseText(text: Text): unknown {
  return text === undefined || isUnreadable(text) ? undefined : JSON.parse(text);
}
