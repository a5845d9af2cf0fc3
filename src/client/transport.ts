import type { ServerError } from './errors.js';
import { exchange, sizeOf, type Answer } from './exchange.js';
import { PassKeyValueError } from './passkeyvalue-error.js';
import type { Platform } from './platform/platform.js';
import { randomID } from './platform/random-id.js';
import type { ClientOptions } from './types.js';

/** The optional parts of a request. */
export interface Call {
  json?: unknown;
  body?: Blob | string;
  headers?: Record<string, string>;
  signal?: AbortSignal;
  /** The server refuses the request if any other account is signed in. `null` accepts any. */
  userID?: string | null;
  /** How long the server may hold the request before it answers. */
  waitMs?: number;
  /** Whether the request should outlive its page. */
  keepalive?: boolean;
}

/** What is left of the bytes that browsers allow the bodies of a page's `keepalive` requests together. */
let keepaliveBytesLeft = 65_536;
/** On these routes a 404 may mean that the id in the path is unknown, and not the route. */
const ROUTES_WITH_AN_ID = /^\/(passkeys|api\/(sessions|tokens|spaces))\//;

/** Sends HTTP requests to one server, and turns each failure into a `PassKeyValueError`. */
export class Transport {
  /** Absolute, wherever there is a page to resolve it against. */
  readonly baseUrl: string;
  readonly timeoutMs: number;
  /** The token's last characters, which tell tokens apart but are of no use. Empty for the cookie. */
  readonly tokenEnd: string;
  /** The page's origin, if it differs from the server's and the cookie must cross between them. */
  readonly foreignOrigin: string | undefined;
  readonly #platform: Platform;
  readonly #token: string | undefined;

  constructor(platform: Platform, { baseUrl, token, timeout = 20_000 }: ClientOptions) {
    const server = resolveUrl(baseUrl, platform.pageUrl);
    const pageOrigin = resolveUrl('', platform.pageUrl)?.origin;
    this.#platform = platform;
    this.#token = token;
    this.baseUrl = (server?.href ?? baseUrl).replace(/\/+$/, '');
    this.timeoutMs = timeout;
    this.tokenEnd = token?.slice(-6) ?? '';
    this.foreignOrigin = this.tokenEnd || pageOrigin === server?.origin ? undefined : pageOrigin;
  }

  /** Sends a request, and rejects unless the answer's status is below 400. */
  async send(method: string, path: string, call: Call = {}): Promise<Answer> {
    const token = this.#token;
    const { json, userID, waitMs = 0 } = call;
    const headers = { ...call.headers };
    if (token !== undefined) headers.Authorization = `Bearer ${token}`;
    if (userID) headers['PassKV-Account'] = userID;
    if (json !== undefined) headers['Content-Type'] = 'application/json';

    // A service worker may cache every GET, whatever its headers say. A nonce keeps it from
    // answering with an old account's data, or from passing an outage off as "nothing has changed".
    const nonce = method === 'GET' ? `nonce=${randomID(this.#platform)}` : '';
    const url = this.baseUrl + path + (nonce && (path.includes('?') ? '&' : '?') + nonce);
    const body = json === undefined ? call.body : JSON.stringify(json);
    const size = call.keepalive ? sizeOf(body) : Infinity;
    const keepalive = size <= keepaliveBytesLeft;
    if (keepalive) keepaliveBytesLeft -= size;
    const init = {
      method,
      headers,
      body,
      keepalive,
      credentials: token === undefined ? 'include' : 'omit',
      // /logout answers with a redirect to a page, which a script has no use for.
      redirect: path === '/logout' ? 'manual' : 'follow',
      signal: call.signal,
    } as const;
    const answer = await exchange(this.#platform, url, init, this.timeoutMs + waitMs)
      .catch((cause: unknown) => {
        throw this.#unreachable(cause);
      })
      .finally(() => keepalive && (keepaliveBytesLeft += size));
    // A cache that ignores the query answers with the URL of the request that it stored.
    if (/[?&]nonce=/.test(answer.url) && !answer.url.includes(nonce)) throw this.#unreachable();
    if (answer.status >= 400) throw this.#toError(path, answer);
    return answer;
  }

  /** Returns the JSON object of an answer. Anything else, such as a captive portal's page, throws. */
  parse<Body>({ text }: Answer): Body {
    const body = parseObject(text);
    if (body) return body as Body;
    throw this.notOurServer();
  }

  /** Throws unless the answer is a 204, so that a captive portal's page never passes for success. */
  expectNoContent({ status }: Answer): void {
    if (status !== 204) throw this.notOurServer();
  }

  /** The error for an answer that no PassKeyValue server would give. */
  notOurServer(): PassKeyValueError {
    const message = `No PassKeyValue server answered at this app's baseUrl, ${this.baseUrl}.`;
    return new PassKeyValueError('network', message);
  }

  #unreachable(cause?: unknown): PassKeyValueError {
    // A browser reports a refused origin just as it does a network failure.
    const origin = this.foreignOrigin;
    const hint = origin && `If the server is up, check that its RP_ORIGIN lists ${origin}.`;
    const message = 'The server cannot be reached. Check your connection.';
    return new PassKeyValueError('network', message, { cause, hint });
  }

  #toError(path: string, { status, text }: Answer): PassKeyValueError {
    const body = parseObject(text) as ServerError | undefined;
    const cause = body?.error === true && body.reason ? body : undefined;
    const isUnknownRoute =
      (status === 404 || status === 405) && !(cause && ROUTES_WITH_AN_ID.test(path));
    const message = isUnknownRoute
      ? this.notOurServer().message
      : (cause?.reason ?? `The server answered with status ${status}. Try again shortly.`);
    const code = cause?.code ?? (status === 413 ? 'too_large' : 'unavailable');
    return new PassKeyValueError(code, message, { status, failed: cause?.failed, cause });
  }
}

function resolveUrl(url: string, base: string | undefined): URL | undefined {
  try {
    return new URL(url || '/', base);
  } catch {
    return undefined;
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
