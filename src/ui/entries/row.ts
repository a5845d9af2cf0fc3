import type { Item } from '../../client/index.js';
import { cloneTemplate, findAs, localTime, findElement } from '../dom.js';
import { formatBytes, fromNow, sizeOf } from './measure.js';
import { describeVaultEntry, isEncrypted, isVaultKey, previewOf } from './read-only.js';

/** What the user can do with a row. */
export interface RowActions {
  open: (item: Item) => unknown;
  remove: (item: Item, button: HTMLElement) => unknown;
  select: (item: Item, isSelected: boolean) => void;
}

/** One entry's row in the table. */
export class Row {
  readonly element = cloneTemplate('#entry-row');
  readonly opener = findElement('.title', this.element);
  readonly #box = findAs('input', HTMLInputElement, this.element);
  #item: Item;

  constructor(item: Item, actions: RowActions) {
    this.#item = item;
    this.opener.title = item.key;
    this.#box.ariaLabel = `Select ${item.key}`;
    this.#box.disabled = isVaultKey(item.key);
    this.#box.addEventListener('change', () => actions.select(this.#item, this.#box.checked));
    this.element.addEventListener('click', ({ target }) => {
      if (target instanceof Element && !target.closest('.pick')) void actions.open(this.#item);
    });
    this.element.addEventListener('keydown', (event) => {
      if (event.key === 'Delete' && !event.repeat) void actions.remove(this.#item, this.opener);
      if (event.key === 'ArrowDown') this.#step(event, this.element.nextElementSibling);
      if (event.key === 'ArrowUp') this.#step(event, this.element.previousElementSibling);
    });
  }

  /** Fills the row's cells. */
  show(item: Item, state: { prefix: string; isSelected: boolean; isOpen: boolean }): void {
    this.#item = item;
    const { key, updatedAt, expiresAt } = item;
    this.#fill('.title', key.slice(state.prefix.length) || key, key);
    this.#fill('.value', isVaultKey(key) ? describeVaultEntry(item) : previewOf(item));
    this.#fill('.size', formatBytes(sizeOf(item).value));
    this.#fill('.age', fromNow(updatedAt) ?? 'just now', localTime(updatedAt));
    this.#fill(
      '.expiry',
      expiresAt ? (fromNow(expiresAt) ?? 'in <1m') : '',
      expiresAt ? localTime(expiresAt) : '',
    );
    this.element.classList.toggle('sealed', isVaultKey(key) || isEncrypted(item));
    this.element.ariaCurrent = state.isOpen ? 'true' : null;
    this.#box.checked = state.isSelected;
  }

  #fill(selector: string, text: string, title = ''): void {
    const cell = findElement(selector, this.element);
    if (cell.textContent !== text) cell.textContent = text;
    if (cell.title !== title) cell.title = title;
  }

  #step(event: KeyboardEvent, row: Element | null): void {
    event.preventDefault();
    const box = event.target === this.#box && row?.querySelector<HTMLElement>('input:enabled');
    if (row) (box || findElement('.title', row)).focus();
  }
}
