import type { LocalAccount } from './local-account.js';
import { isUnreadable, parseText, type Text } from './core/state.js';
import type { StoreItem } from './types.js';

/** Past this many changes at once, sorting anew beats finding each one's place. */
const FEW = 16;

/** The sorted items of a snapshot. An item, and its value, stay the same objects while unchanged. */
export class Items {
  list: readonly StoreItem<unknown>[] = [];
  unreadable: readonly string[] = [];
  readonly pending = new Set<string>();
  /** When each entry that is still shown expires. */
  readonly deadlines = new Map<string, number>();
  readonly #prefix: string;
  readonly #shown = new Map<string, { item: StoreItem<unknown>; text: Text }>();
  readonly #unreadable = new Set<string>();

  constructor(prefix: string) {
    this.#prefix = prefix;
  }

  get(key: string): { item: StoreItem<unknown>; text: Text } | undefined {
    return this.#shown.get(key);
  }

  /** While `isLive` the server says what has expired, in case this device's clock is wrong. */
  update(account: LocalAccount, keys: Iterable<string>, isLive: boolean): void {
    const changed: string[] = [];
    let isUnreadableChanged = false;
    for (const key of keys) {
      const edit = account.unsentEdit(key);
      const deadline = (edit ?? account.state.entries.get(key))?.deadline;
      const hasExpired = deadline !== undefined && (!!edit || !isLive) && deadline <= Date.now();
      const latest = hasExpired ? undefined : account.latestText(key);
      const text = isUnreadable(latest) ? undefined : latest;

      if (deadline === undefined) this.deadlines.delete(key);
      else this.deadlines.set(key, deadline);
      toggle(this.pending, key, !!edit);
      if (toggle(this.#unreadable, key, text !== latest)) isUnreadableChanged = true;

      const old = this.#shown.get(key);
      if (old?.text === text && (!old || old.item.pending === !!edit)) continue;
      changed.push(key);
      const value = old && old.text === text ? old.item.value : parseText(text);
      if (text === undefined) this.#shown.delete(key);
      else
        this.#shown.set(key, { text, item: { key: this.#relative(key), value, pending: !!edit } });
    }
    if (isUnreadableChanged)
      this.unreadable = [...this.#unreadable].map((key) => this.#relative(key)).sort();
    if (changed.length > FEW) {
      this.list = [...this.#shown.values()]
        .map(({ item }) => item)
        .sort((a, b) => (a.key < b.key ? -1 : 1));
    } else if (changed.length > 0) {
      const list = this.list.slice();
      for (const key of changed) place(list, this.#relative(key), this.#shown.get(key)?.item);
      this.list = list;
    }
  }

  #relative(key: string): string {
    return key.slice(this.#prefix.length);
  }
}

/** Returns whether that changed the set. */
function toggle(set: Set<string>, key: string, isIn: boolean): boolean {
  return isIn ? !set.has(key) && !!set.add(key) : set.delete(key);
}

function place(
  list: StoreItem<unknown>[],
  key: string,
  item: StoreItem<unknown> | undefined,
): void {
  let [low, high] = [0, list.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((list[middle]?.key ?? '') < key) low = middle + 1;
    else high = middle;
  }
  list.splice(low, list[low]?.key === key ? 1 : 0, ...(item ? [item] : []));
}
