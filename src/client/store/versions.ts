// A store's calls that fetch earlier values from the server.

import { accountChanged, signedOut } from '../errors.js';
import { parseKey } from '../keys.js';
import { pathOf } from '../space-path.js';
import type { StoreContext } from './context.js';
import { isReadable } from './core/json.js';
import { requireAccount } from './editing.js';
import { withText } from './items.js';
import type { EarlierValue, Store, TrashItem } from './types.js';
import type { View } from './view.js';

/** Makes a store's `versions` and `trash`. */
export function versionMethods<Value>(
  context: StoreContext,
  view: View,
): Pick<Store<Value>, 'versions' | 'trash'> {
  const { api, prefix, session, space } = context;

  /** Fetches every page of a list, and decodes its values. Those that cannot be read are left out. */
  async function readAll<Row extends { key?: string; value: unknown }>(
    name: 'versions' | 'trash',
    queryAfter: (rows: Row[]) => Record<string, string>,
  ): Promise<Row[]> {
    await view.ready;
    const { userID, codec } = requireAccount(context, view);
    if (userID !== session.userID) throw signedOut();
    const [rows, readable]: [Row[], Row[]] = [[], []];
    for (let hasMore = true; hasMore;) {
      const query = queryAfter(rows);
      const path = `${pathOf(space)}/${name}?${new URLSearchParams(query)}`;
      const page = await api.json<{ versions?: Row[]; items?: Row[]; hasMore: boolean }>(
        'GET',
        path,
        { userID },
      );
      for (const row of page.versions ?? page.items ?? []) {
        rows.push(row);
        const text = await codec.decode(row.key ?? `${query.key}`, row.value as string);
        if (text && isReadable(text)) readable.push({ ...row, value: withText(text) });
      }
      ({ hasMore } = page);
    }
    // The user may have signed out or locked the vault meanwhile.
    if (requireAccount(context, view).userID !== userID) throw accountChanged();
    return readable;
  }

  return {
    versions: (key) =>
      readAll<EarlierValue<Value>>('versions', (rows) => ({
        key: parseKey(prefix + key),
        offset: `${rows.length}`,
      })),
    async trash() {
      const items = await readAll<TrashItem<Value>>('trash', (rows) => ({
        prefix,
        after: rows.at(-1)?.key ?? '',
      }));
      return items.map((item) => ({ ...item, key: item.key.slice(prefix.length) }));
    },
  };
}
