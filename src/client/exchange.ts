import type { ClientOptions } from './types.js';
import { after } from './timing.js';

/** `fetch` tells nothing of an upload's progress, so a body is given time to go this slowly. */
const SLOWEST_BYTES_PER_MS = 10;

export interface Answer {
  status: number;
  headers: Headers;
  text: string;
}

/** One request and its whole answer. It fails once nothing has arrived for `silenceMs`. */
export async function exchange(
  send: NonNullable<ClientOptions['fetch']>,
  url: string,
  init: RequestInit & { body: Blob | string | undefined },
  silenceMs: number,
): Promise<Answer> {
  const { body = '', signal } = init;
  const connection = new AbortController();
  const hangUp = (): void => connection.abort();
  const size = typeof body === 'string' ? new Blob([body]).size : body.size;
  let deadline = after(silenceMs + size / SLOWEST_BYTES_PER_MS, hangUp);

  const read = async (): Promise<Answer> => {
    const response = await send(url, { ...init, signal: connection.signal });
    const { status, headers } = response;
    const reader = response.body?.getReader?.();
    if (!reader) return { status, headers, text: await response.text() };
    const decoder = new TextDecoder();
    for (let text = ''; !connection.signal.aborted;) {
      clearTimeout(deadline);
      deadline = after(silenceMs, hangUp);
      const { done, value } = await reader.read();
      if (done) return { status, headers, text };
      text += decoder.decode(value, { stream: true });
    }
    throw connection.signal.reason;
  };

  signal?.addEventListener('abort', hangUp);
  try {
    // Not left to the signal alone, which an app's own `fetch` may ignore.
    return await new Promise((resolve, reject) => {
      connection.signal.addEventListener('abort', () => reject(connection.signal.reason));
      if (signal?.aborted) hangUp();
      else read().then(resolve, reject);
    });
  } finally {
    clearTimeout(deadline);
    signal?.removeEventListener('abort', hangUp);
  }
}
