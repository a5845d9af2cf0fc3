import { hasCode } from './errors.js';
import type { ClientInternals } from './internals.js';
import { normaliseKey, parseKey } from './keys.js';
import { createSendOnce } from './send-once.js';
import { pathOf, type InSpace } from './space-path.js';
import type { Item } from './types.js';
import { backOffMs, sleep } from './platform/timing.js';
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
export interface Batch extends InSpace {
  /** The revisions that these keys must be at. `null` means that the key must be absent. */
  checks?: { key: string; revision: number | null }[];
  /**
   * The entries to write. No key may be changed twice in a batch. With `keepTtl`, an entry that is
   * there keeps its expiry, and `ttl` applies only to a new one.
   */
  set?: ({ key: string; value: string; keepTtl?: boolean } & Expiry)[];
  /** The keys to delete. One that is absent is no error. */
  delete?: string[];
}

type Updater = (value: string | null) => string | null | Promise<string | null>;

const UPDATE_ATTEMPTS = 50;

/**
 * Direct reads and writes. Each is a request, and nothing is kept on the device. A bad key fails
 * with `invalid_key`, and one that is outside a token's prefix with `forbidden`. With `space`, a call is
 * about that space's entries, and can also fail with `not_a_member` or `removed_from_space`.
 */
export interface EntryMethods {
  /** Resolves to the entry, or to `null` if there is none. */
  get: (key: string, options?: InSpace) => Promise<Item | null>;
  /**
   * Writes an entry, and resolves to it once it is on the server's disk. It fails with `too_large`,
   * `quota_exceeded` or, with `ifRevision`, `revision_mismatch`.
   *
   * @example
   * const { revision } = await client.set('theme', 'dark');
   * await client.set('theme', 'light', { ifRevision: revision });
   */
  set: (key: string, value: string, options?: Condition & Expiry & InSpace) => Promise<Item>;
  /**
   * Resolves to whether there was such an entry. With `ifRevision` it can fail with
   * `revision_mismatch`.
   */
  delete: (key: string, options?: Condition & InSpace) => Promise<boolean>;
  /**
   * Resolves to every entry under `prefix`, or to all, in key order. It fetches a page at a time.
   */
  list: (options?: { prefix?: string } & InSpace) => Promise<Item[]>;
  /**
   * Does all of it or nothing, and resolves to the new revision. It fails as `set` does.
   * After `revision_mismatch`, the error's `failed` lists the checks that did not hold.
   */
  batch: (batch: Batch, options?: InSpace) => Promise<{ revision: number }>;
  /**
   * Replaces the value with what `change` makes of it. `null` stands for no entry, both ways. If
   * someone else writes in between, `change` is called again with the newer value. After 50 tries
   * it fails with `revision_mismatch`. The entry keeps its expiry, unless `ttl` sets one or is `null`.
   *
   * @example
   * await client.update('visits', (value) => String(Number(value ?? 0) + 1));
   */
  update: (
    key: string,
    change: Updater,
    options?: { ttl?: number | null } & InSpace,
  ) => Promise<Item | null>;
  /** Resolves to every entry, as a JSON file that `import` takes. */
  export: (options?: InSpace) => Promise<Blob>;
  /**
   * Writes every entry of an exported file, or of a JSON object of keys and values, or none. It
   * fails with `invalid_request` if the file cannot be read, and with `too_large` or
   * `quota_exceeded`.
   */
  import: (
    file: Blob | string,
    options?: InSpace,
  ) => Promise<{ imported: number; revision: number }>;
}

/** The answer to a batch of one change, sent with `Prefer: return=representation`. */
interface Written {
  item?: Item;
  deletedKey?: string | null;
}

