import { isUtf8 } from 'node:buffer';
import { ApiError } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import { parseInput } from '../../http/input.js';
import { addDistinct, parseKey } from '../keys.js';
import type { NewEntry } from '../write/request.js';
import { fromBase64, toUtf8, unquote } from './decode.js';
import { notText, placeOf, tooManyValues } from './faults.js';
import { findForm, nameOf, parseSmall } from './form.js';
import { expiryOf, itemFields, looksLikeConsul } from './item.js';
import { scanJson, sourceOf, type Span } from './scan.js';
import type { Work } from '../../base/work.js';

/** An item of a saved list is 6 JSON values. The rest is room for expired entries and other fields. */
const VALUES_PER_KEY = 12;
const SPARE_VALUES = 60_000;
const FEWEST_VALUES_PER_ITEM = 3;

/** The body of an import. */
export interface ImportFile {
  bytes: Buffer;
  /** Whether its sender said so. Only a file of one line needs it. */
  isJsonLines: boolean;
}

/** An entry of an import file. */
export interface FileEntry extends NewEntry {
  value: Buffer;
}

interface ReadEntry extends FileEntry {
  encoding?: 'base64' | 'consul' | undefined;
}

/** Reads a file's entries, or refuses the file. Their values share its memory where they can. */
export function* readEntries(file: ImportFile, maxKeys: number, now: number): Work<FileEntry[]> {
  const text = yield* toUtf8(file.bytes);
  if (!text) throw notText(file.bytes);
  const maxValues = maxKeys * VALUES_PER_KEY + SPARE_VALUES;
  const { kind, parts } = yield* findForm(text, yield* scanJson(text, maxValues), file.isJsonLines);
  const maxItems = maxValues / FEWEST_VALUES_PER_ITEM;
  if (parts.length > maxItems) throw tooManyValues(`${maxItems} entries`);

  const entries: ReadEntry[] = [];
  for (const [index, part] of parts.entries()) {
    try {
      entries.push(
        yield* kind === 'flat' ? readMember(text, part) : readItem(text, part, index + 1, now),
      );
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      const place = yield* placeOf(text, (part.name ?? part).start);
      throw new ApiError(error.code, `${error.message} The entry begins at ${place}.`);
    }
  }
  const keys = new Set<string>();
  for (const { key } of entries) {
    addDistinct(keys, key);
    yield;
  }

  // In our own form, `flags` may be anybody's extra field. Values that are not base64 show it.
  const isConsul = kind !== 'wrapped' || (yield* areFlaggedAllBase64(entries));
  for (const entry of entries) {
    if (entry.encoding === 'base64' || (entry.encoding === 'consul' && isConsul)) {
      entry.value = yield* decodeValue(entry);
    }
  }
  return entries;
}

function* readMember(text: Buffer, member: Span): Work<ReadEntry> {
  const key = parseKey(yield* nameOf(text, member));
  return { key, value: yield* readValue(text, member, key), expires_at: null };
}

function* readItem(text: Buffer, item: Span, number: number, now: number): Work<ReadEntry> {
  if (item.kind !== 'object') {
    throw new ApiError('invalid_request', `Item ${number} must be a JSON object.`);
  }
  const given: Record<string, unknown> = {};
  let value: Span | undefined;
  for (const field of item.children ?? []) {
    const name = yield* nameOf(text, field);
    if (name === 'value') value = field;
    else if (Object.hasOwn(itemFields.shape, name)) given[name] = yield* parseSmall(text, field);
  }
  // Beside `expiresAt` the other expiries are not used, so they need not be valid.
  const used = given.expiresAt
    ? { ...given, ttl: null, expiration_ttl: null, expiration: null }
    : given;
  const fields = parseInput(itemFields, used, (field) => {
    const owner = typeof given.key === 'string' ? `the key ${quote(given.key)}` : `item ${number}`;
    return `The field "${field}" of ${owner}`;
  });

  const key = parseKey(fields.key);
  // In an item, null may as well mean "deleted" or "not found".
  if (!value || text.toString('latin1', value.start, value.start + 4) === 'null') {
    throw badValue(key, 'is required, and must not be null');
  }
  const encoding = fields.base64 ? 'base64' : looksLikeConsul(fields) ? 'consul' : undefined;
  if (encoding && value.kind !== 'string') throw badValue(key, 'must be a string of base64');
  const expires_at = expiryOf(fields, now);
  return { key, value: yield* readValue(text, value, key), expires_at, encoding };
}

/** What is not a string keeps its source text: parsing it would round long numbers. */
function* readValue(text: Buffer, span: Span, key: string): Work<Buffer> {
  const source = sourceOf(text, span);
  const value = span.kind === 'string' ? yield* unquote(source) : source;
  if (!value) throw badValue(key, 'must be well-formed Unicode, with no lone surrogate');
  return value;
}

function* areFlaggedAllBase64(entries: ReadEntry[]): Work<boolean> {
  for (const { encoding, value } of entries) {
    if (encoding === 'consul' && !(yield* fromBase64(value))) return false;
  }
  return true;
}

function* decodeValue({ key, value }: FileEntry): Work<Buffer> {
  const bytes = yield* fromBase64(value);
  if (!bytes) throw badValue(key, 'must be base64, as its field "base64" or "flags" says');
  if (!isUtf8(bytes)) throw badValue(key, 'decodes to bytes that are not UTF-8 text');
  return bytes;
}

function badValue(key: string, fault: string): ApiError {
  return new ApiError('invalid_request', `The value of the key ${quote(key)} ${fault}.`);
}
