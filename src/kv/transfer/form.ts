import { ApiError } from '../../base/errors.js';
import { addDistinct } from '../keys.js';
import { placeOf, wrongForm } from './faults.js';
import { itemFields } from './item.js';
import { sourceOf, type Span } from './scan.js';
import { SLICE_BYTES, type Work } from '../../base/work.js';

/** How a file lays its entries out. */
export interface Form {
  /** The parts of a flat file are named values. Those of the others are items. */
  kind: 'flat' | 'wrapped' | 'list';
  parts: Span[];
}

/** Tells the forms of an import file apart, or refuses one that is ambiguous. */
export function* findForm(text: Buffer, roots: Span[], isJsonLines: boolean): Work<Form> {
  const [root] = roots;
  if (!root || roots.length > 1) return { kind: 'list', parts: roots };
  const parts = root.children ?? [];
  if (root.kind === 'array') return { kind: 'list', parts };

  const distinct = new Set<string>();
  for (const part of parts) addDistinct(distinct, yield* nameOf(text, part));
  const names = [...distinct];
  const member = (name: string): Span | undefined => parts[names.indexOf(name)];

  const items = member('items');
  if (items?.kind === 'array') return { kind: 'wrapped', parts: items.children ?? [] };
  if (member('key') && member('value')) {
    if (isJsonLines) return { kind: 'list', parts: roots };
    const isItem = names.every((name) => name === 'value' || Object.hasOwn(itemFields.shape, name));
    // If every value is a string, it is read as a flat file of entries, as the API promises.
    if (isItem && parts.some(({ kind }) => kind !== 'string')) {
      throw wrongForm('The file could be one item or several entries. Put an item inside [ ].');
    }
  }
  // A failed download saves our error answer in place of the export.
  if (names.join() === 'error,reason,code' && member('error')?.kind === 'other') {
    throw wrongForm('The file seems to be a saved error answer.');
  }
  return { kind: 'flat', parts };
}

/** The name of an object's member. */
export function* nameOf(text: Buffer, { name }: Span): Work<string> {
  return name ? String(yield* parseSmall(text, name)) : '';
}

/**
 * Parses any part of a file but an entry's value. It refuses a long one, which only a value can be.
 */
export function* parseSmall(text: Buffer, span: Span): Work<unknown> {
  if (span.end - span.start > SLICE_BYTES) {
    const place = yield* placeOf(text, span.start);
    throw new ApiError('invalid_key', `The key or field near ${place} is far too long.`);
  }
  yield;
  const value: unknown = JSON.parse(sourceOf(text, span).toString());
  return value;
}