/** @internal */
export function entryMethods(internals: ClientInternals): EntryMethods {
  const byPath = new Map<string, EntryMethods>();
  const of = (options: InSpace | undefined): EntryMethods => {
    const path = pathOf(options?.space);
    const methods = byPath.get(path) ?? methodsUnder(internals, path);
    byPath.set(path, methods);
    return methods;
  };
  return {
    get: async (key, options) => of(options).get(key),
    set: async (key, value, options) => of(options).set(key, value, options),
    delete: async (key, options) => of(options).delete(key, options),
    list: async (options) => of(options).list(options),
    batch: async (batch, options) => of(batch.space === undefined ? options : batch).batch(batch),
    update: async (key, change, options) => of(options).update(key, change, options),
    export: async (options) => of(options).export(),
    import: async (file, options) => of(options).import(file),
  };
}

/** Keys are sent in a query or a body, never in a path, where a proxy may refuse or rewrite them. */
function methodsUnder(internals: ClientInternals, path: string): EntryMethods {
  const { api, session, transport, platform } = internals;
  const order = new WriteOrder(platform);
  const sendOnce = createSendOnce(internals, `${path}/batch`);

  const readPage = (
    query: Record<string, string>,
    userID?: string,
  ): Promise<{ items: Item[]; hasMore: boolean }> =>
    api.json('GET', `${path}/kv?${new URLSearchParams(query)}`, { userID });

  const read = async (key: string, userID?: string): Promise<Item | null> =>
    (await readPage({ key }, userID)).items[0] ?? null;

  /** Writes one entry, or deletes it if `entry` is `null`. */
  const write = (
    key: string,
    entry: { value: string; ttl?: number | null; keepTtl?: boolean } | null,
    revision: Condition['ifRevision'],
    userID: string | undefined,
  ): Promise<Written> => {
    const checks = revision === undefined ? [] : [{ key, revision }];
    const change = entry ? { set: [{ key, ...entry }] } : { delete: [key] };
    const call = { userID, headers: { Prefer: 'return=representation' } };
    return sendOnce<Written>([key], { checks, ...change }, call);
  };

  /** Queues a write to one key. It stays meant for the account that was expected when it was made. */
  const inOrder = async <Result>(
    text: string,
    work: (key: string, userID: string | undefined, runCallback: RunCallback) => Promise<Result>,
  ): Promise<Result> => {
    const key = parseKey(text);
    const userID = session.expectedUserID;
    return order.run([key], (runCallback) => work(key, userID, runCallback));
  };

  return {
    get: async (key) => read(parseKey(key)),

    set: (key, value, { ttl, ifRevision } = {}) =>
      inOrder(
        key,
        async (key, userID) => (await write(key, { value, ttl }, ifRevision, userID)).item as Item,
      ),

    delete: (key, { ifRevision } = {}) =>
      inOrder(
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
      const userID = session.expectedUserID;
      const named = [...(batch.checks ?? []), ...(batch.set ?? [])].map(({ key }) => key);
      const keys = [...named, ...(batch.delete ?? [])].map(normaliseKey);
      // The batch is copied, because the caller may change its lists while it waits in the queue.
      const copy = JSON.parse(JSON.stringify(batch)) as Batch;
      const { revision } = await order.run(keys, () =>
        sendOnce<{ revision: number }>(keys, copy, { userID }),
      );
      return { revision };
    },

    update: (key, change, { ttl } = {}) =>
      inOrder(key, async (key, userID, runCallback) => {
        for (let attempt = 1; ; attempt++) {
          const current = await read(key, userID);
          const value = await runCallback(() => change(current?.value ?? null));
          const entry = value === null ? null : { value, ttl, keepTtl: ttl === undefined };
          try {
            return (await write(key, entry, current?.revision ?? null, userID)).item ?? null;
          } catch (error) {
            if (!hasCode(error, 'revision_mismatch') || attempt === UPDATE_ATTEMPTS) throw error;
          }
          await sleep(platform, backOffMs(platform, attempt, 5, 500));
        }
      }),

    async export() {
      const answer = await api.send('GET', `${path}/export`);
      // This throws for a captive portal's page, which must not be saved as an export.
      transport.parse(answer);
      return new Blob([answer.text], { type: 'application/json' });
    },

    import(body) {
      const userID = session.expectedUserID;
      return order.run([EVERY_KEY], () => api.json('POST', `${path}/import`, { body, userID }));
    },
  };
}
