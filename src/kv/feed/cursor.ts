import { hash } from 'node:crypto';
import { z } from 'zod';
import { ApiError } from '../../base/errors.js';
import { compareKeys, PAST_ALL_KEYS, prefixFault } from '../keys.js';

/** A place in a space's feed, which is ordered by revision and then by key. */
export interface Place {
  revision: number;
  key: string;
}

/** A reader's position in the feed. The reader has been told of every change up to its place. */
export interface Cursor extends Place {
  scope: string;
  /** The holder has no key that was deleted at or before this revision. */
  start: number;
  /**
   * The space's revision when the cursor was made. Its pages left out the keys that had changed
   * between its place and then, so it holds only while the database still has that revision.
   */
  head: number;
}

/** Orders two places as the feed does. */
export function comparePlaces(a: Place, b: Place): number {
  return a.revision - b.revision || compareKeys(a.key, b.key);
}

/**
 * Ties a cursor to its space and prefix. It need not be secret, because a forged cursor can read
 * only the forger's own feed.
 */
export function scopeOf(spaceID: string, prefix: string): string {
  return hash('sha256', `${spaceID}/${prefix}`, 'base64url').slice(0, 16);
}

/** The scope of a long poll's cursors. The feed of any prefix within `reach` can go on from one. */
export function pollScopeOf(spaceID: string, reach: string): string {
  return scopeOf(`poll ${spaceID}`, reach);
}

/** The cursor of someone who holds the space as it was at this revision. */
export function caughtUp(scope: string, revision: number): Cursor {
  return { scope, start: revision, head: revision, revision, key: PAST_ALL_KEYS };
}

const base64url = z.base64url();

// Devices store cursors, so every later release must go on reading this form.
const encoded = z.tuple([
  z.string(),
  z.int().nonnegative(),
  z.int().nonnegative(),
  z
    .string()
    .refine((key) => prefixFault(key) === undefined)
    .nullable(),
  z.int().nonnegative().optional(),
]);

/** The opaque text that a caller gets for a cursor. */
export function encodeCursor({ scope, start, revision, key, head }: Cursor): string {
  const parts = [scope, start, revision, ...(key === PAST_ALL_KEYS ? [null] : [key, head])];
  return Buffer.from(JSON.stringify(parts)).toString('base64url');
}

/** Reads a cursor's text, or refuses it. */
export function decodeCursor(text: string): Cursor {
  try {
    const json = Buffer.from(base64url.parse(text), 'base64url').toString();
    const [scope, start, revision, key, head = 0] = encoded.parse(JSON.parse(json));
    return {
      scope,
      start,
      revision,
      key: key ?? PAST_ALL_KEYS,
      head: Math.max(head, start, revision),
    };
  } catch {
    throw new ApiError(
      'invalid_request',
      'The cursor in "since" or Last-Event-ID is not one that the feed gave out.',
    );
  }
}

/** The 410 for a cursor that cannot be honoured. */
export function resyncRequired(): ApiError {
  return new ApiError(
    'resync_required',
    'The feed cannot go on from this cursor. Discard your copy and start again without one.',
  );
}
