import { hasCode } from './errors.js';
import { normaliseKey, parseKey } from './keys.js';
import { createSendOnce } from './send-once.js';
import type { Transport } from './transport.js';
import type { Item } from './types.js';
import { backOffMs, pause } from './timing.js';
import { EVERY_KEY, WriteOrder, type RunCallback } from './write-order.js';

/** Makes a write depend on what the entry now is. */
export interface Condition {
  /** Fail with `revision_mismatch` unless the entry is at this revision; `null` means absent. */
  ifRevision?: number | null;
}

/** Gives an entry a lifetime. */
export interface Expiry {
  /** Seconds until the entry expires. Without it, the entry stays for good. */
  ttl?: number;
}

/** Checks, writes and deletions that happen together or not at all. There may be 1,000 in all. */
export interface Batch {
  /** The revisions that these keys must be at. `null` means that the key must be absent. */
  checks?: { key: string; revision: number | null }[];
  /** The entries to write. No key may be changed twice in a batch. */
  set?: ({ key: string; value: string } & Expiry)[];
  /** The keys to delete. One that is absent is no error. */
  delete?: string[];
}

type Updater = (value: string | null) => string | null | Promise<string | null>;

const UPDATE_ATTEMPTS = 50;

/**
 * Direct reads and writes. Each is a request, and nothing is kept on the device. A bad key fails
 * with `invalid_key`, and one that is outside a token's prefix with `forbidden`.
 */
export interface EntryMethods {
  /** Resolves to the entry, or to `null` if there is none. */
  get: (key: string) => Promise<Item | null>;
  /**
   * Writes an entry, and resolves to it once it is on the server's disk. It fails with `too_large`,
   * `quota_exceeded` or, with `ifRevision`, `revision_mismatch`.
   *
   * @example
   * const { revision } = await client.set('theme', 'dark');
   * await client.set('theme', 'light', { ifRevision: revision });
   */
  set: (key: string, value: string, options?: Condition & Expiry) => Promise<Item>;
  /**
   * Resolves to whether there was such an entry. With `ifRevision` it can fail with
   * `revision_mismatch`.
   */
  delete: (key: string, options?: Condition) => Promise<boolean>;
  /**
   * Resolves to every entry under `prefix`, or to all, in key order. It fetches a page at a time.
   */
  list: (options?: { prefix?: string }) => Promise<Item[]>;
  /**
   * Does all of it or nothing, and resolves to the account's revision. It fails as `set` does.
   * After `revision_mismatch`, the error's `failed` lists the checks that did not hold.
   */
  batch: (batch: Batch) => Promise<{ revision: number }>;
  /**
   * Replaces the value with what `change` makes of it. `null` stands for no entry, both ways. If
   * someone else writes in between, `change` is called again with the newer value. After 50 tries
   * it fails with `revision_mismatch`.
   *
   * @example
   * await client.update('visits', (value) => String(Number(value ?? 0) + 1));
   */
  update: (key: string, change: Updater, options?: Expiry) => Promise<Item | null>;
  /** Resolves to every entry, as a JSON file that `import` takes. */
  export: () => Promise<Blob>;
  /**
   * Writes every entry of an exported file, or of a JSON object of keys and values, or none. It
   * fails with `invalid_request` if the file cannot be read, and with `too_large` or
   * `quota_exceeded`.
   */
  import: (file: Blob | string) => Promise<{ imported: number; revision: number }>;
}

interface Written {
  item?: Item;
  deletedKey?: string | null;
}

/**
 * A key travels in a query or a body. In a path, a proxy may refuse it or resolve its dots.
 * @internal
 */
export function entryMethods(transport: Transport): EntryMethods {
  const order = new WriteOrder();
  const sendOnce = createSendOnce(transport);
  type Account = string | undefined;

  const readPage = (
    query: Record<string, string>,
    userID?: Account,
  ): Promise<{ items: Item[]; hasMore: boolean }> =>
    transport.json('GET', `/api/kv?${new URLSearchParams(query)}`, { userID });

  const read = async (key: string, userID?: Account): Promise<Item | null> => {
    // The first release knows no `key`, and finds the entry as the first under that prefix.
    const { items } = await readPage({ key, prefix: key, limit: '1' }, userID);
    return items.find((item) => item.key === key) ?? null;
  };

  /** With no `entry`, it deletes. */
  const write = async (
    key: string,
    entry: ({ value: string } & Expiry) | null,
    revision: Condition['ifRevision'],
    userID: Account,
  ): Promise<Written> => {
    const checks = revision === undefined ? [] : [{ key, revision }];
    const change = entry ? { set: [{ key, ...entry }] } : { delete: [key] };
    const call = { userID, headers: { Prefer: 'return=representation' } };
    const written = await sendOnce<Written>([key], { checks, ...change }, call);
    // Nor does it send the item back.
    if (entry) written.item ??= (await read(key, userID)) ?? undefined;
    return written;
  };

  /** A write stays meant for the account of the moment it was made, however long it waits. */
  const inTurn = async <Result>(
    text: string,
    work: (key: string, userID: Account, runCallback: RunCallback) => Promise<Result>,
  ): Promise<Result> => {
    const [key, { userID }] = [parseKey(text), transport];
    return order.run([key], (runCallback) => work(key, userID, runCallback));
  };

  return {
    get: async (key) => read(parseKey(key)),

    set: (key, value, { ttl, ifRevision } = {}) =>
      inTurn(
        key,
        async (key, userID) => (await write(key, { value, ttl }, ifRevision, userID)).item as Item,
      ),

    delete: (key, { ifRevision } = {}) =>
      inTurn(
        key,
        async (key, userID) => (await write(key, null, ifRevision, userID)).deletedKey !== null,
      ),

    async list({ prefix = '' } = {}) {
      const items: Item[] = [];
      for (;;) {
        const page = await readPage({ prefix, after: items.at(-1)?.key ?? '', limit: '1000' });
        items.push(...page.items);
        if (!page.hasMore) return items;
      }
    },

    async batch(batch) {
      const { userID } = transport;
      const named = [...(batch.checks ?? []), ...(batch.set ?? [])].map(({ key }) => key);
      const keys = [...named, ...(batch.delete ?? [])].map(normaliseKey);
      // The caller may change its lists while this waits.
      const copy = JSON.parse(JSON.stringify(batch)) as Batch;
      const { revision } = await order.run(keys, () =>
        sendOnce<{ revision: number }>(keys, copy, { userID }),
      );
      return { revision };
    },

    update: (key, change, { ttl } = {}) =>
      inTurn(key, async (key, userID, runCallback) => {
        for (let attempt = 1; ; attempt++) {
          const current = await read(key, userID);
          const value = await runCallback(() => change(current?.value ?? null));
          const entry = value === null ? null : { value, ttl };
          try {
            return (await write(key, entry, current?.revision ?? null, userID)).item ?? null;
          } catch (error) {
            if (!hasCode(error, 'revision_mismatch') || attempt === UPDATE_ATTEMPTS) throw error;
          }
          await pause(backOffMs(attempt, 5, 500));
        }
      }),

    async export() {
      const answer = await transport.send('GET', '/api/export');
      // A page that is no export must not be saved as one.
      transport.parse(answer);
      return new Blob([answer.text], { type: 'application/json' });
    },

    import(body) {
      const { userID } = transport;
      return order.run([EVERY_KEY], () => transport.json('POST', '/api/import', { body, userID }));
    },
  };
}
