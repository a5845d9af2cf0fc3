import pg from 'pg';
import { rootMessage, systemCode } from '../../base/errors.js';
import { SECOND } from '../../base/time.js';
import { WRITE_WAIT_MS } from '../database.js';
import type { PostgresUrl } from './url.js';

/** How long to wait for a connection, whether a new one or one from the pool. */
export const CONNECT_WAIT_MS = 4 * SECOND;
const ASK_FOR_TLS_AGAIN_MS = 10 * SECOND;

/** A parameter of the same name in the URL takes the place of each. */
const SERVER_DEADLINES = {
  lock_timeout: WRITE_WAIT_MS,
  statement_timeout: 6 * SECOND,
  // Frees the locks of a process that has frozen or lost its network.
  idle_in_transaction_session_timeout: 15 * SECOND,
};
/** A transaction that many accounts share gives up sooner. Its writes are then retried one by one. */
const GROUP_DEADLINES: Record<string, number> = { lock_timeout: 50, statement_timeout: SECOND };
/** This limit is kept on our side, for a database that has stopped answering altogether. */
const ANSWER_WAIT_MS = 7 * SECOND;

/** PostgreSQL's error code for a client that no line of pg_hba.conf admits. */
const NO_RULE_FOR_CLIENT = '28000';

/** Every integer that we store is a safe JavaScript number. */
const types = new pg.TypeOverrides();
types.setTypeParser(pg.types.builtins.INT8, Number);

/** Makes the connections to one database. */
export class Connector {
  /** Statements, because a pooler refuses these as start-up parameters. */
  readonly setDeadlines: string = '';
  /** Statements that shorten those deadlines for one transaction. */
  readonly setGroupDeadlines: string = '';
  /** Zero for no limit. */
  readonly answerWaitMs: number;
  readonly #url: PostgresUrl;
  #plainUntil = 0;

  /** With `isCommand` it sets no deadlines, for migrations and other work on whole tables. */
  constructor(url: PostgresUrl, { isCommand }: { isCommand: boolean }) {
    this.#url = url;
    const takeDeadline = (name: string, usual: number): number => {
      const ms = Number.parseInt(url.parameters.get(name) ?? '', 10);
      return ms >= 0 ? ms : isCommand ? 0 : usual;
    };
    for (const [name, usual] of Object.entries(SERVER_DEADLINES)) {
      const ms = takeDeadline(name, usual);
      if (ms > 0 || !isCommand) this.setDeadlines += `set ${name} = ${ms};`;
      const groupMs = GROUP_DEADLINES[name];
      if (groupMs)
        this.setGroupDeadlines += `set local ${name} = ${Math.min(groupMs, ms || groupMs)};`;
    }
    this.answerWaitMs = takeDeadline('query_timeout', ANSWER_WAIT_MS);
  }

  /** A connection outside any pool. */
  connect(): Promise<pg.Client> {
    return this.negotiate(async () => {
      const client = new pg.Client(this.#config());
      await client.on('error', ignore).connect();
      return client;
    });
  }

  /** Borrow from it through `negotiate`. */
  createPool(max: number, onConnect: (client: pg.ClientBase) => Promise<void>): pg.Pool {
    const config = (): pg.ClientConfig => this.#config();
    class Client extends pg.Client {
      constructor() {
        super(config());
        this.on('error', ignore);
      }
    }
    const options = { Client, max, onConnect, connectionTimeoutMillis: CONNECT_WAIT_MS };
    return new pg.Pool(options).on('error', ignore);
  }

  /** As libpq does with a URL that is silent on TLS: first with it, then without. */
  async negotiate<Client>(connect: () => Promise<Client>): Promise<Client> {
    try {
      return await connect();
    } catch (first) {
      if (!refusesTls(first) || this.#url.toConfig().ssl !== undefined) throw first;
      this.#plainUntil = performance.now() + ASK_FOR_TLS_AGAIN_MS;
      return connect().catch((second: unknown) => {
        this.#plainUntil = 0;
        const bothRefused = [first, second].every((e) => systemCode(e) === NO_RULE_FOR_CLIENT);
        throw bothRefused ? first : second;
      });
    }
  }

  #config(): pg.ClientConfig {
    const offered = performance.now() >= this.#plainUntil && { rejectUnauthorized: false };
    return {
      ssl: offered,
      fallback_application_name: 'passkeyvalue',
      ...this.#url.toConfig(),
      connectionTimeoutMillis: CONNECT_WAIT_MS,
      query_timeout: this.answerWaitMs,
      enableChannelBinding: this.#url.parameters.get('channel_binding') === 'require',
      keepAlive: true,
      types,
    };
  }
}

/** The server offers no TLS, shares no cipher with us, or admits this user only without it. */
function refusesTls(error: unknown): boolean {
  return error instanceof pg.DatabaseError
    ? systemCode(error) === NO_RULE_FOR_CLIENT
    : /SSL|TLS/.test(rootMessage(error));
}

/** An `error` event with no listener would end the process. The connection's next query reports it. */
function ignore(): void {}
