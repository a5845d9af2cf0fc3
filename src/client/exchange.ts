import type { Network, Timers } from './platform/platform.js';
import { throwIfAborted } from './platform/timing.js';

/** `fetch` reports no progress of an upload, so a request's body is given time to go this slowly. */
const SLOWEST_BYTES_PER_MS = 10;

/** A response whose body has been read. */
export interface Answer {
  status: number;
  headers: Headers;
  /** The URL that it came from. It is empty for a response that a custom `fetch` has made up. */
  url: string;
  text: string;
}

/** Returns the size of a request's body in bytes. */
export function sizeOf(body: Blob | string = ''): number {
  return (typeof body === 'string' ? new Blob([body]) : body).size;
}

/** Sends one request and reads its whole answer. It fails once nothing has arrived for `silenceMs`. */
export async function exchange(
  { fetch, after }: Network & Timers,
  url: string,
  init: RequestInit & { body: Blob | string | undefined },
  silenceMs: number,
): Promise<Answer> {
  const { body, signal } = init;
  const connection = new AbortController();
  const abort = (): void => connection.abort();
  let cancelTimeout = after(silenceMs + sizeOf(body) / SLOWEST_BYTES_PER_MS, abort);

  const read = async (): Promise<Answer> => {
    const response = await fetch(url, { ...init, signal: connection.signal });
    const head = { status: response.status, headers: response.headers, url: response.url ?? '' };
    // React Native's responses have no streams.
    const reader = response.body?.getReader?.();
    if (!reader) return { ...head, text: await response.text() };
    const decoder = new TextDecoder();
    let text = '';
    for (;;) {
      throwIfAborted(connection.signal);
      cancelTimeout();
      cancelTimeout = after(silenceMs, abort);
      const { done, value } = await reader.read();
      if (done) return { ...head, text };
      text += decoder.decode(value, { stream: true });
    }
  };

  signal?.addEventListener('abort', abort);
  try {
    // We reject on abort ourselves, because an app's own `fetch` may ignore the signal.
    return await new Promise((resolve, reject) => {
      connection.signal.addEventListener('abort', () => reject(connection.signal.reason));
      if (signal?.aborted) abort();
      else read().then(resolve, reject);
    });
  } finally {
    cancelTimeout();
    signal?.removeEventListener('abort', abort);
  }
}
