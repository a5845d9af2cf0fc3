// A test device's connection to its server.
//
// It uses node:http and not the global `fetch`, because a test environment such as happy-dom
// replaces that with one that enforces CORS and hides cookies.

import { once } from 'node:events';
import { request, type ClientRequest, type IncomingMessage } from 'node:http';
import { buffer } from 'node:stream/consumers';
import type { Network } from '../client/platform/platform.js';

/** Sends a device's requests to one server, keeps its cookie, and can be cut off. */
export class TestNetwork implements Network {
  readonly #address: string;
  readonly #inFlight = new Set<ClientRequest>();
  readonly #reconnectListeners = new Set<() => void>();
  #cookie = '';
  #isOffline = false;

  /** Every request goes to the origin `address`, whichever host its URL names. */
  constructor(address: string) {
    this.#address = address;
  }

  /** Going offline also fails the requests in flight. Coming back makes the client retry at once. */
  setOffline(isOffline: boolean): void {
    this.#isOffline = isOffline;
    if (isOffline) for (const outgoing of this.#inFlight) outgoing.destroy();
    else for (const listener of this.#reconnectListeners) listener();
  }

  onReconnect = (listener: () => void): (() => void) => {
    this.#reconnectListeners.add(listener);
    return () => this.#reconnectListeners.delete(listener);
  };

  fetch = async (
    url: string,
    { method, headers, body, signal }: RequestInit,
  ): Promise<Response> => {
    const bytes = body ? await new Request(url, { method, body }).arrayBuffer() : undefined;
    if (this.#isOffline) throw new Error('The test has taken this device offline.');
    signal?.throwIfAborted();

    const { pathname, search } = new URL(url);
    const outgoing = request(this.#address + pathname + search, {
      method,
      headers: {
        ...(headers as Record<string, string>),
        cookie: this.#cookie,
        'user-agent': 'node',
      },
    });
    // Node accepts only its own `AbortSignal` as an option, and this one may be jsdom's.
    signal?.addEventListener('abort', () => outgoing.destroy());
    this.#inFlight.add(outgoing);
    try {
      outgoing.end(bytes && Buffer.from(bytes));
      const [incoming] = (await once(outgoing, 'response')) as [IncomingMessage];
      // From here on, a lost connection shows as a failure to read the answer's body.
      outgoing.on('error', () => undefined);
      for (const line of incoming.headers['set-cookie'] ?? [])
        [this.#cookie = ''] = line.split(';');
      return await toResponse(incoming);
    } finally {
      this.#inFlight.delete(outgoing);
    }
  };
}

async function toResponse(incoming: IncomingMessage): Promise<Response> {
  const text = (await buffer(incoming)).toString();
  const headers = Object.entries(incoming.headers).map(([name, value]): [string, string] => [
    name,
    String(value),
  ]);
  return new Response(text || null, { status: incoming.statusCode, headers });
}
