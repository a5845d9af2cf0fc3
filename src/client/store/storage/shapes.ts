// The schemas of the rows that are read back from the device. A schema library would be a tenth of
// the store's size, so each is a function that says whether a value fits.

import { isReadable } from '../core/json.js';
import { isObject } from '../core/merge.js';
import { isUnreadable } from '../core/rows.js';

/** Says whether a value fits a schema. */
export type Shape = (value: unknown) => boolean;

const string: Shape = (value) => typeof value === 'string';
const number: Shape = (value) => typeof value === 'number';
const optional =
  (shape: Shape): Shape =>
  (value) =>
    value === undefined || value === null || shape(value);
const listOf =
  (shape: Shape): Shape =>
  (value) =>
    Array.isArray(value) && value.every(shape);
const tuple =
  (...shapes: Shape[]): Shape =>
  (value) =>
    Array.isArray(value) && shapes.every((shape, index) => shape(value[index]));
const fields =
  (shapes: Record<string, Shape>): Shape =>
  (value) =>
    isObject(value) && Object.entries(shapes).every(([name, shape]) => shape(value[name]));

const time = optional(number);
const strings = listOf(string);
const text: Shape = (value) =>
  value === undefined || (typeof value === 'string' && (isUnreadable(value) || isReadable(value)));
const edits: Shape = (value) =>
  listOf(fields({ key: string, text, base: text, deadline: time }))(value) &&
  (value as unknown[]).length > 0;

/** The schema of the head, and of the rows of each table. */
export const SHAPES = {
  head: fields({ id: string, tag: number, recent: listOf(tuple(number, listOf(strings))) }),
  // This one is spelt out, because opening a store runs it for every entry.
  page: listOf(
    (item) =>
      Array.isArray(item) && string(item[0]) && string(item[1]) && number(item[2]) && time(item[3]),
  ),
  queue: fields({ id: string, position: number, edits, asMade: optional(edits) }),
  setAside: fields({ key: string, text, base: text, reason: string, at: number }),
  outbox: fields({
    writer: string,
    sequence: number,
    held: optional(strings),
    contested: optional(strings),
    batch: optional(
      fields({ changeIDs: strings, items: listOf(fields({ key: string, revision: time })) }),
    ),
  }),
  feed: fields({
    cursor: optional(string),
    role: optional(string),
    refusal: optional(string),
    revision: time,
    written: optional(listOf(number)),
    deleted: optional(listOf(tuple(string, number))),
  }),
};
