// Finds where the values of an import file are, without parsing them. Values then stay views of the
// file's bytes, numbers keep their digits, and the scan can pause inside a long string. Comments and
// trailing commas are accepted, because people edit these files by hand.
//
// No library does all three. jsonc-parser needs the file as one string, and scans each value in one
// piece, which holds the event loop for a second on a large one. @streamparser/json can pause, but
// copies every value to the heap, and takes several times the size of one that has many escapes.

import { ApiError } from '../../base/errors.js';
import { MAX_JSON_DEPTH } from '../../http/json-limits.js';
import { notJson, placeOf, tooManyValues } from './faults.js';
import { SLICE_BYTES, type Work } from '../../base/work.js';

/** The bytes of the file from `start` up to, but not including, `end`. */
export interface Range {
  start: number;
  end: number;
}

/** Where a JSON value lies in the file. */
export interface Span extends Range {
  kind: 'object' | 'array' | 'string' | 'other';
  /** For a member of an object. */
  name: Span | undefined;
  children: Span[] | undefined;
  /** The comments and trailing commas inside it, in order, if it has any. */
  gaps?: Range[];
}

/** The file, its `items`, an item and a field. What lies deeper is only checked. */
const KEPT_DEPTH = 3;
const VALUES_PER_YIELD = 100;

function bytesWhere(accepts: (character: string) => boolean): Uint8Array {
  return Uint8Array.from({ length: 256 }, (_, byte) => Number(accepts(String.fromCharCode(byte))));
}

const SPACE = bytesWhere((character) => ' \t\r\n'.includes(character));
const IN_LINE = bytesWhere((character) => !'\r\n'.includes(character));
const DIGIT = bytesWhere((character) => /\d/.test(character));
const HEX = bytesWhere((character) => /[\da-f]/i.test(character));
const ESCAPED = bytesWhere((character) => '"\\/bfnrt'.includes(character));
const PLAIN = bytesWhere((character) => character >= ' ' && !'"\\'.includes(character));

/** Checks that UTF-8 text is one JSON object or array, or several in a row, and finds their parts. */
export function scanJson(text: Buffer, maxValues: number): Work<Span[]> {
  return new Scanner(text, maxValues).file();
}

/** A value's source text without its comments and trailing commas. It is copied only if it has any. */
export function sourceOf(text: Buffer, { start, end, gaps }: Span): Buffer {
  if (!gaps) return text.subarray(start, end);
  const source = Buffer.allocUnsafe(end - start);
  let from = start;
  let size = 0;
  for (const gap of gaps) {
    size += text.copy(source, size, from, gap.start);
    from = gap.end;
  }
  return source.subarray(0, size + text.copy(source, size, from, end));
}

class Scanner {
  readonly #text: Buffer;
  readonly #maxValues: number;
  #at = 0;
  #values = 0;
  /** Every comment and trailing comma so far, in order. */
  readonly #gaps: Range[] = [];

  constructor(text: Buffer, maxValues: number) {
    this.#text = text;
    this.#maxValues = maxValues;
  }

