// Checks what an app passes to an edit.

import { PassKeyValueError } from '../index.js';

const LONGEST_TTL_SECONDS = 3653 * 86_400;

/** Returns a value's JSON. It throws for what JSON would silently drop or change, such as a `Map`. */
export function toText(value: unknown): string {
  const check = (_name: string, part: unknown): unknown => {
    const kind = Object.prototype.toString.call(part).slice(8, -1);
    const isLost =
      kind === 'Number'
        ? !Number.isFinite(part)
        : !/^(Object|Array|String|Boolean|Null|Undefined)$/.test(kind);
    if (isLost) throw new TypeError(`JSON cannot hold this ${kind}`);
    return part;
  };
  let cause: unknown;
  try {
    const text = JSON.stringify(value, check) as string | undefined;
    if (text) return text;
  } catch (error) {
    cause = error;
  }
  throw new PassKeyValueError('invalid_request', 'The value must be one that JSON can hold.', {
    cause,
  });
}

/** Returns when a lifetime of `ttl` seconds from `now` ends, in milliseconds since 1970. */
export function toDeadline(ttl: number | null | undefined, now: number): number | undefined {
  if (ttl === undefined || ttl === null) return undefined;
  if (Number.isInteger(ttl) && ttl >= 1 && ttl <= LONGEST_TTL_SECONDS) return now + ttl * 1000;
  throw new PassKeyValueError(
    'invalid_request',
    'The ttl must be whole seconds, from 1 to ten years.',
  );
}
