import type { Item } from '../../client/index.js';
import { findElement } from '../dom.js';
import { Row, type RowActions } from './row.js';

/** The table's body. A row lives as long as its key is shown, so an update keeps the focus. */
export class Rows {
  readonly #actions: RowActions;
  readonly #body = findElement('#entries');
  #rows = new Map<string, Row>();
  /** The index of the row that was last focused or clicked. */
  #place = 0;

  constructor(actions: RowActions) {
    this.#actions = actions;
    for (const type of ['focusin', 'click']) {
      this.#body.addEventListener(type, ({ target }) => {
        const row = target instanceof Element && target.closest('tr');
        if (row) this.#place = row.sectionRowIndex;
      });
    }
  }

  /** Shows these items in order, reusing the rows that exist, and fills each with `fill`. */
  show(items: Item[], fill: (row: Row, item: Item) => void): void {
    const focused = this.#body.querySelector<HTMLElement>(':focus');
    const old = this.#rows;
    this.#rows = new Map();
    for (const item of items) {
      const row = old.get(item.key) ?? new Row(item, this.#actions);
      fill(row, item);
      this.#rows.set(item.key, row);
    }
    for (const [key, { element }] of old) if (!this.#rows.has(key)) element.remove();

    let next = this.#body.firstElementChild;
    for (const { element } of this.#rows.values()) {
      if (element === next) next = element.nextElementSibling;
      else this.#body.insertBefore(element, next);
    }
    if (focused?.isConnected) focused.focus({ preventScroll: true });
    else if (focused) this.focus();
  }

  /** Focuses the key's row, or else the row that is now where the last focused one was. */
  focus(key = ''): void {
    const rows = [...this.#rows.values()];
    const row = this.#rows.get(key) ?? rows[this.#place] ?? rows.at(-1);
    (row?.opener ?? findElement('#new-entry')).focus();
  }
}
