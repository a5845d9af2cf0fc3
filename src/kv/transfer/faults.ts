// What to tell someone whose file cannot be imported. Nothing here quotes the file.

import { ApiError } from '../../base/errors.js';
import { continuesCharacter } from './decode.js';
import { SLICE_BYTES, type Work } from '../../base/work.js';

const FORMS =
  'An import takes JSON: an export, {"items": [{"key": …, "value": …}]}, a list of such items, one such item a line, or an object of keys and values.';

const BINARY_FILES: [RegExp, string][] = [
  [/^PK\p{Cc}{2}/u, 'a zip archive or a spreadsheet'],
  [/^\p{Cc}\x8b/u, 'compressed with gzip'],
  [/^SQLite format 3/, 'an SQLite database'],
];

const TEXT_FILES: [RegExp, string][] = [
  [/^$/, 'empty'],
  [/^```/, 'Markdown'],
  [/^</, 'XML or HTML'],
  [/^\{\\rtf/, 'rich text'],
  [/^(?!sep=)(?:export )?[\w.-]+ ?=/, 'a list of NAME=value lines'],
  [/^(?:---|(?:- )?[\w.-]+:\s)/, 'YAML'],
  [/^[^[{/][^,;\t\r\n]*[,;\t]/, 'CSV'],
];

/** By what stands where the JSON goes wrong. */
const NEAR_JSON: [RegExp, string][] = [
  [/^['“”‘]/, 'JSON with other quotes than "'],
  [/^(?:NaN|Inf)/, 'JSON with NaN or Infinity'],
];

const LEADING_COMMENT_LINES = /^(?:(?:#|\/\/).*\s*){1,1000}/;

function recognise(kinds: [RegExp, string][], text: string): string | undefined {
  return kinds.find(([pattern]) => pattern.test(text))?.[1];
}

/** The error for a file of the wrong form. It goes on to list the right ones. */
export function wrongForm(fault: string): ApiError {
  return new ApiError('invalid_request', `${fault} ${FORMS}`);
}

/** The error for a file that is not text, with a guess at what it is. */
export function notText(file: Buffer): ApiError {
  const kind = recognise(BINARY_FILES, file.toString('latin1', 0, 16));
  if (kind) return wrongForm(`The file seems to be ${kind}.`);
  return wrongForm('The file is not UTF-8 or UTF-16. Save it as UTF-8.');
}

/** The error for JSON that goes wrong at this offset, with a guess at what the file is. */
export function* notJson(text: Buffer, offset: number): Work<ApiError> {
  const head = text.toString('utf8', 0, SLICE_BYTES).trimStart();
  const start = head.replace(LEADING_COMMENT_LINES, '').slice(0, 1000);
  const kind =
    recognise(BINARY_FILES, start) ??
    recognise(TEXT_FILES, start) ??
    recognise(NEAR_JSON, text.toString('utf8', offset, offset + 4)) ??
    (offset === text.length ? 'cut short' : undefined);
  const fault = `The file is not valid JSON near ${yield* placeOf(text, offset)}.`;
  return wrongForm(kind ? `${fault} It seems to be ${kind}.` : fault);
}

/** The error for a file that has too many parts to be worth reading to the end. */
export function tooManyValues(limit: string): ApiError {
  return new ApiError(
    'quota_exceeded',
    `The file has far more in it than this account may hold: over ${limit}.`,
  );
}

/** The line and column of an offset, in words. */
export function* placeOf(text: Buffer, offset: number): Work<string> {
  let line = 1;
  let column = 1;
  for (let at = 0; at < offset; at++) {
    if (at % SLICE_BYTES === 0) yield;
    if (text[at] === 0x0a || (text[at] === 0x0d && text[at + 1] !== 0x0a)) {
      line++;
      column = 1;
    } else if (!continuesCharacter(text[at])) column++;
  }
  return `line ${line}, column ${column}`;
}
