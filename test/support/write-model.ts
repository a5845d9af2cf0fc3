// The rules of a write, one request at a time and as simply as they can be put.

import fc from 'fast-check';
import { toRequest } from '../../src/kv/write/submit.js';

export const LIMITS = { keys: 3, bytes: 16, valueBytes: 6 };

const key = fc.constantFrom('a', 'b', 'c', 'd', 'é');
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const value = fc.constantFrom('', 'x', 'y', '\0é', 'xxxxxx', 'too long');
const edit = fc.record({
  key,
  value: fc.option(value, { freq: 3 }),
  life: fc.constantFrom(0, 0, 3),
});
const step = fc.record({
  account: fc.nat(1),
  edits: fc.uniqueArray(edit, { selector: (item) => item.key, maxLength: 3 }),
  checks: fc.array(fc.record({ key, isPresent: fc.boolean() }), { maxLength: 1 }),
  once: maybe(fc.record({ writer: fc.constantFrom('v', 'w'), sequence: fc.nat(5), digest: key })),
  isSweep: fc.constantFrom(false, false, false, true),
  asBytes: fc.boolean(),
});

/** Lists of groups of requests for these two accounts. Time moves on by one with each request. */
export function groupsOfRequests(accountIDs, start) {
  return fc
    .array(fc.array(step, { minLength: 1, maxLength: 12, size: 'max' }), {
      minLength: 6,
      maxLength: 6,
    })
    .map((groups) => {
      let now = start;
      const services = { settings: { limits: LIMITS }, now: () => now } as never;
      return groups.map((steps) =>
        steps.map((step) => toRequest(services, accountIDs[step.account], toChange(step, ++now))),
      );
    });
}

function toChange({ edits, checks, once, isSweep, asBytes }, now) {
  if (isSweep) return { expire: edits.map(({ key }) => key) };
  return {
    checks: checks.map(({ key, isPresent }) => ({
      key,
      [isPresent ? 'match' : 'noneMatch']: ['*'],
    })),
    set: edits
      .filter(({ value }) => value !== null)
      .map(({ key, value, life }) => ({
        key,
        value: asBytes ? Buffer.from(value) : value,
        expires_at: life ? now + life : null,
      })),
    delete: edits.filter(({ value }) => value === null).map(({ key }) => key),
    once: once && { ...once, expiresAt: now + 8 },
  };
}

/** What a result comes to: a revision, or the kind of refusal. */
export function gist(result) {
  if (result.refusal) return result.refusal.code;
  return result.outcome.revision ?? Object.keys(result.outcome)[0];
}

export class ModelAccount {
  revision = 0;
  entries = new Map<string, { value: string; revision: number; expires_at: number | null }>();
  /** The revision at which each key that is now absent was last deleted. */
  deletions = new Map<string, number>();
  #writers = new Map();

  get usage() {
    return usageOf(this.entries);
  }

  /** Returns the gist of the result. */
  apply({ change, now }) {
    const { once } = change;
    const last = once && this.#writers.get(once.writer);
    const isKnown = last && last.expiresAt > now && once.sequence <= last.sequence;
    if (isKnown && (once.sequence < last.sequence || once.digest !== last.digest))
      return 'stale_sequence';
    const result = isKnown ? last.result : this.#change(change, now);
    if (once && result !== 'too_large') this.#writers.set(once.writer, { ...once, result });
    return result;
  }

  #change({ checks = [], set = [], delete: deleted = [], expire = [] }, now) {
    const isLive = (entry) => !!entry && (entry.expires_at ?? Infinity) > now;
    if (checks.some(({ key, match }) => isLive(this.entries.get(key)) !== !!match)) return 'failed';
    if (set.some(({ value }) => Buffer.byteLength(value) > LIMITS.valueBytes)) return 'too_large';

    const [next, revision] = [new Map(this.entries), this.revision + 1];
    for (const key of deleted) next.delete(key);
    for (const key of expire) if (!isLive(next.get(key))) next.delete(key);
    for (const { key, value, expires_at } of set) {
      const old = next.get(key);
      if (old?.value !== String(value) || old.expires_at || expires_at)
        next.set(key, { value: String(value), revision, expires_at });
    }
    const isOver = () =>
      ['keys', 'bytes'].some(
        (unit) => usageOf(next)[unit] > Math.max(LIMITS[unit], this.usage[unit]),
      );
    if (isOver()) for (const [key, entry] of next) if (!isLive(entry)) next.delete(key);
    if (isOver()) return 'overQuota';

    for (const key of new Set([...next.keys(), ...this.entries.keys()])) {
      if (next.get(key) === this.entries.get(key)) continue;
      this.revision = revision;
      if (next.has(key)) this.deletions.delete(key);
      else this.deletions.set(key, revision);
    }
    this.entries = next;
    return this.revision;
  }
}

function usageOf(entries) {
  const text = [...entries].map(([key, { value }]) => key + value).join('');
  return { keys: entries.size, bytes: Buffer.byteLength(text) };
}
