import { setTimeout as sleep } from 'node:timers/promises';
import type pg from 'pg';
import { databaseUnavailable } from '../../base/errors.js';
import { Budget } from '../../base/fairness.js';
import type { Logger } from '../../base/log.js';
import { SECOND } from '../../base/time.js';
import { PostgresConnection } from './connection.js';
import { CONNECT_WAIT_MS, type Connector } from './connector.js';
import { backendOf, SESSION_SETTINGS } from './session.js';

const POOL_SIZE = 10;
/** Writes can be stuck for as long as a standby is away, and must leave room for reads. */
const KEPT_FOR_READS = 3;

/** Snapshots can be long too, so they cannot take the whole pool either. */
const MAX_SNAPSHOTS = 6;

const FIND_BUSY_BACKEND = `select wait_event from pg_stat_activity
  where pid = $1 and pid <> pg_backend_pid() and state not like 'idle%'`;

type Activity = 'done' | 'awaiting standby' | 'unknown';
type Use<Result> = (connection: PostgresConnection) => Promise<Result>;

/** Lends connections, and never has more backends than its size. */
export class Pool {
  /** How many connections have failed or been cut, as opposed to being closed for idleness. */
  connectionsLost = 0;
  readonly #connector: Connector;
  readonly #log: Logger | undefined;
  readonly #pool: pg.Pool;
  readonly #backends = new WeakMap<pg.ClientBase, number | undefined>();
  readonly #writers = new Budget(
    'a connection to write on',
    POOL_SIZE - KEPT_FOR_READS,
    CONNECT_WAIT_MS,
  );
  readonly #snapshots = new Budget('a connection to read from', MAX_SNAPSHOTS);
  readonly #closing = new AbortController();
  readonly #awaitingStandby = new Set<PostgresConnection>();

  constructor(connector: Connector, log: Logger | undefined) {
    this.#connector = connector;
    this.#log = log;
    this.#pool = connector.createPool(POOL_SIZE, async (client) => {
      await client.query(connector.setDeadlines + SESSION_SETTINGS);
      this.#backends.set(client, await backendOf(client));
    });
    // A connection reports its end either to the statement that is running or as an event.
    this.#pool.on('connect', (client) => client.on('error', () => this.connectionsLost++));
    this.#pool.on('release', (isBroken: unknown) => isBroken && this.connectionsLost++);
  }

  async forReading<Result>(use: Use<Result>): Promise<Result> {
    const connection = await this.#borrow();
    try {
      return await use(connection);
    } finally {
      connection.release();
    }
  }

  /** Lends a connection for a read that may be long, within the account's share. */
  forSnapshot<Result>(accountID: string, use: Use<Result>): Promise<Result> {
    return this.#snapshots.use(accountID, 1, () => this.forReading(use));
  }

  /** Throws while a commit is known to be waiting for a standby, as any other would. */
  refuseIfStandbyIsAway(): void {
    if (this.#awaitingStandby.size > 0)
      throw databaseUnavailable(new Error('The synchronous standby is away'));
  }

  /** Calls `onEnded` once the transaction is over, which may be long after this has given up. */
  async forWriting<Result>(
    use: Use<Result>,
    onEnded: (connection: PostgresConnection) => void,
  ): Promise<Result> {
    this.refuseIfStandbyIsAway();
    // Each is its own owner, because the write queue allows an account one transaction at a time.
    const release = await this.#writers.acquire(Symbol(), 1).catch((error: unknown) => {
      throw databaseUnavailable(error);
    });
    let connection: PostgresConnection | undefined;
    const giveBack = (): void => {
      connection?.release();
      release();
      if (connection) onEnded(connection);
    };
    try {
      connection = await this.#borrow();
      return await use(connection);
    } finally {
      if (connection?.overdue) void this.#waitForBackend(connection).finally(giveBack);
      else giveBack();
    }
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.#pool.end();
  }

  async #borrow(): Promise<PostgresConnection> {
    try {
      const client = await this.#connector.negotiate(() => this.#pool.connect());
      return new PostgresConnection(client, this.#backends.get(client));
    } catch (error) {
      throw databaseUnavailable(error);
    }
  }

  /**
   * A backend that waits for a standby outlives its connection, and cancelling it would show
   * readers a write that a failover may lose. So its connection counts as in use until it is done.
   */
  async #waitForBackend(connection: PostgresConnection): Promise<void> {
    this.#log?.warn(
      'A commit has not been answered. Check the synchronous standby, disk and network',
    );
    const answered = new AbortController();
    void connection.overdue?.then(() => answered.abort());
    const signal = AbortSignal.any([answered.signal, this.#closing.signal]);
    while (!signal.aborted) {
      const activity = await this.#activityOf(connection);
      // The answer was lost on the way.
      if (activity === 'done') break;
      if (activity === 'awaiting standby') this.#awaitingStandby.add(connection);
      else this.#awaitingStandby.delete(connection);
      await sleep(SECOND, undefined, { signal }).catch(() => undefined);
    }
    this.#awaitingStandby.delete(connection);
  }

  async #activityOf({ backend }: PostgresConnection): Promise<Activity> {
    try {
      const rows = await this.forReading((reader) => reader.rows(FIND_BUSY_BACKEND, [backend]));
      const [busy] = rows as { wait_event: string | null }[];
      if (!busy) return 'done';
      return busy.wait_event === 'SyncRep' ? 'awaiting standby' : 'unknown';
    } catch {
      return 'unknown';
    }
  }
}
