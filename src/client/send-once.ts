import { hasCode, serverErrorOf } from './errors.js';
import type { ClientInternals } from './internals.js';
import { randomID } from './platform/random-id.js';
import { backOffMs, sleep } from './platform/timing.js';
import type { Call } from './transport.js';

const MAX_ATTEMPTS = 3;
/** Long enough for any proxy to have given up repeating a request. */
const WRITER_TTL_SECONDS = 3600;

/** A batch's `once` field, by which the server recognises a repeat. docs/sync.md explains it. */
interface Once {
  writer: string;
  sequence: number;
  ttl: number;
}

/** Sends a batch that changes these keys, and resolves to the server's answer. */
export type SendOnce = <Answer>(keys: string[], batch: object, call: Call) => Promise<Answer>;

/**
 * Makes the function that sends the direct writes to this path. A batch is applied at most once, and never after
 * a later write to one of its keys, even if a proxy repeats or delays it.
 */
export function createSendOnce(
  { api, transport, platform }: ClientInternals,
  path: string,
): SendOnce {
  /** The next `once` of each writer that has no batch in flight. */
  const idle: Once[] = [];
  /**
   * The keys whose last write got no answer, and so may still arrive. An empty batch with this
   * `once` moves that write's writer on, after which the server refuses the write as stale.
   */
  const fences = new Map<string, Once>();

  const post = async <Answer>(json: object, call: Call): Promise<Answer> => {
    const giveUpAt = platform.monotonic() + transport.timeoutMs;
    for (let attempt = 1; ; attempt++) {
      try {
        return await api.json<Answer>('POST', path, { ...call, json });
      } catch (error) {
        const isLost = !serverErrorOf(error) && hasCode(error, 'network', 'unavailable');
        if (!isLost || attempt === MAX_ATTEMPTS || platform.monotonic() >= giveUpAt) throw error;
      }
      await sleep(platform, backOffMs(platform, attempt, 50, 200));
    }
  };

  return async (keys, batch, call) => {
    for (const once of new Set(keys.flatMap((key) => fences.get(key) ?? [])))
      await post({ once }, call);
    for (const key of keys) fences.delete(key);

    const once = idle.pop() ?? { writer: randomID(platform), sequence: 1, ttl: WRITER_TTL_SECONDS };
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
