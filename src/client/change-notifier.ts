// Over HTTP/1.1 a browser has six connections to a host, for all its tabs. So one tab holds one
// request open until something changes, and rings the others. Each view then reads its own feed.
// Two leaders for a moment only ring twice, and a new leader begins by ringing for everything.

import { serverName } from './device.js';
import type { Transport } from './transport.js';
import { backOffMs, pause } from './timing.js';

const TICK_MS = 750;
const TICKS_TO_ASK = 2;
const TICKS_TO_TAKE_OVER = 4;
/** Under the 30 seconds that the least patient proxies allow. */
const LONGEST_WAIT_SECONDS = 25;

/** Is given `null` if any key may have changed. */
export type OnChange = (keys: string[] | null) => void;

/** Rings at least once after the call, and on each change, until the signal aborts. */
export type Listen = (userID: string, signal: AbortSignal, onChange: OnChange) => void;

interface Message {
  /** The highest leads. A tab that only asks whether there is a leader sends 0. */
  rank: number;
  /** How often this leader had rung before. A tab that was frozen may have missed some. */
  rings: number;
  keys?: string[] | null;
}

export function createChangeNotifier(transport: Transport): Listen {
  const bells = new Map<string, { listeners: Set<OnChange>; close: () => void }>();
  return (userID, signal, onChange) => {
    if (signal.aborted) return;
    const open = bells.get(userID);
    const listeners = (open?.listeners ?? new Set()).add(onChange);
    const close =
      open?.close ??
      shareBell(transport, userID, (keys) => listeners.forEach((ring) => ring(keys)));
    bells.set(userID, { listeners, close });
    if (open) onChange(null);
    signal.addEventListener('abort', () => {
      listeners.delete(onChange);
      if (listeners.size > 0) return;
      bells.delete(userID);
      close();
    });
  };
}

function shareBell(transport: Transport, userID: string, ring: OnChange): () => void {
  const hasTabs = 'location' in globalThis && 'BroadcastChannel' in globalThis;
  const name = `${serverName(transport)} ${transport.tokenEnd} ${userID}`;
  const tabs = hasTabs ? new BroadcastChannel(name) : undefined;
  let [rank, rings, silentTicks] = [0, 0, 0];
  const post = (more?: Partial<Message>): void => tabs?.postMessage({ rank, rings, ...more });
  let leading: AbortController | undefined;

  const lead = (): void => {
    rank = Math.max(Date.now(), rank + 1) + Math.random();
    rings = 0;
    leading = new AbortController();
    post();
    void watch(transport, leading.signal, (keys) => {
      post({ keys });
      rings++;
      ring(keys);
    });
  };
  const stepDown = (): void => {
    leading?.abort();
    leading = undefined;
  };

  // The leader answers when asked, since a hidden tab hears messages but its timers run late.
  tabs?.addEventListener('message', ({ data }: MessageEvent<Message>) => {
    const hasRung = data.keys !== undefined;
    if (hasRung) ring(data.keys ?? null);
    if (data.rank > rank) {
      stepDown();
      [rank, rings] = [data.rank, 0];
    }
    if (leading) post();
    if (data.rank !== rank) return;
    if (data.rings !== rings) ring(null);
    [rings, silentTicks] = [data.rings + Number(hasRung), 0];
  });
  const ticking =
    tabs &&
    setInterval(() => {
      if (leading) return;
      if (++silentTicks === TICKS_TO_ASK) post({ rank: 0 });
      if (silentTicks >= TICKS_TO_TAKE_OVER) lead();
    }, TICK_MS);
  lead();

  return () => {
    stepDown();
    clearInterval(ticking);
    tabs?.close();
  };
}

/** A failure rings too. Views then find the cause themselves, or poll a server without this route. */
async function watch(transport: Transport, signal: AbortSignal, ring: OnChange): Promise<void> {
  const wait = Math.min(LONGEST_WAIT_SECONDS, Math.ceil(transport.timeoutMs / 1000));
  for (let since = '', failures = 0; !signal.aborted;) {
    const answer = await transport
      .json<{ keys: string[] | null; cursor: string }>(
        'GET',
        `/api/changes/keys?since=${since}&wait=${wait}`,
        { signal, userID: null, waitMs: since ? wait * 1000 : 0 },
      )
      .catch(() => undefined);
    if (signal.aborted) return;
    if (answer?.keys?.length !== 0) ring(answer?.keys ?? null);
    if (answer?.cursor) [since, failures] = [answer.cursor, 0];
    else await pause(backOffMs(failures++, 500, 4000), signal);
  }
}
