import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { rootMessage } from '../../base/errors.js';
import type { Logger } from '../../base/log.js';
import { SECOND } from '../../base/time.js';
import type { ChangeListener, Reader } from '../database.js';
import type { Connector } from './connector.js';

const CHANNEL = 'passkeyvalue';
const RECONNECT_MS = 500;
/** How often listeners are told to check for changes whose announcement was lost. */
const CHECK_MS = 2 * SECOND;
/** A connection that dies in silence shows only when it is used. */
const PING_MS = 5 * SECOND;

/** A payload holds 8,000 bytes. */
const IDS_PER_MESSAGE = 200;
/** The pause between two messages, in which the next one fills up. */
const GAP_MS = 10;

/** It writes nothing that must last, so it waits for no disk and no standby. */
const SEND = `select set_config('synchronous_commit', 'off', true), pg_notify('${CHANNEL}', $1)`;

/**
 * Tells the other servers which spaces have changed, with LISTEN and NOTIFY. A message is sent
 * after the commit, because NOTIFY holds one lock for the whole cluster until its transaction ends.
 * So a message can be lost, and listeners also check for themselves every `CHECK_MS`.
 */
export class ChangeNotifier {
  readonly #connector: Connector;
  readonly #log: Logger | undefined;
  readonly #query: Reader['rows'];
  /** The first word of each message, by which this server knows its own. */
  readonly #sender = randomUUID();
  readonly #listeners: ChangeListener[] = [];
  readonly #closing = new AbortController();
  readonly #unsent = new Set<string>();
  #sending: Promise<void> | undefined;
  #listening: Promise<void> | undefined;
  #checkTimer: NodeJS.Timeout | undefined;
  #hasWarned = false;

  constructor(connector: Connector, log: Logger | undefined, query: Reader['rows']) {
    this.#connector = connector;
    this.#log = log;
    this.#query = query;
  }

  /** For a commit that has ended. This server's own listeners need not wait for the round trip. */
  announce(spaceIDs: Set<string>): void {
    for (const spaceID of spaceIDs) {
      this.#deliver(spaceID);
      this.#unsent.add(spaceID);
    }
    if (this.#unsent.size > 0) this.#sending ??= this.#sendAll();
  }

  /** The first listener opens the listening connection. */
  subscribe(listener: ChangeListener): void {
    this.#listeners.push(listener);
    this.#listening ??= this.#keepListening();
    this.#checkTimer ??= setInterval(() => this.#deliver(null), CHECK_MS).unref();
  }

  /** Stops listening, and gives the last messages a second to go out. */
  async close(): Promise<void> {
    this.#closing.abort();
    clearInterval(this.#checkTimer);
    await Promise.all([
      this.#listening,
      Promise.race([this.#sending, sleep(SECOND, undefined, { ref: false })]),
    ]);
  }

  #deliver(spaceID: string | null): void {
    for (const listener of this.#listeners) listener(spaceID);
  }

  async #sendAll(): Promise<void> {
    try {
      while (this.#unsent.size > 0) {
        const ids = [...this.#unsent].slice(0, IDS_PER_MESSAGE);
        for (const id of ids) this.#unsent.delete(id);
        await this.#query(SEND, [[this.#sender, ...ids].join(' ')]);
        if (ids.length < IDS_PER_MESSAGE) await sleep(GAP_MS);
      }
    } catch {
      // The other servers' next check finds these changes.
      this.#unsent.clear();
    }
    this.#sending = undefined;
  }

  #receive(payload: string): void {
    const [sender, ...ids] = payload.split(' ');
    if (sender !== this.#sender) for (const id of ids) this.#deliver(id);
  }

  async #keepListening(): Promise<void> {
    const { signal } = this.#closing;
    while (!signal.aborted) {
      await this.#listenUntilLost().catch((error: unknown) => {
        if (this.#hasWarned || signal.aborted) return;
        this.#hasWarned = true;
        this.#log?.warn(
          { cause: rootMessage(error) },
          "Cannot listen for other servers' writes; feeds will poll meanwhile",
        );
      });
      await sleep(RECONNECT_MS, undefined, { signal }).catch(() => undefined);
    }
  }

  async #listenUntilLost(): Promise<void> {
    const client = await this.#connector.connect();
    const lost = new AbortController();
    const stop = (cause: unknown): void => lost.abort(cause);
    this.#closing.signal.addEventListener('abort', stop);
    client.on('error', stop).on('notification', ({ payload = '' }) => this.#receive(payload));
    try {
      await client.query(`listen ${CHANNEL}`);
      if (this.#hasWarned) this.#log?.info("Listening for other servers' writes again");
      this.#hasWarned = false;
      this.#deliver(null);
      while (!this.#closing.signal.aborted) {
        await sleep(PING_MS, undefined, { signal: lost.signal });
        await client.query('select 1');
      }
    } finally {
      this.#closing.signal.removeEventListener('abort', stop);
      await client.end();
    }
  }
}
