import type { Item } from '../../client/index.js';

/** The live view's entries, with this page's own writes laid over them until the feed catches up. */
export class KnownEntries {
  readonly #onChange: (items: Item[]) => void;
  readonly #own = new Map<string, Item | null>();
  #fromFeed: Map<string, Item> | undefined;

  constructor(onChange: (items: Item[]) => void) {
    this.#onChange = onChange;
  }

  /** Returns a key's entry: `null` if it has none, and `undefined` until the feed has first been read. */
  get(key: string): Item | null | undefined {
    if (this.#own.has(key)) return this.#own.get(key);
    return this.#fromFeed && (this.#fromFeed.get(key) ?? null);
  }

  /** Takes the live view's entries, which replace this page's own writes. */
  applyFeed(items: readonly Item[]): void {
    this.#fromFeed = new Map(items.map((item) => [item.key, item]));
    // These items may be older than one of our writes, but the feed then reports that write at once.
    this.#own.clear();
    this.#announce();
  }

  /** Runs a write and shows its result at once. `send` resolves to the new entries of `keys`, in order. */
  async write<Written extends (Item | null)[]>(
    keys: string[],
    send: () => Promise<Written>,
  ): Promise<Written> {
    const replaces = keys.map((key) => this.#fromFeed?.get(key)?.revision);
    const written = await send();
    for (const [at, key] of keys.entries()) {
      if (this.#fromFeed?.get(key)?.revision === replaces[at])
        this.#own.set(key, written[at] ?? null);
    }
    this.#announce();
    return written;
  }

  #announce(): void {
    const items = new Map(this.#fromFeed);
    for (const [key, item] of this.#own) {
      if (item) items.set(key, item);
      else items.delete(key);
    }
    this.#onChange([...items.values()]);
  }
}
