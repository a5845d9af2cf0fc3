import { createIndexedDbStorage } from './indexed-db.js';
import type { Platform, Timers } from './platform.js';

/** `setTimeout` fires at once for a delay that does not fit in 31 bits. */
const MAX_DELAY_MS = 2 ** 31 - 1;
const RECONNECT_EVENTS = ['online', 'focus'];

const timers: Timers = {
  after(ms, action) {
    const timer = setTimeout(action, Math.min(ms, MAX_DELAY_MS));
    return () => clearTimeout(timer);
  },
};

/** Makes the real platform, from whichever globals this browser or runtime has. */
export function platformFromGlobals(customFetch?: Platform['fetch']): Platform {
  const page = globalThis as Partial<EventTarget> & { location?: Location };
  return {
    ...timers,
    now: () => Date.now(),
    monotonic: () => performance.now(),
    random: Math.random,
    fetch: (url, init) => (customFetch ?? fetch)(url, init),
    onReconnect(listener) {
      for (const type of RECONNECT_EVENTS) page.addEventListener?.(type, listener);
      return () => RECONNECT_EVENTS.forEach((type) => page.removeEventListener?.(type, listener));
    },
    pageUrl: page.location?.href,
    storage: hasIndexedDb() ? createIndexedDbStorage(timers) : undefined,
    openChannel(name, onMessage) {
      if (!globalThis.BroadcastChannel) return undefined;
      const channel: BroadcastChannel & { unref?: () => void } = new BroadcastChannel(name);
      channel.onmessage = ({ data }) => onMessage(data as never);
      // An open channel would keep Node from exiting.
      channel.unref?.();
      return { post: (message) => channel.postMessage(message), close: () => channel.close() };
    },
  };
}

function hasIndexedDb(): boolean {
  try {
    return !!globalThis.indexedDB;
  } catch {
    // The browser blocks it. Each use then fails, so that stores and vaults report the failure.
    return true;
  }
}
