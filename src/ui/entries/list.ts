import type { Item } from '../../client/index.js';
import { count, findAs, onClick, findElement } from '../dom.js';
import { onFolder, showFolders } from './folders.js';
import { addressOf, readQuery, runQuery, toSort, type Query } from './query.js';
import { Rows } from './rows.js';
import { Selection } from './selection.js';

/** Only this many rows are ever in the page, which keeps a full account quick. */
const PAGE_ROWS = 100;
const AGES_REFRESH_MS = 30_000;

interface ListActions {
  open: (item: Item) => unknown;
  /** Resolves to whether any entry was deleted. */
  remove: (items: Item[], button: HTMLElement) => Promise<boolean>;
}

/** The list of entries, with its search, sorting, folders and paging. */
export class EntryList {
  readonly #filter = findAs('#filter', HTMLInputElement);
  readonly #selection = new Selection(() => this.#showPage());
  readonly #rows: Rows;
  #query = readQuery();
  #items: readonly Item[] | undefined;
  #matches: Item[] = [];
  #page = 0;
  #openKey: string | undefined;

  constructor({ open, remove }: ListActions) {
    this.#rows = new Rows({
      open,
      remove: (item, button) =>
        this.#selection.has(item.key)
          ? findElement('#delete-selected').click()
          : remove([item], button),
      select: (item, isSelected) => this.#selection.set([item], isSelected),
    });
    this.#filter.value = this.#query.filter;
    this.#filter.addEventListener('input', () => this.#changeQuery({ filter: this.#filter.value }));
    onFolder((prefix) => this.#changeQuery({ prefix }));
    onClick('[data-sort]', ({ dataset }) => {
      const sort = toSort(dataset.sort);
      this.#changeQuery({ sort, isReversed: sort === this.#query.sort && !this.#query.isReversed });
    });
    addEventListener('popstate', () => {
      // Closing the editor on a phone goes back too, and must not turn the page.
      if (addressOf(readQuery()) === addressOf(this.#query)) return;
      this.#query = readQuery();
      this.#filter.value = this.#query.filter;
      this.#page = 0;
      this.#render();
    });
    onClick('#previous', () => this.#turnPage(-1));
    onClick('#next', () => this.#turnPage(1));
    onClick('#delete-selected', async (button) => {
      if (!(await remove(this.#selection.items, button)))
        return this.#selection.renew(this.#matches);
      this.#selection.clear();
      this.focus();
    });
    setInterval(() => this.#showPage(), AGES_REFRESH_MS);
  }

  /** The folder that is shown. */
  get prefix(): string {
    return this.#query.prefix;
  }

  /** Replaces the account's entries. */
  show(items: readonly Item[]): void {
    this.#items = items;
    this.#render();
  }

  /** Notes an entry that this page has saved, so that deleting it does not look like a race. */
  noteSaved(item: Item): void {
    this.#selection.renew([item]);
  }

  /** Highlights the row of the entry that the editor has open. */
  markOpen(key: string | undefined): void {
    this.#openKey = key;
    this.#showPage();
  }

  /** Moves the focus to a key's row, or near to where it last was. */
  focus(key?: string): void {
    this.#rows.focus(key);
  }

  #changeQuery(change: Partial<Query>): void {
    const query = { ...this.#query, ...change };
    const isMove = query.prefix !== this.#query.prefix;
    this.#query = query;
    this.#page = 0;
    this.#render();
    history[isMove ? 'pushState' : 'replaceState'](null, '', addressOf(query));
  }

  #turnPage(by: number): void {
    this.#page += by;
    this.#showPage();
    scrollTo(0, 0);
    findElement('#entries .title').focus();
  }

  #render(): void {
    if (!this.#items) return;
    const { prefix, sort, isReversed } = this.#query;
    this.#matches = runQuery(this.#items, this.#query);
    this.#selection.limitTo(this.#matches);
    showFolders(prefix, this.#matches);
    for (const button of document.querySelectorAll<HTMLElement>('[data-sort]')) {
      const isDescending = (sort === 'size' || sort === 'age') !== isReversed;
      const order = isDescending ? 'descending' : 'ascending';
      button
        .closest('th')
        ?.setAttribute('aria-sort', button.dataset.sort === sort ? order : 'none');
    }
    findElement('#loading').hidden = true;
    findElement('#empty').hidden = this.#items.length > 0;
    findElement('#no-match').hidden = this.#items.length === 0 || this.#matches.length > 0;
    this.#showPage();
    findElement('#table').hidden = this.#matches.length === 0;
  }

  #showPage(): void {
    const total = this.#matches.length;
    const lastPage = Math.max(0, Math.ceil(total / PAGE_ROWS) - 1);
    this.#page = Math.min(this.#page, lastPage);
    const start = this.#page * PAGE_ROWS;
    const shown = this.#matches.slice(start, start + PAGE_ROWS);
    this.#rows.show(shown, (row, item) =>
      row.show(item, {
        prefix: this.prefix,
        isSelected: this.#selection.has(item.key),
        isOpen: item.key === this.#openKey,
      }),
    );

    const range = `${(start + 1).toLocaleString()}–${(start + shown.length).toLocaleString()} of `;
    const text = total ? (lastPage ? range : '') + count(total, 'entry', 'entries') : '';
    // The text is set only if it has changed, because a screen reader announces each assignment.
    if (findElement('#entry-count').textContent !== text)
      findElement('#entry-count').textContent = text;
    findElement('#previous').hidden = this.#page === 0;
    findElement('#next').hidden = this.#page === lastPage;
  }
}
