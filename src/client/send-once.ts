import { hasCode, serverErrorOf } from './errors.js';
import { randomID } from './random-id.js';
import type { Call, Transport } from './transport.js';
import { backOffMs, pause } from './timing.js';

const ATTEMPTS = 3;
/** Long enough for any proxy to have given up repeating a request. */
const WRITER_TTL_SECONDS = 3600;

interface Once {
  writer: string;
  sequence: number;
  ttl: number;
}

export type SendOnce = <Answer>(keys: string[], batch: object, call: Call) => Promise<Answer>;

/** Sends batches so that each happens once, and never after a later one, whoever repeats or delays it. */
export function createSendOnce(transport: Transport): SendOnce {
  const idle: Once[] = [];
  /** For each key whose last write got no answer, the `once` that shuts that write out. */
  const fences = new Map<string, Once>();

  const post = async <Answer>(json: object, call: Call): Promise<Answer> => {
    const giveUpAt = Date.now() + transport.timeoutMs;
    let firstFailure: unknown;
    for (let attempt = 1; ; attempt++) {
      try {
        return await transport.json<Answer>('POST', '/api/batch', { ...call, json });
      } catch (error) {
        const serverError = serverErrorOf(error);
        // A server that ignores `once` may be refusing a repeat because of its own first attempt.
        if (serverError?.failed && !serverError.once) throw firstFailure ?? error;
        const isLost = !serverError && hasCode(error, 'network', 'unavailable');
        if (!isLost || attempt === ATTEMPTS || Date.now() >= giveUpAt) throw error;
        firstFailure ??= error;
      }
      await pause(backOffMs(attempt, 50, 200));
    }
  };

  return async (keys, batch, call) => {
    for (const once of new Set(keys.flatMap((key) => fences.get(key) ?? [])))
      await post({ once }, call);
    for (const key of keys) fences.delete(key);

    const once = idle.pop() ?? { writer: randomID(), sequence: 1, ttl: WRITER_TTL_SECONDS };
    const next = { ...once, sequence: once.sequence + 1 };
    let isAnswered = true;
    try {
      return await post({ ...batch, once }, call);
    } catch (error) {
      isAnswered = !hasCode(error, 'network', 'unavailable');
      throw error;
    } finally {
      if (isAnswered) idle.push(next);
      else for (const key of keys) fences.set(key, next);
    }
  };
}
