// What a store needs of JSON beyond `JSON.parse` and `JSON.stringify`.

import { field } from './merge.js';
import { isUnreadable, type Text } from './rows.js';

/** How deep objects and arrays may be nested. Merging is recursive, and must not overflow the stack. */
export const MAX_DEPTH = 100;

/** Matches a string, or captures a number. */
const TOKENS = /"[^"\\]*(?:\\.[^"\\]*)*"|(-?\d[\d.e+-]*)/gi;

/** Whether a text is JSON that is nested no deeper than `MAX_DEPTH`. */
export function isReadable(text: string): boolean {
  try {
    const value: unknown = JSON.parse(text);
    return text.length <= 2 * MAX_DEPTH || isWithin(MAX_DEPTH, value);
  } catch {
    return false;
  }
}

function isWithin(depth: number, value: unknown): boolean {
  if (depth < 0) return false;
  return (
    typeof value !== 'object' ||
    Object.values(value ?? {}).every((part) => isWithin(depth - 1, part))
  );
}

/**
 * Gives each number in `text` the spelling that it has in the first of the originals that holds it in
 * the same place. JavaScript rounds a number such as 1234567890123456789, which other languages keep.
 */
export function keepNumbers(text: Text, ...originals: Text[]): Text {
  const sources = originals.flatMap((original) => parseKeepingNumbers(original) ?? []);
  return text && sources.length > 0 ? write(JSON.parse(text), sources) : text;
}

/** A number with its spelling. */
class Spelt {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }

  toJSON(): number {
    return Number(this.text);
  }
}

/** Returns the value in a list of one, or `undefined` if JavaScript would spell every number the same. */
function parseKeepingNumbers(text: Text = ''): [unknown] | undefined {
  const numbers: Spelt[] = [];
  const indexed = text.replace(TOKENS, (token, number?: string) =>
    number ? `${numbers.push(new Spelt(number)) - 1}` : token,
  );
  if (isUnreadable(text) || numbers.every((number) => JSON.stringify(number) === number.text))
    return undefined;
  return [
    JSON.parse(indexed, (_name, part: unknown) =>
      typeof part === 'number' ? numbers[part] : part,
    ),
  ];
}

function write(value: unknown, sources: unknown[]): string {
  if (typeof value !== 'object' || !value) {
    const same = sources.find((source) => source instanceof Spelt && source.toJSON() === value);
    return (same as Spelt | undefined)?.text ?? JSON.stringify(value);
  }
  const fieldsOf = (name: string): unknown[] => sources.map((source) => field(source, name));
  if (!Array.isArray(value)) {
    const fields = Object.entries(value).map(
      ([name, part]) => `${JSON.stringify(name)}:${write(part, fieldsOf(name))}`,
    );
    return `{${fields.join()}}`;
  }
  // An item may have moved, so it is looked for by its value first, then by its index, then anywhere.
  const all = sources.filter(Array.isArray).flat() as unknown[];
  const unused = new Map<string, unknown[]>();
  for (const item of all) {
    const json = JSON.stringify(item);
    unused.set(json, [...(unused.get(json) ?? []), item]);
  }
  const items = value.map((item: unknown, index) => {
    const same = unused.get(JSON.stringify(item))?.shift();
    return write(item, same === undefined ? [...fieldsOf(`${index}`), ...all] : [same]);
  });
  return `[${items.join()}]`;
}
