// Turns an import file, in any of the forms of docs/import.md, into entries.

import { z } from 'zod';
import { ApiError } from '../../base/errors.js';
import { decodeSavedFile, decodeUtf8, NOT_TEXT, quote } from '../../base/text.js';
import { parseInput } from '../../http/input.js';
import { parseKey, requireDistinct } from '../keys.js';
import type { NewEntry } from '../write/request.js';
import { expiryOf, itemFields, looksLikeConsul } from './item.js';
import { parseJsonc, placeOf, sourceOf, tooManyParts, type JsonNode } from './jsonc.js';

/** An item of a saved list is 6 JSON values. The rest is room for expired entries and other fields. */
const VALUES_PER_KEY = 12;
const SPARE_VALUES = 60_000;
const FEWEST_VALUES_PER_ITEM = 3;

const FORMS =
  'An import takes JSON: an export, {"items": [{"key": …, "value": …}]}, a list of such items, one such item a line, or an object of keys and values. A comment begins with // or /*.';

/** In either alphabet, padded or not. `Buffer.from` would skip whatever else a text has. */
const base64 = z.string().refine((text) => {
  const digits = text.length % 4 === 0 ? text.replace(/==?$/, '') : text;
  return !/[^\w+/-]/.test(digits) && digits.length % 4 !== 1;
});

/** The body of an import, and what reading it depends on. */
export interface ImportFile {
  bytes: Uint8Array;
  /** Whether its sender said so. Only a file of one line needs it. */
  isJsonLines: boolean;
  maxKeys: number;
  now: number;
}

interface TextEntry extends NewEntry {
  value: string;
  encoding?: 'base64' | 'consul' | undefined;
}

/** A file's entries, in a form that moves between threads quickly. */
export interface PackedEntries {
  keys: string[];
  expiries: (number | null)[];
  /** The values in UTF-8, one after another. */
  values: Uint8Array<ArrayBuffer>;
  /** Where in `values` each one ends. */
  ends: number[];
}

/**
 * Reads a file's entries, or refuses the file. A large one blocks the thread for seconds. The file's
 * bytes are overwritten, so that reading it does not take several times its size in memory.
 */
export function readEntries(file: ImportFile): PackedEntries {
  const { bytes } = file;
  const text = decodeSavedFile(bytes);
  if (text === undefined) throw invalid(`The file ${NOT_TEXT} ${FORMS}`);
  // A file in UTF-16 can be longer in UTF-8.
  const length = Buffer.byteLength(text);
  const values =
    length > bytes.length
      ? Buffer.alloc(length)
      : Buffer.from(bytes.buffer as ArrayBuffer, bytes.byteOffset, length);
  const entries = parseEntries(text, file, values);
  let end = 0;
  return {
    keys: entries.map(({ key }) => key),
    expiries: entries.map(({ expires_at }) => expires_at),
    values,
    ends: entries.map(({ value }) => (end += values.write(value, end))),
  };
}

function parseEntries(
  text: string,
  { isJsonLines, maxKeys, now }: ImportFile,
  scratch: Buffer,
): TextEntry[] {
  const maxValues = maxKeys * VALUES_PER_KEY + SPARE_VALUES;
  const { form, parts } = explained(
    () => findForm(text, parseJsonc(text, maxValues, scratch), isJsonLines),
    () => FORMS,
  );
  const maxItems = maxValues / FEWEST_VALUES_PER_ITEM;
  if (parts.length > maxItems) throw tooManyParts(`${maxItems} entries`);

  const entries = parts.map((part, index) =>
    explained(
      () =>
        form === 'flat' ? toEntry(text, part.name, part) : readItem(text, part, index + 1, now),
      () => `The entry begins at ${placeOf(text, part.start)}.`,
    ),
  );
  requireDistinct(entries.map(({ key }) => key));
  // In our own form, `flags` may be anybody's extra field. Values that are not base64 show it.
  const isConsul =
    form !== 'wrapped' ||
    entries.every(
      ({ encoding, value }) => encoding !== 'consul' || base64.safeParse(value).success,
    );
  return entries.map(({ encoding, ...entry }) =>
    encoding === 'base64' || (encoding && isConsul) ? decodeValue(entry) : entry,
  );
}

