import { setImmediate as nextImmediate, setTimeout as sleep } from 'node:timers/promises';
import { isApiError } from '../../base/errors.js';
import { Budget } from '../../base/fairness.js';
import { SECOND } from '../../base/time.js';
import { mayStillRead, type Member } from '../../callers/member.js';
import type { Services } from '../../callers/services.js';
import { findSpace } from '../../callers/space-row.js';
import type { Reader } from '../../db/database.js';
import type { SpaceRow } from '../../db/tables.js';
import { whenAnswerEnds } from '../../http/answer-end.js';
import type { Context } from '../../http/context.js';
import { resyncRequired } from './cursor.js';
import { readPage, type PageRequest } from './page.js';
import { FeedStream, toEvent, type PageEvent } from './stream.js';
import { Watchers } from './watchers.js';

const HEARTBEAT_MS = 15 * SECOND;
const HEARTBEATS_PER_YIELD = 50;
/** The memory for large pages that their readers have yet to take. */
const UNSENT_BYTES = 64 * 1024 * 1024;

/** One space's open streams, which are served together. */
interface SpaceStreams {
  spaceID: string;
  streams: Set<FeedStream>;
  isStale: boolean;
  isBeingServed: boolean;
  /** The space's row when its streams were last served. */
  row?: SpaceRow | undefined;
}

/** This server's open feeds. They read the database only when their space is announced. */
export class LiveFeeds {
  readonly watchers: Watchers;
  readonly #services: Services;
  readonly #bySpace = new Map<string, SpaceStreams>();
  readonly #unsent = new Budget('memory for feeds', UNSENT_BYTES);
  readonly #heartbeat: NodeJS.Timeout;
  #isClosed = false;

  constructor(services: Services) {
    this.#services = services;
    this.#heartbeat = setInterval(() => void this.#sendHeartbeats(), HEARTBEAT_MS).unref();
    this.watchers = new Watchers(services);
  }

  open(caller: Member, request: PageRequest, ctx: Context): FeedStream {
    const { spaceID } = caller;
    const feeds: SpaceStreams = this.#bySpace.get(spaceID) ?? {
      spaceID,
      streams: new Set(),
      isStale: false,
      isBeingServed: false,
    };
    const wake = (): void => this.#wake(spaceID);
    const stream = new FeedStream(caller, request, ctx.res, { wake, budget: this.#unsent });
    const unwatch = this.watchers.add({
      caller,
      spaceIDs: [spaceID],
      seen: () => feeds.row && [feeds.row],
      wake,
      close: () => stream.cutOff(),
    });
    this.#bySpace.set(spaceID, feeds);
    feeds.streams.add(stream);
    whenAnswerEnds(ctx, () => {
      unwatch();
      stream.releaseMemory();
      feeds.streams.delete(stream);
      if (feeds.streams.size === 0) this.#bySpace.delete(spaceID);
    });
    return stream;
  }

  close(): void {
    this.#isClosed = true;
    clearInterval(this.#heartbeat);
    this.watchers.close();
  }

  async #sendHeartbeats(): Promise<void> {
    let sent = 0;
    for (const { streams } of this.#bySpace.values()) {
      for (const stream of streams) {
        stream.sendHeartbeat();
        if (++sent % HEARTBEATS_PER_YIELD === 0) await nextImmediate();
      }
    }
  }

  #wake(spaceID: string): void {
    const feeds = this.#bySpace.get(spaceID);
    if (!feeds) return;
    feeds.isStale = true;
    if (!feeds.isBeingServed) void this.#serveUntilFresh(feeds);
  }

  async #serveUntilFresh(feeds: SpaceStreams): Promise<void> {
    const { db, log } = this.#services;
    feeds.isBeingServed = true;
    // One announcement wakes each stream in turn. Waiting for the last lets one snapshot serve all.
    await Promise.resolve();
    while (feeds.isStale && feeds.streams.size > 0 && !this.#isClosed) {
      feeds.isStale = false;
      // A stream that opens after this may have a cursor ahead of the snapshot, so it waits for the next.
      const streams = [...feeds.streams];
      try {
        await db.snapshot((reader) => this.#serve(reader, feeds, streams), feeds.spaceID);
      } catch (err) {
        if (!isApiError(err, 'unavailable')) log.error({ err }, 'A live feed failed');
        feeds.isStale = true;
        await sleep(SECOND, undefined, { ref: false });
      }
    }
    feeds.isBeingServed = false;
  }

  /** Callers are checked in the snapshot that their pages come from, so an ended one gets none. */
  async #serve(reader: Reader, feeds: SpaceStreams, streams: FeedStream[]): Promise<void> {
    const now = this.#services.now();
    const space = await findSpace(reader, { id: feeds.spaceID });
    feeds.row = space;
    const validity = new Map<string, boolean>();
    const events = new Map<string, PageEvent | undefined>();

    for (const stream of streams) {
      const { caller, request } = stream;
      if (!validity.has(caller.hash))
        validity.set(caller.hash, await mayStillRead(reader, caller, now));
      if (!space || !validity.get(caller.hash)) stream.cutOff();
      if (!space || !stream.wantsPage()) continue;

      const place = JSON.stringify(request);
      if (!events.has(place)) {
        const page = await readPage(this.#services, reader, space, request);
        events.set(place, page && toEvent(page));
      }
      const event = events.get(place);
      if (!event) stream.sendResync(resyncRequired());
      else if (stream.sendPage(event) && event.answer.hasMore) feeds.isStale = true;
    }
  }
}
