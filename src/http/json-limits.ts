import { ApiError } from '../base/errors.js';

/** How deeply a body's objects and arrays may be nested. */
export const MAX_JSON_DEPTH = 64;

/** A full batch has about 4,000. An import has a limit of its own, which follows the quota. */
export const MAX_JSON_VALUES = 50_000;

/** Comes before `JSON.parse`, whose time and memory follow the count of values, not of bytes. */
export function requireWithinJsonLimits(text: string): void {
  // Too short to open and close that many brackets.
  if (text.length <= 2 * MAX_JSON_DEPTH) return;
  let depth = 0;
  let values = 1;
  let hasJustOpened = false;
  for (let at = 0; at < text.length; at++) {
    if (text.charCodeAt(at) <= 0x20) continue;
    const character = text[at];
    if (character === ']' || character === '}') depth--;
    else if ((hasJustOpened || character === ',') && ++values > MAX_JSON_VALUES) {
      throw new ApiError(
        'too_large',
        `The request body must hold at most ${MAX_JSON_VALUES} JSON values.`,
      );
    }
    hasJustOpened = character === '[' || character === '{';
    if (hasJustOpened && ++depth > MAX_JSON_DEPTH) {
      throw new ApiError(
        'invalid_request',
        `The request body must be nested at most ${MAX_JSON_DEPTH} deep.`,
      );
    }
    if (character === '"') at = closingQuote(text, at);
  }
}

function closingQuote(text: string, opening: number): number {
  const next = text.indexOf('"', opening + 1);
  if (next > 0 && text[next - 1] !== '\\') return next;
  let at = opening + 1;
  while (at < text.length && text[at] !== '"') at += text[at] === '\\' ? 2 : 1;
  return at;
}
