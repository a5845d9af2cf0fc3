// All that the client, a store or a vault needs from its surroundings. They reach time, chance,
// storage and the network only through these interfaces, so a simulation can replace every one.

import type { DeviceStorage } from './storage.js';

/** Tells the time. */
export interface Clock {
  /** Milliseconds since 1970. The user can set this clock back, so use it only for dates. */
  now: () => number;
  /** Milliseconds on a clock that never goes back. Use it for delays. */
  monotonic: () => number;
}

/** Runs actions later. */
export interface Timers {
  /** Calls `action` once after `ms`. Returns the function that cancels that. */
  after: (ms: number, action: () => void) => () => void;
}

/** Makes random choices. Nothing secret depends on them. */
export interface Randomness {
  /** Returns a number from 0 up to, but not including, 1. */
  random: () => number;
}

/** Reaches the server. */
export interface Network {
  /** Sends one request, as the global `fetch` does. */
  fetch: (url: string, init: RequestInit) => Promise<Response>;
  /**
   * Calls the listener whenever a failed request is worth repeating at once, as when the network
   * returns or the page gets the focus. Returns the function that stops that.
   */
  onReconnect: (listener: () => void) => () => void;
}

/** One end of a named channel between tabs. A message reaches every other end, in any tab. */
export interface Channel<Message> {
  post: (message: Message) => void;
  close: () => void;
}

/** A `closing` page runs no further task, unless the browser brings it back. */
export type PageState = 'visible' | 'hidden' | 'closing';

/** The surroundings of one client. */
export interface Platform extends Clock, Timers, Randomness, Network {
  /** The page's address, or `undefined` outside a browser. */
  pageUrl: string | undefined;
  /** Calls the listener when the page is shown, hidden or closed. Returns the function that stops that. */
  onPageChange: (listener: (state: PageState) => void) => () => void;
  /** `undefined` where the device has no storage, as in Node. */
  storage: DeviceStorage | undefined;
  /** Returns `undefined` where tabs cannot talk to each other. */
  openChannel: <Message>(
    name: string,
    onMessage: (message: Message) => void,
  ) => Channel<Message> | undefined;
}
