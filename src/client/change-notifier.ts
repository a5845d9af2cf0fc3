// Tells live views, stores and the vault when the account's entries have changed. Each then reads
// its own feed.
//
// Changes are found by long polling. Over HTTP/1.1 a browser allows six connections to a host for
// all its tabs, so the tabs elect a leader, which polls and forwards what it learns. Correctness
// does not depend on the election: two leaders only notify twice, and a new leader begins by
// reporting that anything may have changed.

import type { ClientInternals } from './internals.js';
import type { Platform } from './platform/platform.js';
import { backOffMs, repeat, sleep, WakeSignal } from './platform/timing.js';
import type { Transport } from './transport.js';

const TICK_MS = 750;
/** After this many ticks with no word from the leader, a tab asks whether it is still there. */
const TICKS_TO_ASK = 2;
const TICKS_TO_TAKE_OVER = 4;
/** Some proxies end a request after 30 seconds. */
const MAX_WAIT_SECONDS = 25;

/** Is given the keys that have changed, or `null` if any key may have. */
export type OnChange = (keys: string[] | null) => void;

/** Calls `onChange` once soon, and then on each change of the account, until the signal aborts. */
export type ListenForChanges = (userID: string, signal: AbortSignal, onChange: OnChange) => void;

/** What tabs tell each other. Released scripts take part too, so the field names are fixed. */
interface Message {
  /** The tab with the highest rank leads. A tab that only asks for the leader sends 0. */
  rank: number;
  /** How many notifications this leader has sent before. It shows a tab whether it has missed any. */
  rings: number;
  /** Present if the message is a notification. */
  keys?: string[] | null;
}

/** Makes a client's notifier. All of its listeners for one account share one poll. */
export function createChangeNotifier(
  platform: Platform,
  transport: Transport,
  server: string,
): ListenForChanges {
  const accounts = new Map<string, { listeners: Set<OnChange>; stop: () => void }>();
  return (userID, signal, onChange) => {
    if (signal.aborted) return;
    const running = accounts.get(userID);
    const listeners = (running?.listeners ?? new Set()).add(onChange);
    const notifyAll: OnChange = (keys) => listeners.forEach((listener) => listener(keys));
    const channelName = `${server} ${transport.tokenEnd} ${userID}`;
    const stop = running?.stop ?? joinElection(platform, transport, channelName, notifyAll);
    accounts.set(userID, { listeners, stop });
    if (running) onChange(null);
    signal.addEventListener('abort', () => {
      listeners.delete(onChange);
      if (listeners.size > 0) return;
      accounts.delete(userID);
      stop();
    });
  };
}

/** Runs `read` now, and again after each change under the prefix, until it fails or is aborted. */
export async function runOnEachChange(
  { platform, listenForChanges }: ClientInternals,
  userID: string,
  prefix: string,
  signal: AbortSignal,
  read: () => Promise<void>,
): Promise<void> {
  const changed = new WakeSignal();
  await read();
  listenForChanges(userID, signal, (keys) => {
    if (!keys || keys.some((key) => key.startsWith(prefix))) changed.wake();
  });
  for (;;) {
    await changed.wait(platform, signal);
    if (signal.aborted) return;
    await read();
  }
}

/** Polls while this tab is the leader, and else listens to the leader. Returns how to leave. */
function joinElection(
  platform: Platform,
  transport: Transport,
  channelName: string,
  onChange: OnChange,
): () => void {
  let leaderRank = 0;
  let notifications = 0;
  let silentTicks = 0;
  /** Set while this tab leads. It aborts the poll. */
  let leading: AbortController | undefined;

  const post = (more?: Partial<Message>): void =>
    channel?.post({ rank: leaderRank, rings: notifications, ...more });
  const lead = (): void => {
    leaderRank = Math.max(platform.now(), leaderRank + 1) + platform.random();
    notifications = 0;
    leading = new AbortController();
    post();
    void poll(platform, transport, leading.signal, (keys) => {
      post({ keys });
      notifications++;
      onChange(keys);
    });
  };
  const stepDown = (): void => {
    leading?.abort();
    leading = undefined;
  };
  const onMessage = ({ rank, rings, keys }: Message): void => {
    const isNotification = keys !== undefined;
    if (isNotification) onChange(keys);
    if (rank > leaderRank) {
      stepDown();
      leaderRank = rank;
      notifications = 0;
    }
    // The leader answers instead of sending heartbeats, because a hidden tab's timers run late.
    if (leading) post();
    if (rank !== leaderRank) return;
    if (rings !== notifications) onChange(null);
    notifications = rings + Number(isNotification);
    silentTicks = 0;
  };
  const onTick = (): void => {
    if (leading) return;
    silentTicks++;
    if (silentTicks === TICKS_TO_ASK) post({ rank: 0 });
    if (silentTicks >= TICKS_TO_TAKE_OVER) lead();
  };

  // Only a browser limits its connections. Elsewhere each client polls for itself.
  const channel = platform.pageUrl ? platform.openChannel(channelName, onMessage) : undefined;
  const stopTicking = channel && repeat(platform, TICK_MS, onTick);
  lead();
  return () => {
    stepDown();
    stopTicking?.();
    channel?.close();
  };
}

/**
 * Long-polls the server. A failure is reported as "any key may have changed". The listeners then
 * meet the cause when they read their feeds.
 */
async function poll(
  platform: Platform,
  transport: Transport,
  signal: AbortSignal,
  onChange: OnChange,
): Promise<void> {
  const wait = Math.min(MAX_WAIT_SECONDS, Math.ceil(transport.timeoutMs / 1000));
  let since = '';
  let failures = 0;
  while (!signal.aborted) {
    const call = { signal, waitMs: since ? wait * 1000 : 0 };
    // This bypasses `Api`: a held request may end with 401 because a sign-in replaced its session.
    const answer = await transport
      .send('GET', `/api/changes/keys?since=${since}&wait=${wait}`, call)
      .then((raw) => transport.parse<{ keys: string[] | null; cursor: string }>(raw))
      .catch(() => undefined);
    if (signal.aborted) return;
    if (answer?.keys?.length !== 0) onChange(answer?.keys ?? null);
    if (answer?.cursor) {
      since = answer.cursor;
      failures = 0;
    } else await sleep(platform, backOffMs(platform, failures++, 500, 4000), signal);
  }
}
