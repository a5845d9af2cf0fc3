import { PassKeyValueError, type ServerError } from './errors.js';
import { exchange, type Answer } from './exchange.js';
import type { ClientOptions } from './types.js';

export interface Call {
  json?: unknown;
  body?: Blob | string;
  headers?: Record<string, string>;
  signal?: AbortSignal;
  /** The account that it is meant for, if not the client's. `null` stands for whichever. */
  userID?: string | null;
  /** How long the server may hold it before it answers. */
  waitMs?: number;
}

/** The routes whose 404 may be about what the path names, and not about the route. */
const NAMES_A_THING = /^\/(passkeys|api\/sessions|api\/tokens)\//;

export class Transport {
  readonly #options: ClientOptions;
  readonly #page = globalThis.location as Location | undefined;
  /** Absolute, wherever there is a page to resolve it against. */
  readonly baseUrl: string;
  readonly timeoutMs: number;
  /** Tells tokens apart, and gives too little of one away to be of use. Empty for the cookie. */
  readonly tokenEnd: string;
  /** The account that requests are meant for. */
  userID: string | undefined;
  /** The public id of the session that the feed was last read in. */
  sessionID: string | null = null;

  constructor(options: ClientOptions) {
    const { baseUrl, token = '', timeout = 20_000, userID } = options;
    this.#options = options;
    this.baseUrl = (this.#resolve(baseUrl)?.href ?? baseUrl).replace(/\/+$/, '');
    this.timeoutMs = timeout;
    this.tokenEnd = token.slice(-6);
    this.userID = userID;
  }

  /** Whether the client was made for one account, so that even its views must not follow another. */
  get isPinned(): boolean {
    return this.#options.userID !== undefined;
  }

  /** The page's origin, if the server's is another and the cookie must cross between them. */
  get foreignOrigin(): string | undefined {
    const origin = this.#page?.origin;
    return this.tokenEnd || origin === this.#resolve(this.baseUrl)?.origin ? undefined : origin;
  }

  async send(method: string, path: string, call: Call = {}): Promise<Answer> {
    const { token, fetch: send = fetch } = this.#options;
    const { json, userID = this.userID, waitMs = 0 } = call;
    const headers = { ...call.headers };
    if (token !== undefined) headers.Authorization = `Bearer ${token}`;
    if (userID) headers['PassKV-Account'] = userID;
    if (json !== undefined) headers['Content-Type'] = 'application/json';

    const init = {
      method,
      headers,
      body: json === undefined ? call.body : JSON.stringify(json),
      credentials: token === undefined ? 'include' : 'omit',
      // Signing out answers with a redirect to a page, which a script has no use for.
      redirect: path === '/logout' ? 'manual' : 'follow',
      signal: call.signal,
    } as const;
    const answer = await exchange(send, this.baseUrl + path, init, this.timeoutMs + waitMs).catch(
      (cause: unknown) => {
        // A browser reports a refused origin just as it does a network failure.
        const origin = this.foreignOrigin;
        const hint = origin && `If the server is up, check that its RP_ORIGIN lists ${origin}.`;
        const message = 'The server cannot be reached. Check your connection.';
        throw new PassKeyValueError('network', message, { cause, hint });
      },
    );
    if (answer.status >= 400) throw this.#toError(path, answer);
    return answer;
  }

  async json<Body>(method: string, path: string, call?: Call): Promise<Body> {
    return this.parse(await this.send(method, path, call));
  }

  parse<Body>({ text }: Answer): Body {
    const body = parseObject(text);
    if (body) return body as Body;
    throw new PassKeyValueError('network', this.#notOurServer());
  }

  #toError(path: string, { status, text }: Answer): PassKeyValueError {
    const body = parseObject(text) as ServerError | undefined;
    const cause = body?.error === true && body.reason ? body : undefined;
    const isAstray = (status === 404 || status === 405) && !(cause && NAMES_A_THING.test(path));
    const message = isAstray
      ? this.#notOurServer()
      : (cause?.reason ?? `The server answered with status ${status}. Try again shortly.`);
    const code = cause?.code ?? (status === 413 ? 'too_large' : 'unavailable');
    return new PassKeyValueError(code, message, { status, failed: cause?.failed, cause });
  }

  #notOurServer(): string {
    return `No PassKeyValue server answered at this app's baseUrl, ${this.baseUrl}.`;
  }

  #resolve(url: string): URL | undefined {
    try {
      return new URL(url || '/', this.#page?.href);
    } catch {
      return undefined;
    }
  }
}

function parseObject(text: string): object | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return typeof value === 'object' && value ? value : undefined;
  } catch {
    return undefined;
  }
}
