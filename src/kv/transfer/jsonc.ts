// Parses an import file, which people edit by hand, as JSON with comments and trailing commas.

import { printParseErrorCode, visit, type JSONVisitor } from 'jsonc-parser';
import { ApiError } from '../../base/errors.js';
import { MAX_JSON_DEPTH } from '../../http/json-limits.js';

const [BACKSLASH, QUOTE, UNDERSCORE] = [0x5c, 0x22, 0x5f];

/** A value in the file, which lies from the offset `start` up to `end`. */
export interface JsonNode {
  start: number;
  end: number;
  /** For a member of an object. */
  name: string;
  /** Its value, unless it is an object or an array. */
  literal?: unknown;
  children: JsonNode[];
  /** The comments and trailing commas inside it. */
  extras: [start: number, end: number][];
}

/**
 * Returns the file's top-level values, of which JSON Lines has several. Errors never quote it. `scratch`
 * is overwritten, and must have room for the text in UTF-8.
 */
export function parseJsonc(text: string, maxValues: number, scratch: Buffer): JsonNode[] {
  if (!/\S/.test(text)) throw new ApiError('invalid_request', 'The file is empty.');
  const roots: JsonNode[] = [];
  const open: JsonNode[] = [];
  let [rootStart, count, name] = [0, 0, ''];
  let [comma, nextRoot]: (number | undefined)[] = [undefined, 0];

  const refuse = (fault: string, offset: number): never => {
    throw new ApiError('invalid_request', `${fault} near ${placeOf(text, rootStart + offset)}.`);
  };
  const parseLiteral = (offset: number, length: number): unknown => {
    const source = text.slice(rootStart + offset, rootStart + offset + length);
    // A slice shares the file's memory, where parsing would copy it.
    if (source.startsWith('"') && !/[\\\t]/.test(source)) return source.slice(1, -1);
    try {
      return JSON.parse(source);
    } catch {
      return refuse('The file is not valid JSON: a string has a wrong escape or a tab', offset);
    }
  };
  const countOne = (): void => {
    if (++count > maxValues) throw tooManyParts(`${maxValues} JSON values`);
  };
  const add = (offset: number, length: number, literal?: unknown): JsonNode => {
    countOne();
    const start = rootStart + offset;
    const node = { start, end: start + length, name, literal, children: [], extras: [] };
    (open.at(-1)?.children ?? roots).push(node);
    comma = undefined;
    return node;
  };
  const addExtra = (start: number, end: number): void =>
    open.forEach(({ extras }) => extras.push([start, end]));
  const begin = (offset: number): void => {
    if (open.push(add(offset, 0)) > MAX_JSON_DEPTH)
      refuse(`The file must be nested at most ${MAX_JSON_DEPTH} deep, and goes deeper`, offset);
  };
  const end = (offset: number): void => {
    if (comma !== undefined) addExtra(comma, comma + 1);
    comma = undefined;
    Object.assign(open.pop() ?? {}, { end: rootStart + offset + 1 });
  };
  const visitor: JSONVisitor = {
    onObjectBegin: begin,
    onArrayBegin: begin,
    onObjectEnd: end,
    onArrayEnd: end,
    onObjectProperty: (_name, offset, length) => (name = String(parseLiteral(offset, length))),
    onLiteralValue: (_value, offset, length) => add(offset, length, parseLiteral(offset, length)),
    onSeparator: (_character, offset) => (comma = rootStart + offset),
    onComment(offset, length) {
      countOne();
      // The space before a comment goes with it, so that no blank line is left in its place.
      addExtra(text.slice(0, rootStart + offset).trimEnd().length, rootStart + offset + length);
    },
    onError(code, offset) {
      const fault = printParseErrorCode(code)
        .replaceAll(/\B[A-Z]/g, ' $&')
        .toLowerCase();
      if (fault === 'end of file expected') nextRoot = rootStart + offset;
      else refuse(`The file is not valid JSON: ${fault}`, offset);
    },
  };

  const masked = mask(text, scratch);
  while (nextRoot !== undefined) {
    [rootStart, nextRoot] = [nextRoot, undefined];
    visit(masked.slice(rootStart), visitor, { allowTrailingComma: true });
  }
  return roots;
}

/**
 * jsonc-parser takes 32 bytes of memory for each escape in a string and each space in a run. So it
 * gets a text of the same length, with underscores for escapes and a comment for a very long run.
 */
function mask(text: string, scratch: Buffer): string {
  const bytes = scratch.subarray(0, scratch.write(text));
  const hasEscapes = bytes.includes(BACKSLASH);
  for (let at = bytes.indexOf(BACKSLASH); at >= 0; at = bytes.indexOf(BACKSLASH, at)) {
    bytes[at++] = UNDERSCORE;
    if (bytes[at] === BACKSLASH || bytes[at] === QUOTE) bytes[at] = UNDERSCORE;
  }
  return (hasEscapes ? bytes.toString() : text).replaceAll(
    /(?<![ \t])[ \t]{10000}[ \t]*/g,
    (run) => `/*${run.slice(4)}*/`,
  );
}

/** A value's exact text, without its comments and trailing commas. */
export function sourceOf(text: string, { start, end, extras }: JsonNode): string {
  const cuts = extras.toSorted(([a], [b]) => a - b);
  const resumeAt = [start, ...cuts.map(([, cutEnd]) => cutEnd)];
  return resumeAt.map((from, index) => text.slice(from, cuts[index]?.[0] ?? end)).join('');
}

/** The line and column of an offset, in words. */
export function placeOf(text: string, offset: number): string {
  const lineEnd = /\r\n?|\n/g;
  let [line, lineStart] = [1, 0];
  for (; lineEnd.test(text) && lineEnd.lastIndex <= offset; line++) lineStart = lineEnd.lastIndex;
  return `line ${line}, column ${offset - lineStart + 1}`;
}

/** The error for a file that has too many parts to be worth reading to the end. */
export function tooManyParts(limit: string): ApiError {
  const reason = `The file has far more in it than this account may hold: over ${limit}.`;
  return new ApiError('quota_exceeded', reason);
}
