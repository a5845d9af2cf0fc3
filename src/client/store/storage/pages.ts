// The copy is saved in pages of many entries each, because a storage's cost is mostly for each row.
// An entry stays in the page that it first went into, so a change rewrites only that page.

import type { Entry } from '../core/rows.js';
import type { Write } from '../core/state.js';

/** In UTF-16 units. A page is filled to this length, and is split once it has grown to twice that. */
const PAGE_LENGTH = 32_000;

/** One entry of a saved page. */
export type PageItem = [
  key: string,
  text: string,
  revision: number,
  deadline?: number | null,
  stored?: string | null,
  by?: string,
];

/** Knows which entries are in which page. */
export class Pages {
  readonly #keys = new Map<string, string[]>();
  /** Made when it is first needed, so that opening a store does not pay for it. */
  #pageOf: Map<string, string> | undefined;
  #last = 0;
  /** The keys that the last write took out. If that was not saved, they are in the copy but in no page. */
  #dropped: string[] = [];

  /** Takes in the pages that were read, and returns the writes that bring the copy to what they hold. */
  read(pages: [page: string, items: PageItem[]][]): Write[] {
    const writes = pages
      .flatMap(([page]) => this.#keys.get(page) ?? [])
      .concat(this.#dropped.splice(0))
      .map((key): Write => ['entries', key]);
    for (const [page] of pages) this.#set(page, []);
    for (const [page, items] of pages) {
      this.#set(
        page,
        items.map(([key]) => key),
      );
      for (const [key, text, revision, deadline, stored, by] of items)
        writes.push([
          'entries',
          key,
          { text, revision, deadline: deadline ?? undefined, stored: stored ?? undefined, by },
        ]);
    }
    return writes;
  }

  /** Returns the pages to write after these keys have changed. An empty one is to be deleted. */
  write(
    changed: string[],
    entries: ReadonlyMap<string, Entry>,
  ): [page: string, items: PageItem[]][] {
    if (changed.length === 0) return [];
    const pageOf = (this.#pageOf ??= new Map(
      [...this.#keys].flatMap(([page, keys]) => keys.map((key) => [key, page] as const)),
    ));
    this.#dropped = changed.filter((key) => !entries.has(key));
    const added = changed.filter((key) => !pageOf.has(key));
    const last = `${this.#last}`;
    const pages: [string, PageItem[]][] = [];
    for (const page of new Set(changed.map((key) => pageOf.get(key) ?? last))) {
      const keys = (this.#keys.get(page) ?? []).concat(page === last ? added : []);
      const chunks = split(keys, entries);
      const parts = chunks.length > (page === last ? 1 : 2) ? chunks : [chunks.flat()];
      this.#set(page, []);
      parts.forEach((items, index) => {
        const name = index === 0 ? page : `${this.#last + 1}`;
        this.#set(
          name,
          items.map(([key]) => key),
        );
        pages.push([name, items]);
      });
    }
    return pages;
  }

  #set(page: string, keys: string[]): void {
    for (const key of this.#keys.get(page) ?? []) this.#pageOf?.delete(key);
    if (this.#pageOf) for (const key of keys) this.#pageOf.set(key, page);
    this.#keys.set(page, keys);
    this.#last = Math.max(this.#last, Number(page));
  }
}

function split(keys: string[], entries: ReadonlyMap<string, Entry>): PageItem[][] {
  const chunks: PageItem[][] = [];
  let length = Infinity;
  for (const key of keys) {
    const entry = entries.get(key);
    if (!entry) continue;
    const { text, revision, deadline, stored, by } = entry;
    if (length >= PAGE_LENGTH) {
      chunks.push([]);
      length = 0;
    }
    length += key.length + (stored ?? text).length;
    const item: PageItem = [key, text, revision, deadline, stored, by];
    while (item.at(-1) === undefined) item.pop();
    chunks.at(-1)?.push(item);
  }
  return chunks;
}
