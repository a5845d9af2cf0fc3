// Checks what an app passes to a store, and converts it to what the state holds.

import { PassKeyValueError } from '../passkeyvalue-error.js';
import { MAX_DEPTH } from './core/json.js';
import { runRule, type Merge } from './core/merge.js';
import { parseText, type Text } from './core/rows.js';
import type { MergeRule } from './types.js';

/** The server's limit on a lifetime, which is ten years. */
const LONGEST_TTL_SECONDS = 3653 * 86_400;

/** Returns a value's JSON. It throws for what JSON would silently drop or change, such as a `Map`. */
export function toText(value: unknown): string {
  const paths = new Map<unknown, string[]>();
  let path = ['value'];
  function check(this: Record<string, unknown>, name: string, part: unknown): unknown {
    const holder = paths.get(this);
    if (holder) path = [...holder, name];
    if (path.length > MAX_DEPTH + 1) throw new RangeError();
    // An invalid date has become `null` by now, so the holder's own field shows what it was.
    const kind = Object.prototype.toString.call(part ?? this[name]).slice(8, -1);
    const isLost =
      kind === 'Number'
        ? !Number.isFinite(part)
        : !/^(Object|Array|String|Boolean|Null|Undefined)$/.test(kind);
    if (isLost) throw new TypeError(`JSON cannot hold this ${kind}`);
    if (typeof part === 'object') paths.set(part, path);
    return part;
  }
  let cause: unknown;
  try {
    const text = JSON.stringify(value, check) as string | undefined;
    if (text) return text;
  } catch (error) {
    cause = error;
  }
  const message =
    cause instanceof RangeError
      ? `A value may be nested ${MAX_DEPTH} levels deep.`
      : `JSON cannot hold what is in ${path.join('.')}.`;
  throw new PassKeyValueError('invalid_request', message, { cause });
}

/** Returns a value's JSON, or `undefined` for no entry. */
export function toTextOrNone(value: unknown): Text {
  return value === undefined ? undefined : toText(value);
}

/** Adapts the app's merge rule to the state. It throws for a result that JSON cannot hold. */
export function toMerge<Value>(
  rule: MergeRule<Value> & { usesDefault?: boolean },
  prefix: string,
): Merge {
  const merge: Merge = (key, base, mine, theirs) => {
    const versions = { key: key.slice(prefix.length), base, mine, theirs };
    // The rule gets copies, which it may change.
    const { value, hasClash } = runRule(
      rule as MergeRule<unknown>,
      JSON.parse(JSON.stringify(versions)) as typeof versions,
    );
    return { value: parseText(toTextOrNone(value)), hasClash };
  };
  return Object.assign(merge, { usesDefault: rule.usesDefault });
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
