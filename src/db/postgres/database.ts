import { databaseUnavailable, systemCode } from '../../base/errors.js';
import type {
  BulkRows,
  ChangeListener,
  Database,
  GroupHandler,
  GroupRequest,
  OpenOptions,
  Reader,
  Transaction,
  TransactionBody,
} from '../database.js';
import { newRevisionFloor } from '../revision-floor.js';
import { WriteQueue } from '../write-queue.js';
import type { PostgresConnection } from './connection.js';
import { Connector } from './connector.js';
import { postgresGroupRunner } from './group-commit.js';
import { ChangeNotifier } from './notifier.js';
import { Pool } from './pool.js';
import { SharedReads } from './shared-reads.js';
import type { PostgresUrl } from './url.js';

const WRITE_ATTEMPTS = 8;
const DEADLOCK = '40P01';

/** At this level a statement sees whatever was committed while it waited for a lock. */
const BEGIN = 'begin isolation level read committed';

/**
 * Another transaction got in the way: it deadlocked with this one, or removed a row that this one
 * refers to. Run again, the work sees what happened and gives the proper answer.
 */
const LOST_A_RACE = new Set([DEADLOCK, '23503']);

/** The `Database` on PostgreSQL, which any number of servers may share. */
export class PostgresDatabase implements Database {
  readonly dialect = 'postgres';
  readonly #pool: Pool;
  readonly #commitWaitMs: number;
  readonly #notifier: ChangeNotifier;
  readonly #reads = new SharedReads((sql, lists) =>
    this.#pool.forReading((connection) => connection.bulk(sql, lists)),
  );
  readonly #writes: WriteQueue;
  readonly #now: () => number;
  /** The floor for revisions, and what the database was when it was taken. */
  #floor = { revision: 0, takenFor: '' };

  constructor(url: PostgresUrl, { isCommand, log, now = () => Date.now() }: OpenOptions) {
    this.#now = now;
    const connector = new Connector(url, { isCommand });
    this.#notifier = new ChangeNotifier(connector, log, (sql, parameters) =>
      this.rows(sql, parameters),
    );
    this.#pool = new Pool(connector, log);
    this.#commitWaitMs = connector.answerWaitMs;
    this.#writes = new WriteQueue(
      postgresGroupRunner({
        shared: (body) => this.#transact(body, `${BEGIN};${connector.setGroupDeadlines}`),
        alone: (body) => this.#transactWithRetries(body),
      }),
    );
  }

  rows(sql: string, parameters: readonly unknown[]): Promise<unknown[]> {
    return this.#pool.forReading((connection) => connection.rows(sql, parameters));
  }

  bulk(sql: string, lists: unknown[][]): Promise<BulkRows> {
    return this.#reads.bulk(sql, lists);
  }

  snapshot<Result>(work: (reader: Reader) => Promise<Result>, accountID: string): Promise<Result> {
    return this.#pool.forSnapshot(accountID, async (connection) => {
      try {
        await connection.run('begin isolation level repeatable read read only');
        return await work(connection);
      } finally {
        await connection.rollback();
      }
    });
  }

  write<Result>(body: TransactionBody<Result>, accountID?: string): Promise<Result> {
    return accountID === undefined
      ? this.#transactWithRetries(body)
      : this.#writes.addTransaction(body, accountID, 'alone');
  }

  writeInGroup<Request extends GroupRequest, Result>(
    handler: GroupHandler<Request, Result>,
    request: Request,
  ): Promise<Result> {
    return this.#writes.addRequest(handler, request);
  }

  async #transactWithRetries<Result>(body: TransactionBody<Result>): Promise<Result> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.#transact(body);
      } catch (error) {
        if (!LOST_A_RACE.has(systemCode(error))) throw error;
        if (attempt < WRITE_ATTEMPTS) continue;
        throw systemCode(error) === DEADLOCK ? databaseUnavailable(error) : error;
      }
    }
  }

  async requireWritable(): Promise<void> {
    this.#pool.refuseIfStandbyIsAway();
    // It changes nothing, but a standby refuses it. That also closes the connection, so that the
    // next one finds the new primary after a failover.
    await this.rows('update facts set name = name where false', []);
  }

  onChange(listener: ChangeListener): void {
    this.#notifier.subscribe(listener);
  }

  async close(): Promise<void> {
    await this.#notifier.close();
    await this.#pool.close();
  }

  /** A new floor is taken whenever the database may have been replaced by an earlier state of it. */
  async #begin(connection: PostgresConnection, statements: string): Promise<Transaction> {
    const takenFor = `${await connection.begin(statements)} ${this.#pool.connectionsLost}`;
    return Object.assign(connection, {
      revisionFloor: async () => {
        if (this.#floor.takenFor !== takenFor)
          this.#floor = { revision: await newRevisionFloor(connection, this.#now()), takenFor };
        return this.#floor.revision;
      },
    });
  }

  #transact<Result>(body: TransactionBody<Result>, begin = BEGIN): Promise<Result> {
    let isSent = false;
    return this.#pool.forWriting(
      async (connection) => {
        try {
          const result = await body(await this.#begin(connection, begin));
          isSent = true;
          await connection.commit(this.#commitWaitMs);
          return result;
        } catch (error) {
          await connection.rollback();
          throw error;
        }
      },
      ({ announced }) => {
        // A commit that went unconfirmed may have happened too.
        if (isSent) this.#notifier.announce(announced);
      },
    );
  }
}
