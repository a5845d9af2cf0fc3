// A document is the union of the Yjs updates in its entries, whose keys are `<name>/<id>`. Applying an
// update twice is harmless, so any doubt is resolved by writing it again. docs/documents.md has more.

import * as Y from 'yjs';
import { fromBase64url, toBase64url } from '../base64url.js';
import { field } from '../store/core/merge.js';
import type { MergeRule } from '../store/types.js';

/** The id of the entry that holds a document's `Marker`. */
export const MARKER_ID = 'deleted';

/** A part of an update that is too large for one entry. It is never changed. */
export interface Piece {
  /** A hash of the whole update. */
  of: string;
  /** Where `text` starts in the update's base64url, and how long all of that is. */
  start: number;
  total: number;
  text: string;
}

/** Says that a document is deleted for as long as it has no more than one of these Yjs snapshots has. */
export interface Marker {
  seen: string[];
  /** Milliseconds since 1970. */
  at: number;
}

/** What an entry holds. A string is an update in base64url, and is empty once that has been folded. */
export type Stored = string | Piece | Marker;

/** Whether this is a `Piece`. */
export function isPiece(value: unknown): value is Piece {
  return Object.entries({ of: 'string', start: 'number', total: 'number', text: 'string' }).every(
    ([name, type]) => typeof field(value, name) === type,
  );
}

/** Whether this is a `Marker`. */
export function isMarker(value: unknown): value is Marker {
  const seen = field(value, 'seen');
  const hasTime = Math.abs(field(value, 'at') as number) < 1e15;
  return hasTime && Array.isArray(seen) && seen.every((each) => typeof each === 'string');
}

/** Returns the name and the id in an entry's key, or `undefined` if the entry is no document's. */
export function parseEntry(key: string, value: unknown): [name: string, id: string] | undefined {
  const slash = key.lastIndexOf('/');
  const id = key.slice(slash + 1);
  const isValid = id === MARKER_ID ? isMarker(value) : typeof value === 'string' || isPiece(value);
  return slash > 0 && isValid ? [key.slice(0, slash), id] : undefined;
}

/** Keeps all that either side has. So a fold's emptying of an entry holds only if nobody has added to it. */
export const mergeEntries: MergeRule<Stored> = ({ mine, theirs }) => {
  if (mine === undefined) throw new Error('The document was edited while it was being purged.');
  if (isMarker(mine) && isMarker(theirs))
    return { seen: [...new Set([...theirs.seen, ...mine.seen])], at: Math.max(mine.at, theirs.at) };
  return typeof mine === 'string' && typeof theirs === 'string' ? join([theirs, mine]) : mine;
};

/** Makes one update of several. It throws for a text that is no update. */
export function join(updates: string[]): string {
  const [first = '', ...others] = updates.filter(Boolean);
  return others.length > 0
    ? toBase64url(Y.mergeUpdates([first, ...others].map(fromBase64url)))
    : first;
}

/** Applies updates to a doc, and returns those that it could not read. */
export function applyAll(doc: Y.Doc, updates: string[], origin?: unknown): string[] {
  const isDamaged = (update: string): boolean => {
    try {
      Y.applyUpdate(doc, fromBase64url(update), origin);
      return false;
    } catch {
      return true;
    }
  };
  let damaged: string[] = [];
  // The doc's observers run once the transaction ends, so an error of theirs is not taken for damage.
  Y.transact(
    doc,
    () => (damaged = updates.filter((update) => update && isDamaged(update))),
    origin,
    false,
  );
  return damaged;
}

/** Makes one update of several, without the content that they delete. It leaves out the `damaged`. */
export function compact(updates: string[]): { update: Uint8Array; damaged: string[] } {
  const doc = new Y.Doc();
  const damaged = applyAll(doc, updates);
  return { update: Y.encodeStateAsUpdate(doc), damaged };
}

/** Whether some of these updates were made on content that is not among them. */
export function hasGaps(updates: string[]): boolean {
  const doc = new Y.Doc();
  applyAll(doc, updates);
  return !!(doc.store.pendingStructs ?? doc.store.pendingDs);
}

/** Returns the encoded Yjs snapshot that has these updates. */
export function snapshotOf(updates: string[]): string {
  const { update } = compact(updates);
  const snapshot = Y.createSnapshot(Y.decodeUpdate(update).ds, Y.parseUpdateMeta(update).to);
  return toBase64url(Y.encodeSnapshot(snapshot));
}

/** Whether a snapshot has all of these updates. Whatever cannot be read counts as missing. */
export function hasAll(encoded: string, updates: string[]): boolean {
  try {
    const snapshot = Y.decodeSnapshot(fromBase64url(encoded));
    return updates.every(
      (update) => !update || Y.snapshotContainsUpdate(snapshot, fromBase64url(update)),
    );
  } catch {
    return false;
  }
}

/** Whether applying an update would change a doc. */
export function addsTo(doc: Y.Doc, update: string): boolean {
  return !hasAll(toBase64url(Y.encodeSnapshot(Y.snapshot(doc))), [update]);
}

/** Returns an update that no marker has seen, and that changes no content. */
export function blankUpdate(random: () => number): string {
  // Yjs has no call for this: one new client, whose only struct is collected garbage of length 1.
  const clientID = [0x80, 0x80, 0x80, 0x80, 0].map((more) => more | (random() * (more || 0x10)));
  return toBase64url(Uint8Array.of(1, 1, ...clientID, 0, 0, 1, 0));
}

/** Returns an update as one piece. Two devices that store one update give it the same name. */
export function toPiece(text: string): Piece {
  let [low, high] = [0, 0];
  for (let index = 0; index < text.length; index++) {
    low = Math.imul(low ^ text.charCodeAt(index), 0x01000193);
    high = Math.imul(high + text.charCodeAt(index), 0x5bd1e995) ^ (high >>> 15);
  }
  const of = [low, high, text.length].map((part) => (part >>> 0).toString(36)).join('-');
  return { of, start: 0, total: text.length, text };
}

/** Returns the updates whose pieces are all there. Pieces may overlap. */
export function assemble(pieces: Piece[]): string[] {
  const texts = new Map<string, { text: string; total: number }>();
  for (const { of, start, total, text } of pieces.toSorted((a, b) => a.start - b.start)) {
    const before = texts.get(of)?.text ?? '';
    if (start <= before.length)
      texts.set(of, { text: before + text.slice(before.length - start), total });
  }
  return [...texts.values()].flatMap(({ text, total }) => (text.length === total ? text : []));
}