/** The parts of a flat file are named values. Those of the other forms are items. */
function findForm(
  text: string,
  roots: JsonNode[],
  isJsonLines: boolean,
): { form: 'flat' | 'wrapped' | 'list'; parts: JsonNode[] } {
  const [root] = roots;
  if (root && roots.length === 1 && text[root.start] === '[')
    return { form: 'list', parts: root.children };
  if (!root || roots.length > 1 || text[root.start] !== '{') return { form: 'list', parts: roots };

  const members = membersOf(root);
  const names = [...members.keys()];
  const items = members.get('items');
  if (items && text[items.start] === '[') {
    // A saved list has `hasMore`. Any other field may be an entry, and would be dropped.
    const other = names.find((name) => name !== 'items' && name !== 'hasMore');
    if (other === undefined) return { form: 'wrapped', parts: items.children };
    throw invalid(
      `The file is ambiguous: "items" could be its entries, or one entry beside ${quote(other)}. Remove the other fields, or write each as an item.`,
    );
  }
  if (members.has('key') && members.has('value')) {
    if (isJsonLines) return { form: 'list', parts: roots };
    const isItem = names.every((name) => name === 'value' || Object.hasOwn(itemFields.shape, name));
    // If every value is a string, it is read as a flat file of entries, as the API promises.
    if (isItem && root.children.some(({ literal }) => typeof literal !== 'string'))
      throw invalid('The file could be one item or several entries. Put an item inside [ ].');
  }
  // A failed download saves our error answer in place of the export.
  if (names.join() === 'error,reason,code' && members.get('error')?.literal === true)
    throw invalid('The file seems to be a saved error answer.');
  return { form: 'flat', parts: root.children };
}

function membersOf({ children }: JsonNode): Map<string, JsonNode> {
  requireDistinct(children.map(({ name }) => name));
  return new Map(children.map((child) => [child.name, child]));
}

function readItem(text: string, item: JsonNode, number: number, now: number): TextEntry {
  if (text[item.start] !== '{') throw invalid(`Item ${number} must be a JSON object. ${FORMS}`);
  const value = membersOf(item).get('value');
  const given = Object.fromEntries(item.children.map(({ name, literal = {} }) => [name, literal]));
  // Beside `expiresAt` the other expiries are not used, so they need not be valid.
  const unused = given.expiresAt ? { ttl: null, expiration_ttl: null, expiration: null } : {};
  const fields = parseInput(itemFields, { ...given, ...unused }, (field) => {
    const owner = typeof given.key === 'string' ? `the key ${quote(given.key)}` : `item ${number}`;
    return `The field "${field}" of ${owner}`;
  });

  // In an item, null may as well mean "deleted" or "not found".
  if (!value || value.literal === null) throw badValue(fields, 'is required, and must not be null');
  const encoding = fields.base64 ? 'base64' : looksLikeConsul(fields) ? 'consul' : undefined;
  if (encoding && typeof value.literal !== 'string')
    throw badValue(fields, 'must be a string of base64');
  return { ...toEntry(text, fields.key, value), expires_at: expiryOf(fields, now), encoding };
}

/** What is not a string keeps its source text, because parsing it would round long numbers. */
function toEntry(text: string, key: string, node: JsonNode): TextEntry {
  const value = typeof node.literal === 'string' ? node.literal : sourceOf(text, node);
  if (value.isWellFormed()) return { key: parseKey(key), value, expires_at: null };
  throw badValue({ key }, 'must be well-formed Unicode, with no lone surrogate');
}

function decodeValue(entry: TextEntry): TextEntry {
  if (!base64.safeParse(entry.value).success)
    throw badValue(entry, 'must be base64, as its field "base64" or "flags" says');
  const bytes = Buffer.from(entry.value, 'base64');
  if (decodeUtf8(bytes) !== undefined) return { ...entry, value: bytes.toString() };
  throw badValue(entry, 'decodes to bytes that are not UTF-8 text');
}

/** Runs `read`, and adds a sentence to its refusal. */
function explained<Result>(read: () => Result, sentence: () => string): Result {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    throw new ApiError(error.code, `${error.message} ${sentence()}`);
  }
}

function badValue({ key }: { key: string }, fault: string): ApiError {
  return invalid(`The value of the key ${quote(key)} ${fault}.`);
}

function invalid(reason: string): ApiError {
  return new ApiError('invalid_request', reason);
}
