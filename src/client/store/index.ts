import type { Client } from '../index.js';
import { internalsOf } from '../internals.js';
import { normaliseKey } from '../keys.js';
import { dismiss } from './core/add.js';
import { joinClient } from './client-hooks.js';
import { createContext } from './context.js';
import { StoreController } from './controller.js';
import { editMethods, requireAccount } from './editing.js';
import { withText } from './items.js';
import { LocalAccounts } from './local-accounts.js';
import { storeName } from './storage/names.js';
import type { Store, StoreOptions, StoreSnapshot } from './types.js';
import { versionMethods } from './versions.js';
import { LOADING, View } from './view.js';

export { mergeCounter } from './merge-rules/counter.js';
export { mergeFields, type FieldRules } from './merge-rules/fields.js';
export { mergeList } from './merge-rules/list.js';
export { mergeText } from './merge-rules/text.js';
export type * from './types.js';

/**
 * Makes a store: a copy of some entries that is kept on the device. It answers at once, works
 * offline and in any number of tabs, and syncs by itself until it is closed. Make it once, and
 * share it.
 *
 * It throws a `TypeError` if `client` or `options.vault` is not one of ours, and `not_supported` if it is
 * given both a vault and a space.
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
  const context = createContext(internalsOf(client), options);
  const { platform, prefix, space, codecs } = context;
  const view = new View(platform, prefix, !!space);
  const accounts = new LocalAccounts(context, {
    isInMemory: options.storage === 'memory',
    store: storeName(prefix, { hasVault: !!options.vault, space }),
    onChange: (account, touched) => controller.onChange(account, touched),
    onRecovered: () => controller.restart(),
  });
  const controller: StoreController = new StoreController(context, accounts, view);

  const stopWatchingPage = platform.onPageChange((state) => {
    accounts.setPageClosing(state === 'closing');
    // A page that is being hidden may never run again.
    if (state === 'visible') controller.hurry();
    else controller.sendBeforeLeaving();
    if (state === 'hidden') void accounts.saveAll();
  });
  const stopWatchingKeys = codecs.watch?.(() => controller.onKeysChanged());
  const stopHelpingClient = joinClient(context, controller, accounts);
  void controller.start();

  let closing: Promise<void> | undefined;
  const close = async (): Promise<void> => {
    await controller.close().finally(() => (closing = undefined));
    closing = Promise.resolve();
    stopWatchingKeys?.();
    stopWatchingPage();
    stopHelpingClient();
    accounts.close();
  };

  return {
    ready: view.ready,
    get: (key) =>
      view.isLoading
        ? undefined
        : (withText(view.items.shown.get(normaliseKey(prefix + key))?.text) as Value),
    ...editMethods(context, view),
    ...versionMethods(context, view),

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
      requireAccount(context, view).edit((state, stepContext) => dismiss(state, id, stepContext)),
    discard: () => controller.discard(),
    close: () => (closing ??= close()),
  };
}
