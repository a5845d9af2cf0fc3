import { hasExpired, isUnreadable, parseText, type Text, type Version } from './core/rows.js';
import { editOf, type State } from './core/state.js';
import type { StoreItem } from './types.js';

/** With more changes than this at once, sorting the list is quicker than placing each change. */
const MAX_CHANGES_TO_PLACE = 16;

/** The text of each object that the app has got and that is not in the snapshot. It may have changed the object since. */
export const originalTexts = new WeakMap<object, string>();

/** Notes the text that a value was parsed from, and returns the value. */
export function withText(text: Text, value = parseText(text)): unknown {
  if (typeof value === 'object' && value) originalTexts.set(value, text as string);
  return value;
}

/** An item of the snapshot, with the version that it shows. */
export interface ShownItem extends Version {
  item: StoreItem<unknown>;
}

/**
 * The items of a snapshot, updated key by key. An item and its value stay the same objects while
 * they are unchanged, so that a framework need not render them again.
 */
export class Items {
  /** Sorted by key. It is replaced, never changed in place. */
  list: readonly StoreItem<unknown>[] = [];
  /** The sorted keys, without the prefix, whose entries cannot be read. */
  unreadable: readonly string[] = [];
  /** The keys that have unsent edits. */
  readonly pending = new Set<string>();
  /** When each key that has an expiry expires. */
  readonly deadlines = new Map<string, number>();
  /** What is shown for each key, which includes the prefix. */
  readonly shown = new Map<string, ShownItem>();
  readonly #prefix: string;
  readonly #memberID: string | undefined;
  readonly #unreadable = new Set<string>();

  /** In a space, `memberID` is the account whose items these are. */
  constructor(prefix: string, memberID?: string) {
    this.#memberID = memberID;
    this.#prefix = prefix;
  }

  /**
   * Reads these keys from the state again. While `isLive`, an entry is shown until the server reports
   * that it has expired, because the device's date may be wrong.
   */
  update(state: State, keys: Iterable<string>, now: number, isLive: boolean): void {
    const changed: string[] = [];
    let isUnreadableChanged = false;
    for (const key of keys) {
      const edit = editOf(
        state.lastChange(key, (change) => !editOf(change, key)?.isCheckOnly),
        key,
      );
      const version: Version & { by?: string } = edit ??
        state.entries.get(key) ?? { text: undefined };
      const { deadline } = version;
      const isOwnDeadline = edit && deadline !== edit.baseDeadline;
      const text =
        (isOwnDeadline || !isLive) && hasExpired(version, now) ? undefined : version.text;

      if (deadline === undefined) this.deadlines.delete(key);
      else this.deadlines.set(key, deadline);
      toggle(this.pending, key, !!edit);
      if (toggle(this.#unreadable, key, isUnreadable(text))) isUnreadableChanged = true;
      if (
        this.#show(
          key,
          isUnreadable(text) ? undefined : text,
          deadline,
          !!edit,
          version.by ?? this.#memberID,
        )
      )
        changed.push(key);
    }
    if (isUnreadableChanged)
      this.unreadable = [...this.#unreadable].map((key) => this.#relative(key)).sort();
    if (changed.length > 0) this.list = this.#listAfter(changed);
  }

  /** Returns whether that changed the key's item. */
  #show(
    key: string,
    text: Text,
    deadline: number | undefined,
    pending: boolean,
    updatedBy: string | undefined,
  ): boolean {
    const old = this.shown.get(key);
    if (old) withText(old.text, old.item.value);
    if (text === undefined) return this.shown.delete(key);
    const isSameText = old?.text === text;
    if (
      isSameText &&
      old.deadline === deadline &&
      old.item.pending === pending &&
      old.item.updatedBy === updatedBy
    )
      return false;
    const value = isSameText ? old.item.value : parseText(text);
    const expiresAt = deadline ? new Date(deadline).toISOString() : null;
    const item = { key: this.#relative(key), value, pending, expiresAt };
    this.shown.set(key, { text, deadline, item: updatedBy ? { ...item, updatedBy } : item });
    return true;
  }

  #listAfter(changed: string[]): StoreItem<unknown>[] {
    if (changed.length > MAX_CHANGES_TO_PLACE)
      return [...this.shown.values()]
        .map(({ item }) => item)
        .sort((a, b) => (a.key < b.key ? -1 : 1));
    const list = this.list.slice();
    for (const key of changed) putSorted(list, this.#relative(key), this.shown.get(key)?.item);
    return list;
  }

  #relative(key: string): string {
    return key.slice(this.#prefix.length);
  }
}

/** Adds a key to a set or removes it, and returns whether that changed the set. */
function toggle(set: Set<string>, key: string, isIn: boolean): boolean {
  return isIn ? !set.has(key) && !!set.add(key) : set.delete(key);
}

/** Inserts, replaces or removes a key's item in a sorted list, by binary search. */
function putSorted(
  list: StoreItem<unknown>[],
  key: string,
  item: StoreItem<unknown> | undefined,
): void {
  let low = 0;
  let high = list.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((list[middle]?.key ?? '') < key) low = middle + 1;
    else high = middle;
  }
  list.splice(low, list[low]?.key === key ? 1 : 0, ...(item ? [item] : []));
}
