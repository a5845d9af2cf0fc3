import { PassKeyValueError, type Client } from '../index.js';
import { normaliseKey } from '../keys.js';
import { linkOf } from '../link.js';
import type { SessionEvent } from '../session.js';
import { Alarm } from '../waiting.js';
import type { Account } from './account.js';
import { keyringOf, VAULT_PREFIX } from './codec.js';
import type { Merge } from './core/merge.js';
import { isUnreadable, parseText, type Text } from './core/state.js';
import { Device } from './device.js';
import { locked, signedOut } from './errors.js';
import { Follower } from './follower.js';
import { toDeadline, toText } from './input.js';
import type { Store, StoreOptions, StoreSnapshot } from './types.js';
import { LOADING, View } from './view.js';
import { Waiters } from './waiters.js';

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
  const link = linkOf(client);
  const prefix = (options.prefix ?? '').normalize('NFC');
  const [keyring, merge] = [keyringOf(options.vault), overTexts(options.merge, prefix)];
  const [view, waiters, alarm] = [new View(prefix), new Waiters(), new Alarm()];
  const device = new Device({
    transport: link.transport,
    space: `${options.vault ? 'sealed' : 'plain'} ${prefix}`,
    isInMemory: options.storage === 'memory',
    merge,
    isShown: (userID) => view.account?.userID === userID,
    onChange(account, keys) {
      if (account === view.account) view.update(keys);
      alarm.ring();
    },
    onVisit: () => void follower.onVisit(),
  });
  const syncOptions = { link, prefix, keyring, merge, alarm, readNews: link.readerOf(prefix) };
  const follower: Follower = new Follower(syncOptions, device, view, waiters);

  const page = globalThis.document as Document | undefined;
  const onSession = (event: SessionEvent): Promise<void> => follower.onSession(event);
  // A page that is hidden may never run again.
  const onVisibility = (): void => follower.hurry();
  link.session.listeners.add(onSession);
  page?.addEventListener('visibilitychange', onVisibility);
  const unwatch = keyring.watch?.(() => follower.onKeys());
  void follower.start();

  const closed = (): Error => new PassKeyValueError('closed', 'This store has been closed.');
  const current = (): Account => {
    if (view.isClosed) throw closed();
    if (view.isLoading)
      throw new PassKeyValueError('not_ready', 'Still loading. Try again in a moment.');
    if (!view.account) throw view.lockedFor ? locked() : signedOut();
    return view.account;
  };
  const wholeKey = (key: string): string => {
    const whole = link.parseKey(prefix + key);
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
      const done = waiters.add(account);
      follower.hurry();
      return done;
    },
    dismiss: async (id) =>
      current().replica.change(({ setAside }) => (setAside.has(id) ? [['setAside', id]] : [])),
    discard: async () => current().discard(),
    async close() {
      view.close();
      follower.stop();
      unwatch?.();
      link.session.listeners.delete(onSession);
      page?.removeEventListener('visibilitychange', onVisibility);
      waiters.fail(waiters.now(), closed());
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
