import { OVER_QUOTA } from './core/add.js';
import { sendable } from './core/prepare.js';
import { parseText, type SetAside } from './core/rows.js';
import { editOf, type State } from './core/state.js';
import type { SetAsideItem } from './types.js';

type Item = SetAsideItem<unknown>;
type Row = Omit<SetAside, 'at'>;

/** The `setAside` of a snapshot: the items that are set aside, and then what the quota has refused. */
export class SetAsideItems {
  /** It is replaced, never changed in place. */
  list: readonly Item[] = [];
  readonly #prefix: string;
  readonly #items = new Map<string, [Row, Item]>();
  #refused = new Map<string, [Row, Item]>();

  constructor(prefix: string) {
    this.#prefix = prefix;
  }

  /** Reads these items from the state again. With `hasQueueChanged` it reads the refused changes too. */
  update(state: State, ids: string[], hasQueueChanged: boolean): void {
    const before = this.#refused;
    if (hasQueueChanged) this.#refused = this.#refusedIn(state);
    if (ids.length === 0 && before.size + this.#refused.size === 0) return;
    const timeOf = (id: string): number => state.setAside.get(id)?.at ?? 0;
    for (const id of ids.sort((a, b) => timeOf(a) - timeOf(b))) {
      const row = state.setAside.get(id);
      if (row) this.#items.set(id, this.#toItem(id, row, this.#items.get(id)));
      else this.#items.delete(id);
    }
    const list: Item[] = [];
    for (const items of [this.#items, this.#refused]) items.forEach(([, item]) => list.push(item));
    if (list.length !== this.list.length || list.some((item, index) => item !== this.list[index]))
      this.list = list;
  }

  /** Each key of a change that is refused, or waits for one that is, has one item with its latest text. */
  #refusedIn(state: State): Map<string, [Row, Item]> {
    const refused = new Map<string, [Row, Item]>();
    if (state.overQuota.size === 0) return refused;
    const others = new Set(sendable(state, undefined, [...state.overQuota]));
    const keys = new Set<string>();
    for (const [changeID, change] of state.queue) {
      const { edits, isTransaction } = change;
      for (const { key, base, isCheckOnly } of others.has(change) ? [] : edits) {
        const last = editOf(state.lastChange(key), key);
        if (isCheckOnly || !last || keys.has(key)) continue;
        keys.add(key);
        const id = `${changeID} ${key}`;
        const row = {
          key,
          base,
          text: last.text,
          reason: OVER_QUOTA,
          transaction: isTransaction ? changeID : undefined,
        };
        refused.set(id, this.#toItem(id, row, this.#refused.get(id)));
      }
    }
    return refused;
  }

  #toItem(id: string, row: Row, old: [Row, Item] | undefined): [Row, Item] {
    const { key, text, base, reason, transaction } = row;
    if (old && old[0].text === text) return old;
    const [value, baseValue] = [text, base].map(parseText);
    return [
      row,
      {
        id,
        key: key.slice(this.#prefix.length),
        value,
        base: baseValue,
        reason: reason as Item['reason'],
        ...(transaction && { transaction }),
      },
    ];
  }
}
