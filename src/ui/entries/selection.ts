import type { Item } from '../../client/index.js';
import { findAs, onClick, findElement } from '../dom.js';
import { isVaultKey } from './read-only.js';

/** The selected entries, as they were when selected. It holds only entries that match the query. */
export class Selection {
  readonly #onChange: () => void;
  readonly #all = findAs('#select-all', HTMLInputElement);
  #selected = new Map<string, Item>();
  #selectable: Item[] = [];

  constructor(onChange: () => void) {
    this.#onChange = onChange;
    this.#all.addEventListener('change', () => this.set(this.#selectable, this.#all.checked));
    onClick('#clear-selection', () => {
      this.clear();
      this.#all.focus({ preventScroll: true });
    });
  }

  /** The selected entries. */
  get items(): Item[] {
    return [...this.#selected.values()];
  }

  /** Whether a key is selected. */
  has(key: string): boolean {
    return this.#selected.has(key);
  }

  /** Selects or deselects entries. */
  set(items: Item[], isSelected: boolean): void {
    for (const item of items) {
      if (isSelected) this.#selected.set(item.key, item);
      else this.#selected.delete(item.key);
    }
    this.#show();
    this.#onChange();
  }

  /** Takes the selected ones of these entries as they are now, because the user has seen that they changed. */
  renew(items: readonly Item[]): void {
    for (const item of items) if (this.has(item.key)) this.#selected.set(item.key, item);
  }

  /** Deselects all. */
  clear(): void {
    this.set(this.items, false);
  }

  /** Deselects every entry that is not among the query's matches. */
  limitTo(matches: Item[]): void {
    this.#selectable = matches.filter(({ key }) => !isVaultKey(key));
    const keys = new Set(this.#selectable.map(({ key }) => key));
    this.#selected = new Map([...this.#selected].filter(([key]) => keys.has(key)));
    this.#show();
  }

  #show(): void {
    const { size } = this.#selected;
    this.#all.disabled = this.#selectable.length === 0;
    this.#all.checked = size > 0 && size === this.#selectable.length;
    this.#all.indeterminate = size > 0 && !this.#all.checked;
    findElement('#selection').hidden = size === 0;
    findElement('#selected-count').textContent = `${size.toLocaleString()} selected`;
  }
}
