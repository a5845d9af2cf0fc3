import { onTestFinished, vi } from 'vitest';
import { internalsOf } from '../../src/client/internals.js';

/** Makes these methods of IndexedDB's object stores throw. Returns the function that mends them. */
export function breakStorage(...methods) {
  const spies = methods.map((method) =>
    vi.spyOn(IDBObjectStore.prototype, method).mockImplementation(() => {
      throw new DOMException('Broken', method === 'put' ? 'QuotaExceededError' : 'UnknownError');
    }),
  );
  const mend = () => spies.forEach((spy) => spy.mockRestore());
  onTestFinished(mend);
  return mend;
}

/** Makes IndexedDB's transactions never end, and its time limit for them short. */
export function stallStorage() {
  const request = () => ({});
  const rows = {
    getAll: request,
    getAllKeys: request,
    put: request,
    delete: request,
    count: request,
  };
  const stalled = vi
    .spyOn(IDBDatabase.prototype, 'transaction')
    .mockImplementation(() => ({ objectStore: () => rows, commit() {} }));
  const { setTimeout: real } = globalThis;
  vi.stubGlobal('setTimeout', (action, ms, ...rest) =>
    real(action, ms === 10_000 ? 50 : ms, ...rest),
  );
  return () => stalled.mockRestore();
}

/** Passes each result of the client's passkey prompts through `change`. Returns how to undo that. */
export function changePrompts(client, change) {
  const internals = internalsOf(client);
  const { authenticator } = internals;
  internals.authenticator = async (...args) => change(await authenticator(...args));
  return () => (internals.authenticator = authenticator);
}

export const withoutPrf = (result) => ({ ...result, prf: undefined });

/** Moves the date of this process, and so of its devices and its servers. Timers do not notice. */
export function moveDate(ms) {
  const now = vi.isMockFunction(Date.now) ? vi.mocked(Date.now).getMockImplementation() : Date.now;
  vi.spyOn(Date, 'now').mockImplementation(() => now() + ms);
}

/** Opens a tab whose channels' messages can be held back, as a frozen tab's are. */
export async function freezable(open) {
  const Real = BroadcastChannel;
  let held;
  class Freezable extends Real {
    constructor(name) {
      super(name);
      const set = (handle) => {
        const deliver = (event) => (held ? held.push(() => handle(event)) : handle(event));
        this.addEventListener('message', deliver);
      };
      Object.defineProperty(this, 'onmessage', { set });
    }
  }
  vi.stubGlobal('BroadcastChannel', Freezable);
  const tab = await open();
  vi.stubGlobal('BroadcastChannel', Real);
  const thaw = () => {
    for (const deliver of held) deliver();
    held = undefined;
  };
  return { tab, freeze: () => (held = []), thaw };
}

/** Makes IndexedDB refuse any row of more than 50 KB, as a storage that is nearly full does. */
export function refuseLargeRows() {
  const put = Reflect.get(IDBObjectStore.prototype, 'put');
  vi.spyOn(IDBObjectStore.prototype, 'put').mockImplementation(function (row, key) {
    if (JSON.stringify(row).length > 50_000) throw new DOMException('Full', 'QuotaExceededError');
    return put.call(this, row, key);
  });
}
