import { createIndexedDbStorage } from './indexed-db.js';
import type { Platform, Timers } from './platform.js';

/** `setTimeout` fires at once for a delay that does not fit in 31 bits. */
const MAX_DELAY_MS = 2 ** 31 - 1;
const page = globalThis as Partial<EventTarget & Pick<Window, 'location' | 'document'>>;

const timers: Timers = {
  after(ms, action) {
    const timer = setTimeout(action, Math.min(ms, MAX_DELAY_MS));
    return () => clearTimeout(timer);
  },
};

/** Makes the real platform, from whichever globals this browser or runtime has. */
export function platformFromGlobals(customFetch?: Platform['fetch']): Platform {
  return {
    ...timers,
    now: () => Date.now(),
    monotonic: () => performance.now(),
    random: Math.random,
    fetch: (url, init) => (customFetch ?? fetch)(url, init),
    onReconnect: (listener) => listen(page, ['online', 'focus'], listener),
    onPageChange(listener) {
      let isClosing = false;
      const report = ({ type }: Event): void => {
        // Browsers differ on whether `visibilitychange` comes before `pagehide` or after it.
        if (type !== 'visibilitychange') isClosing = type === 'pagehide';
        listener(isClosing ? 'closing' : (page.document?.visibilityState ?? 'visible'));
      };
      const stopOnPage = listen(page, ['pagehide', 'pageshow'], report);
      const stopOnDocument = listen(page.document, ['visibilitychange'], report);
      return () => {
        stopOnPage();
        stopOnDocument();
      };
    },
    pageUrl: page.location?.href,
    storage: hasIndexedDb() ? createIndexedDbStorage(timers) : undefined,
    openChannel(name, onMessage) {
      if (!globalThis.BroadcastChannel) return undefined;
      const channel: BroadcastChannel & { unref?: () => void } = new BroadcastChannel(name);
      channel.onmessage = ({ data }) => onMessage(data as never);
      // An open channel would keep Node from exiting.
      channel.unref?.();
      return {
        // A save can end after its store has closed, and a closed channel would throw.
        post: (message) => channel.onmessage && channel.postMessage(message),
        close() {
          channel.onmessage = null;
          channel.close();
        },
      };
    },
  };
}

function listen(
  target: Partial<EventTarget> | undefined,
  types: string[],
  listener: (event: Event) => void,
): () => void {
  for (const type of types) target?.addEventListener?.(type, listener);
  return () => types.forEach((type) => target?.removeEventListener?.(type, listener));
}

function hasIndexedDb(): boolean {
  try {
    return !!globalThis.indexedDB;
  } catch {
    // The browser blocks it. Each use then fails, so that stores and vaults report the failure.
    return true;
  }
}
