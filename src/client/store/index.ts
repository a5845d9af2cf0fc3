import { PassKeyValueError, type Client } from '../index.js';
import { internalsOf } from '../internals.js';
import { normaliseKey } from '../keys.js';
import { randomID } from '../platform/random-id.js';
import { WakeSignal } from '../platform/timing.js';
import { codecSourceOf, VAULT_PREFIX } from './codec.js';
import type { StoreContext } from './context.js';
import { StoreController } from './controller.js';
import type { Merge } from './core/rebase.js';
import { isUnreadable, parseText, type Text } from './core/state.js';
import { closed, locked, signedOut } from './errors.js';
import { toDeadline, toText } from './input.js';
import type { LocalAccount } from './local-account.js';
import { LocalAccounts } from './local-accounts.js';
import type { Store, StoreOptions, StoreSnapshot } from './types.js';
import { LOADING, View } from './view.js';

export type * from './types.js';

/**
 * Makes a store: a copy of some entries that is kept on the device. It answers at once, works
 * offline and in any number of tabs, and syncs by itself until it is closed. Make it once, and
 * share it.
 *
 * It throws a `TypeError` if `client` or `options.vault` is not one of ours.
 *
 * @example
 * const notes = createStore<{ text: string }>(client, { prefix: 'notes/' });
 * notes.subscribe(({ items }) => console.log(items));
 * await notes.ready;
 * await notes.set('shopping', { text: 'Milk' });
 */
export function createStore<Value = unknown>(
  client: Client,
  options: StoreOptions<Value> = {},
): Store<Value> {
  const context = createContext(client, options);
  const { platform, prefix, codecs, wakeSignal } = context;
  const view = new View(platform, prefix);
  const accounts = new LocalAccounts(context, {
    storage: options.storage === 'memory' ? undefined : platform.storage,
    space: `${options.vault ? 'sealed' : 'plain'} ${prefix}`,
    onChange(account, keys) {
      if (account === view.account) view.update(keys);
      wakeSignal.wake();
    },
  });
  const controller = new StoreController(context, accounts, view);

  // A page that is being hidden may never run again, so it sends its edits without delay.
  const page = globalThis.document as Document | undefined;
  const onVisibilityChange = (): void => controller.hurry();
  page?.addEventListener('visibilitychange', onVisibilityChange);
  const stopWatchingKeys = codecs.watch?.(() => controller.onKeysChanged());
  void controller.start();

  /** Returns the account that edits go to, or throws the reason why there is none. */
  const requireAccount = (): LocalAccount => {
    if (view.isClosed) throw closed();
    if (!view.isLoading && view.account) return view.account;
    if (!view.isLoading && view.isLocked) throw locked();
    if (!view.isLoading && !context.session.userID) throw signedOut();
    throw new PassKeyValueError('not_ready', 'Still loading. Try again in a moment.');
  };
  /** Returns the entry's key on the server, or throws if the store cannot hold it. */
  const toFullKey = (key: string): string => {
    const fullKey = context.parseKey(prefix + key);
    if (key !== undefined && fullKey.startsWith(prefix) && !fullKey.startsWith(VAULT_PREFIX))
      return fullKey;
    throw new PassKeyValueError('invalid_key', 'This store cannot hold that key.');
  };
  /** Makes an edit, whose text `newText` computes from the shown one. Without `newText` it deletes. */
  const edit = async (
    key: string,
    newText?: (shown: Text) => Text,
    ttl?: number,
  ): Promise<void> => {
    const account = requireAccount();
    const fullKey = toFullKey(key);
    const latest = account.latestText(fullKey);
    if (newText && isUnreadable(latest))
      throw new PassKeyValueError(
        'unreadable',
        'This entry cannot be read here, so it can only be deleted.',
      );
    const shown = isUnreadable(latest) ? latest : view.items.get(fullKey)?.text;
    return account.edit(fullKey, shown, newText?.(shown), toDeadline(ttl, platform.now()));
  };

  return {
    ready: view.ready,
    get: (key) =>
      view.isLoading
        ? undefined
        : (view.items.get(normaliseKey(prefix + key))?.item.value as Value),
    set: (key, value, { ttl } = {}) => edit(key, () => toText(value), ttl),
    update(key, change, { ttl } = {}) {
      const newText = (shown: Text): Text => {
        // `change` gets a fresh copy, so that it cannot alter the value in a snapshot.
        const value = change(parseText(shown) as Value | undefined);
        return value === undefined ? undefined : toText(value);
      };
      return edit(key, newText, ttl);
    },
    delete: (key) => edit(key),

    getSnapshot: () => view.snapshot as StoreSnapshot<Value>,
    getServerSnapshot: () => LOADING as StoreSnapshot<Value>,
    subscribe(listener) {
      const notify = (snapshot: StoreSnapshot<unknown>): void =>
        listener(snapshot as StoreSnapshot<Value>);
      view.listeners.add(notify);
      notify(view.snapshot);
      return () => void view.listeners.delete(notify);
    },

    synced: () => controller.synced(),
    dismiss: async (id) =>
      requireAccount().replica.change(({ setAside }) =>
        setAside.has(id) ? [['setAside', id]] : [],
      ),
    discard: async () => requireAccount().discard(),
    async close() {
      view.close();
      controller.stop();
      stopWatchingKeys?.();
      page?.removeEventListener('visibilitychange', onVisibilityChange);
      await accounts.close();
    },
  };
}

function createContext<Value>(client: Client, options: StoreOptions<Value>): StoreContext {
  const internals = internalsOf(client);
  const { platform } = internals;
  const prefix = (options.prefix ?? '').normalize('NFC');
  const merge = options.merge && toTextMerge(options.merge, prefix);
  return {
    ...internals,
    prefix,
    codecs: codecSourceOf(options.vault),
    readChanges: internals.feedReader(prefix),
    stepContext: () => ({ merge, now: platform.now(), newID: () => randomID(platform) }),
    wakeSignal: new WakeSignal(),
  };
}

/** Adapts the app's merge, which works on values, to the state, which holds JSON texts. */
function toTextMerge<Value>(
  merge: NonNullable<StoreOptions<Value>['merge']>,
  prefix: string,
): Merge {
  return (key, ...texts) => {
    const [base, mine, theirs] = texts.map(parseText) as (Value | undefined)[];
    const merged = merge({ key: key.slice(prefix.length), base, mine, theirs });
    return merged === undefined ? undefined : toText(merged);
  };
}
