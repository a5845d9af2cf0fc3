import type { Item } from '../../client/index.js';
import { sizeOf } from './measure.js';
import { isEncrypted, isVaultKey } from './read-only.js';
import { space } from './space.js';

/** Each sort's rank for an item. The lowest comes first: the largest, the newest, the soonest to expire. */
const RANKS = {
  key: () => 0,
  size: (item) => -sizeOf(item).value,
  age: (item) => -Date.parse(item.updatedAt),
  expiry: (item) => (item.expiresAt ? Date.parse(item.expiresAt) : Number.MAX_SAFE_INTEGER),
} satisfies Record<string, (item: Item) => number>;

/** What the list shows. It lives in the address, so reloading and going back keep it. */
export interface Query {
  prefix: string;
  filter: string;
  sort: keyof typeof RANKS;
  isReversed: boolean;
}

/** Returns the sort with this name, or `key` if there is none. */
export function toSort(name: string | null | undefined): Query['sort'] {
  return name && Object.hasOwn(RANKS, name) ? (name as Query['sort']) : 'key';
}

/** Reads the query from the page's address. */
export function readQuery(): Query {
  const params = new URLSearchParams(location.search);
  return {
    prefix: (params.get('prefix') ?? '').replace(/[^/]$/, '$&/').normalize('NFC'),
    filter: params.get('filter') ?? '',
    sort: toSort(params.get('sort')),
    isReversed: params.has('reverse'),
  };
}

/** Returns the address that holds a query. */
export function addressOf({ prefix, filter, sort, isReversed }: Query): string {
  const pairs = {
    space: space ?? '',
    prefix,
    filter,
    sort: sort === 'key' ? '' : sort,
    reverse: isReversed ? '1' : '',
  };
  const search = new URLSearchParams(Object.entries(pairs).filter(([, value]) => value)).toString();
  return location.pathname + (search && `?${search}`);
}

/** Returns the items that match a query, in its order. */
export function runQuery(
  items: readonly Item[],
  { prefix, filter, sort, isReversed }: Query,
): Item[] {
  const pattern = new RegExp(filter.normalize('NFC').replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'), 'i');
  const matches = items
    .filter(({ key }) => key.startsWith(prefix))
    .filter((item) => pattern.test(item.key) || (pattern.test(item.value) && !isEncrypted(item)))
    .map((item) => ({ item, rank: RANKS[sort](item) }))
    .sort((a, b) => a.rank - b.rank || (a.item.key < b.item.key ? -1 : 1))
    .map(({ item }) => item);
  // The vault's entries are of no use to a reader, so they come last in any order.
  const inOrder = isReversed ? matches.reverse() : matches;
  return inOrder.sort((a, b) => Number(isVaultKey(a.key)) - Number(isVaultKey(b.key)));
}
