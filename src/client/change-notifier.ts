// Tells live views, stores and the vault when entries have changed: the account's own, or those of
// any of its spaces. Small changes come
// with the notice. For any other, each listener reads its own feed.
//
// Changes are found by long polling. Over HTTP/1.1 a browser allows six connections to a host for
// all its tabs, so the tabs elect a leader, which polls and forwards what it learns. Correctness
// does not depend on the election: two leaders only notify twice, and a new leader begins by
// reporting that anything may have changed.

import type { FeedPage } from './feed-page.js';
import type { Platform } from './platform/platform.js';
import { backOffMs, repeat, sleep, WakeSignal } from './platform/timing.js';
import type { Transport } from './transport.js';

const TICK_MS = 750;
/** After this many ticks with no word from the leader, a tab asks whether it is still there. */
const TICKS_TO_ASK = 2;
const TICKS_TO_TAKE_OVER = 4;
/** Some proxies end a request after 30 seconds. */
const MAX_WAIT_SECONDS = 25;

/** What a long poll says of some entries. */
export interface Notice extends Partial<FeedPage> {
  /** The keys that have changed, or `null` if any key may have. */
  keys: string[] | null;
  /** Their revision. */
  revision?: number;
  /** If `changes` is present, it has all that happened after this revision. */
  from?: number;
}

/** The answer to a long poll. Its own fields are about the account's own entries. */
interface Notices extends Notice {
  /** By id, the spaces that have changed. Without it any may have, and so may their list. */
  spaces?: Record<string, Notice> | null;
  spacesCursor?: string;
}

type OnNotices = (notices: Notices) => void;

/** Stands for a space, to hear when the account's spaces, their names or their members may have changed. */
export const SPACE_LIST = 'list';

/** Is given each notice. */
export type OnChange = (notice: Notice) => void;

const ANY_KEY: Notice = { keys: null };

/** Calls `onChange` once soon, and then on each change of the account's own entries or of a space's, until the signal aborts. */
export type ListenForChanges = (
  userID: string,
  signal: AbortSignal,
  onChange: OnChange,
  space?: string,
) => void;

/** What tabs tell each other. */
interface Message {
  /** The tab with the highest rank leads. A tab that only asks for the leader sends 0. */
  rank: number;
  /** How many notices this leader has sent before. It shows a tab whether it has missed any. */
  count: number;
  notice?: Notices;
}

/** Makes a client's notifier. All of its listeners for one account share one poll. */
export function createChangeNotifier(
  platform: Platform,
  transport: Transport,
  server: string,
): ListenForChanges {
  const accounts = new Map<string, { listeners: Set<OnNotices>; stop: () => void }>();
  return (userID, signal, onNotice, space) => {
    if (signal.aborted) return;
    const onChange: OnNotices = (all) => {
      const notice = space === undefined ? all : all.spaces ? all.spaces[space] : ANY_KEY;
      if (notice && notice.keys?.length !== 0) onNotice(notice);
    };
    const running = accounts.get(userID);
    const listeners = (running?.listeners ?? new Set()).add(onChange);
    const notifyAll: OnNotices = (notice) => listeners.forEach((listener) => listener(notice));
    const channelName = `${server} ${transport.tokenEnd} ${userID} poll`;
    const stop = running?.stop ?? joinElection(platform, transport, userID, channelName, notifyAll);
    accounts.set(userID, { listeners, stop });
    if (running) onChange(ANY_KEY);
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
  { platform, listenForChanges }: { platform: Platform; listenForChanges: ListenForChanges },
  { userID, space, prefix }: { userID: string; space?: string; prefix: string },
  signal: AbortSignal,
  read: () => Promise<void>,
): Promise<void> {
  const changed = new WakeSignal();
  await read();
  const onChange: OnChange = ({ keys }) => {
    if (!keys || keys.some((key) => key.startsWith(prefix))) changed.wake();
  };
  listenForChanges(userID, signal, onChange, space);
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
  userID: string,
  channelName: string,
  onChange: OnNotices,
): () => void {
  let leaderRank = 0;
  let notices = 0;
  let silentTicks = 0;
  /** Set while this tab leads. It aborts the poll. */
  let leading: AbortController | undefined;

  const post = (more?: Partial<Message>): void =>
    channel?.post({ rank: leaderRank, count: notices, ...more });
  const lead = (): void => {
    leaderRank = Math.max(platform.now(), leaderRank + 1) + platform.random();
    notices = 0;
    leading = new AbortController();
    post();
    void poll(platform, transport, userID, leading.signal, (notice) => {
      post({ notice });
      notices++;
      onChange(notice);
    });
  };
  const stepDown = (): void => {
    leading?.abort();
    leading = undefined;
  };
  const onMessage = ({ rank, count, notice }: Message): void => {
    if (notice) onChange(notice);
    if (rank > leaderRank) {
      stepDown();
      leaderRank = rank;
      notices = 0;
    }
    // The leader answers instead of sending heartbeats, because a hidden tab's timers run late.
    if (leading) post();
    if (rank !== leaderRank) return;
    if (count !== notices) onChange(ANY_KEY);
    notices = count + Number(!!notice);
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
  userID: string,
  signal: AbortSignal,
  onChange: OnNotices,
): Promise<void> {
  const wait = Math.min(MAX_WAIT_SECONDS, Math.ceil(transport.timeoutMs / 1000));
  let since = '';
  let spaces = '';
  let from: number | undefined;
  let failures = 0;
  while (!signal.aborted) {
    const call = { signal, waitMs: spaces ? wait * 1000 : 0 };
    const query = `since=${since}&wait=${wait}&changes=true&spaces=${spaces || 'all'}`;
    // This bypasses `Api`: a held request may end with 401 because a sign-in replaced its session.
    // It names no account in a header, because each new URL would then cost a CORS preflight.
    const answer = await transport
      .send('GET', `/api/changes/keys?${query}`, call)
      .then((raw) =>
        raw.headers.get('PassKV-Account') === userID ? transport.parse<Notices>(raw) : undefined,
      )
      .catch(() => undefined);
    if (signal.aborted) return;
    const isQuiet =
      answer?.keys?.length === 0 && answer.spaces && Object.keys(answer.spaces).length === 0;
    if (!isQuiet) onChange({ keys: null, ...answer, from });
    if (answer?.spacesCursor) {
      since = answer.cursor ?? '';
      spaces = answer.spacesCursor;
      from = answer.revision;
      failures = 0;
    } else await sleep(platform, backOffMs(platform, failures++, 500, 4000), signal);
  }
}
