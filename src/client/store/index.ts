import { PassKeyValueError, type Client } from '../index.js';
import { normaliseKey } from '../keys.js';
import { internalsOf } from '../internals.js';
import type { SessionEvent } from '../session.js';
import { WakeSignal } from '../timing.js';
import type { LocalAccount } from './local-account.js';
import { codecSourceOf, VAULT_PREFIX } from './codec.js';
import type { Merge } from './core/merge.js';
import { isUnreadable, parseText, type Text } from './core/state.js';
import { LocalAccounts } from './local-accounts.js';
import { locked, signedOut } from './errors.js';
import { StoreController } from './controller.js';
import { toDeadline, toText } from './input.js';
import type { Store, StoreOptions, StoreSnapshot } from './types.js';
import { LOADING, View } from './view.js';
import { SyncedCalls } from './synced-calls.js';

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
  const internals = internalsOf(client);
  const prefix = (options.prefix ?? '').normalize('NFC');
  const [codecs, merge] = [codecSourceOf(options.vault), overTexts(options.merge, prefix)];
  const [view, syncedCalls, wakeSignal] = [new View(prefix), new SyncedCalls(), new WakeSignal()];
  const device = new LocalAccounts({
    transport: internals.transport,
    space: `${options.vault ? 'sealed' : 'plain'} ${prefix}`,
    isInMemory: options.storage === 'memory',
    merge,
    isShown: (userID) => view.account?.userID === userID,
    onChange(account, keys) {
      if (account === view.account) view.update(keys);
      wakeSignal.ring();
    },
    onVisit: () => void controller.onVisit(),
  });
  const syncOptions = {
    internals,
    prefix,
    codecs,
    merge,
    wakeSignal,
    readChanges: internals.feedReader(prefix),
  };
  const controller: StoreController = new StoreController(syncOptions, device, view, syncedCalls);

  const page = globalThis.document as Document | undefined;
  const onSession = (event: SessionEvent): Promise<void> => controller.onSession(event);
  // A page that is hidden may never run again.
  const onVisibility = (): void => controller.hurry();
  internals.session.listeners.add(onSession);
  page?.addEventListener('visibilitychange', onVisibility);
  const unwatch = codecs.watch?.(() => controller.onKeys());
  void controller.start();

  const closed = (): Error => new PassKeyValueError('closed', 'This store has been closed.');
  const current = (): LocalAccount => {
    if (view.isClosed) throw closed();
    if (view.isLoading)
      throw new PassKeyValueError('not_ready', 'Still loading. Try again in a moment.');
    if (!view.account) throw view.lockedFor ? locked() : signedOut();
    return view.account;
  };
  const wholeKey = (key: string): string => {
    const whole = internals.parseKey(prefix + key);
    if (key !== undefined && whole.startsWith(prefix) && !whole.startsWith(VAULT_PREFIX))
      return whole;
    throw new PassKeyValueError('invalid_key', 'This store cannot hold that key.');
  };
  /** Without `toWrite` it deletes, which is all that an unreadable entry allows. */
  const write = async (
    key: string,
    toWrite?: (shown: Text) => Text,
    ttl?: number,
  ): Promise<void> => {
    const [account, whole] = [current(), wholeKey(key)];
    const latest = account.latestText(whole);
    if (toWrite && isUnreadable(latest))
      throw new PassKeyValueError(
        'unreadable',
        'This entry cannot be read here, so it can only be deleted.',
      );
    const shown = isUnreadable(latest) ? latest : view.items.get(whole)?.text;
    return account.edit(whole, shown, toWrite?.(shown), toDeadline(ttl));
  };

  return {
    ready: view.ready,
    get: (key) =>
      view.isLoading
        ? undefined
        : (view.items.get(normaliseKey(prefix + key))?.item.value as Value),
    set: (key, value, { ttl } = {}) => write(key, () => toText(value), ttl),
    update(key, change, { ttl } = {}) {
      const toWrite = (shown: Text): Text => {
        // Parsed anew, so that a function that changes its argument leaves the snapshots as they were.
        const value = change(parseText(shown) as Value | undefined);
        return value === undefined ? undefined : toText(value);
      };
      return write(key, toWrite, ttl);
    },
    delete: (key) => write(key),

    getSnapshot: () => view.snapshot as StoreSnapshot<Value>,
    getServerSnapshot: () => LOADING as StoreSnapshot<Value>,
    subscribe(listener) {
      const notify = (snapshot: StoreSnapshot<unknown>): void =>
        listener(snapshot as StoreSnapshot<Value>);
      view.listeners.add(notify);
      notify(view.snapshot);
      return () => void view.listeners.delete(notify);
    },

    async synced() {
      await view.ready;
      const { account } = view;
      // Behind the edits that are still being saved.
      await account?.replica.refresh();
      if (view.isClosed) throw closed();
      const done = syncedCalls.add(account);
      controller.hurry();
      return done;
    },
    dismiss: async (id) =>
      current().replica.change(({ setAside }) => (setAside.has(id) ? [['setAside', id]] : [])),
    discard: async () => current().discard(),
    async close() {
      view.close();
      controller.stop();
      unwatch?.();
      internals.session.listeners.delete(onSession);
      page?.removeEventListener('visibilitychange', onVisibility);
      syncedCalls.fail(syncedCalls.now(), closed());
      await device.close();
    },
  };
}

function overTexts<Value>(merge: StoreOptions<Value>['merge'], prefix: string): Merge | undefined {
  if (!merge) return undefined;
  return (key, ...texts) => {
    const [base, mine, theirs] = texts.map(parseText) as (Value | undefined)[];
    const merged = merge({ key: key.slice(prefix.length), base, mine, theirs });
    return merged === undefined ? undefined : toText(merged);
  };
}