  *file(): Work<Span[]> {
    const roots: Span[] = [];
    yield* this.#skipSpace();
    do {
      if (!this.#sees('{') && !this.#sees('[')) yield* this.#fail();
      roots.push(yield* this.#value(0));
    } while (this.#at < this.#text.length);
    return roots;
  }

  /** Also passes the space after it. */
  *#value(depth: number, name?: Span): Work<Span> {
    if (this.#count()) yield;
    const start = this.#at;
    const gapsBefore = this.#gaps.length;
    let kind: Span['kind'] = 'other';
    let children: Span[] | undefined;
    if (this.#sees('"')) {
      kind = 'string';
      yield* this.#string();
    } else if (this.#sees('{') || this.#sees('[')) {
      kind = this.#sees('{') ? 'object' : 'array';
      children = yield* this.#children(kind === 'object', depth + 1);
    } else if (!this.#take('null') && !this.#take('true') && !this.#take('false')) {
      yield* this.#number();
    }
    const span: Span = { kind, start, end: this.#at, name, children };
    if (depth <= KEPT_DEPTH && this.#gaps.length > gapsBefore)
      span.gaps = this.#gaps.slice(gapsBefore);
    yield* this.#skipSpace();
    return span;
  }

  /** Counts a value or a comment, which bounds the memory. Returns whether it is time to yield. */
  #count(): boolean {
    if (++this.#values > this.#maxValues) throw tooManyValues(`${this.#maxValues} JSON values`);
    return this.#values % VALUES_PER_YIELD === 0;
  }

  *#children(areNamed: boolean, depth: number): Work<Span[] | undefined> {
    if (depth > MAX_JSON_DEPTH) {
      const place = yield* placeOf(this.#text, this.#at);
      throw new ApiError(
        'invalid_request',
        `The file must be nested at most ${MAX_JSON_DEPTH} deep, and goes deeper near ${place}.`,
      );
    }
    const closer = areNamed ? '}' : ']';
    this.#at++;
    yield* this.#skipSpace();
    if (this.#take(closer)) return undefined;
    const children: Span[] | undefined = depth <= KEPT_DEPTH ? [] : undefined;
    do {
      const child = yield* this.#value(depth, areNamed ? yield* this.#name() : undefined);
      children?.push(child);
    } while (yield* this.#separator(closer));
    if (!this.#take(closer)) yield* this.#fail();
    return children;
  }

  /** Passes a comma and the space after it, and returns whether another child follows. */
  *#separator(closer: string): Work<boolean> {
    const start = this.#at;
    const index = this.#gaps.length;
    if (!this.#take(',')) return false;
    yield* this.#skipSpace();
    if (!this.#sees(closer)) return true;
    this.#gaps.splice(index, 0, { start, end: start + 1 });
    return false;
  }

  /** Passes white space and comments. */
  *#skipSpace(): Work<void> {
    for (;;) {
      const spaceStart = this.#at;
      yield* this.#skip(SPACE);
      if (this.#take('//') || this.#take('#')) yield* this.#skip(IN_LINE);
      else if (this.#take('/*')) yield* this.#restOfBlockComment();
      else return;
      // The space before a comment goes with it, so that no blank line is left in its place.
      this.#gaps.push({ start: spaceStart, end: this.#at });
      if (this.#count()) yield;
    }
  }

  *#restOfBlockComment(): Work<void> {
    while (this.#passes(endOfBlockComment)) yield;
    if (!this.#take('*/')) yield* this.#fail();
  }

  *#name(): Work<Span> {
    const start = this.#at;
    yield* this.#string();
    const end = this.#at;
    yield* this.#skipSpace();
    if (!this.#take(':')) yield* this.#fail();
    yield* this.#skipSpace();
    return { kind: 'string', start, end, name: undefined, children: undefined };
  }

  *#string(): Work<void> {
    if (!this.#take('"')) yield* this.#fail();
    while (this.#passes(endOfCharacters)) yield;
    if (!this.#take('"')) yield* this.#fail();
  }

  *#number(): Work<void> {
    this.#take('-');
    if (!this.#take('0')) yield* this.#digits();
    if (this.#take('.')) yield* this.#digits();
    if (!this.#take('e') && !this.#take('E')) return;
    if (!this.#take('+')) this.#take('-');
    yield* this.#digits();
  }

  *#digits(): Work<void> {
    const start = this.#at;
    yield* this.#skip(DIGIT);
    if (this.#at === start) yield* this.#fail();
  }

  *#skip(bytes: Uint8Array): Work<void> {
    while (this.#passes((text, at, stop) => endOfRun(bytes, text, at, stop))) yield;
  }

  /** Moves on, at most to the end of this slice of the file, and says whether it got that far. */
  #passes(findEnd: (text: Buffer, at: number, stop: number) => number): boolean {
    const sliceEnd = this.#at - (this.#at % SLICE_BYTES) + SLICE_BYTES;
    this.#at = findEnd(this.#text, this.#at, Math.min(sliceEnd, this.#text.length));
    return this.#at >= sliceEnd;
  }

  #sees(word: string): boolean {
    for (let index = 0; index < word.length; index++) {
      if (this.#text[this.#at + index] !== word.charCodeAt(index)) return false;
    }
    return true;
  }

  #take(word: string): boolean {
    const isThere = this.#sees(word);
    if (isThere) this.#at += word.length;
    return isThere;
  }

  *#fail(): Work<never> {
    throw yield* notJson(this.#text, this.#at);
  }
}

function endOfRun(bytes: Uint8Array, text: Buffer, start: number, stop: number): number {
  let at = start;
  while (at < stop && bytes[text[at] ?? 0]) at++;
  return at;
}

function endOfBlockComment(text: Buffer, start: number, stop: number): number {
  // The `*/` may begin at the last byte before `stop`.
  const index = text.subarray(start, stop + 1).indexOf('*/');
  return index === -1 ? stop : start + index;
}

function endOfCharacters(text: Buffer, start: number, stop: number): number {
  for (let at = start; ;) {
    at = endOfRun(PLAIN, text, at, stop);
    if (at >= stop || text[at] !== 0x5c) return at;
    if (ESCAPED[text[at + 1] ?? 0]) at += 2;
    else if (text[at + 1] === 0x75 && endOfRun(HEX, text, at + 2, at + 6) === at + 6) at += 6;
    else return at;
  }
}
