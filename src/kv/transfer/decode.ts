import { isUtf8 } from 'node:buffer';
import { TextDecoder } from 'node:util';
import { detectEncoding } from '../../base/text.js';
import { SLICE_BYTES, type Work } from '../../base/work.js';

const BACKSLASH = 0x5c;
const LETTER_U = 0x75;
const BYTE_ORDER_MARK = Buffer.from('\ufeff');

/** Whether this byte of UTF-8 is not the first of its character. */
export function continuesCharacter(byte: number | undefined): boolean {
  return ((byte ?? 0) & 0xc0) === 0x80;
}

/** A saved file as UTF-8 with no mark, or `undefined` if it is neither that nor UTF-16. */
export function* toUtf8(file: Buffer): Work<Buffer | undefined> {
  const encoding = detectEncoding(file);
  const unmarked = file.subarray(0, 3).equals(BYTE_ORDER_MARK) ? file.subarray(3) : file;
  const text = encoding === 'utf-8' ? unmarked : yield* fromUtf16(file, encoding);
  // UTF-32 passes for UTF-16 with a NUL after each character.
  return text && !text.subarray(0, 2).includes(0) && isUtf8(text) ? text : undefined;
}

function* fromUtf16(file: Buffer, encoding: string): Work<Buffer | undefined> {
  const decoder = new TextDecoder(encoding, { fatal: true });
  const text = Buffer.allocUnsafe(Math.ceil(file.length * 1.5));
  let size = 0;
  try {
    for (let from = 0; from < file.length; from += SLICE_BYTES) {
      const to = from + SLICE_BYTES;
      const part = decoder.decode(file.subarray(from, to), { stream: to < file.length });
      size += text.write(part, size);
      yield;
    }
  } catch {
    return undefined;
  }
  return text.subarray(0, size);
}

/** What a valid JSON string says, or `undefined` if it has a lone surrogate. Copies only if it must. */
export function* unquote(quoted: Buffer): Work<Buffer | undefined> {
  const source = quoted.subarray(1, -1);
  if (!source.includes(BACKSLASH)) return source;
  const text = Buffer.allocUnsafe(source.length);
  let size = 0;
  for (let from = 0, to = 0; from < source.length; from = to) {
    while (to < source.length && (to - from < SLICE_BYTES || continuesCharacter(source[to]))) {
      to += source[to] !== BACKSLASH ? 1 : source[to + 1] === LETTER_U ? 6 : 2;
    }
    // The two halves of a surrogate pair stay in one slice.
    if (/^\\ud[c-f]/i.test(source.toString('latin1', to, to + 4))) to += 6;
    const part = String(JSON.parse(`"${source.toString('utf8', from, to)}"`));
    if (!part.isWellFormed()) return undefined;
    size += text.write(part, size);
    yield;
  }
  return text.subarray(0, size);
}

/** Gives `undefined` for what is not base64, where `Buffer.from` would skip the odd characters. */
export function* fromBase64(source: Buffer): Work<Buffer | undefined> {
  const padding = /={0,2}$/.exec(source.subarray(-2).toString('latin1'))?.[0].length ?? 0;
  const end = source.length - padding;
  if (end % 4 === 1 || (padding > 0 && source.length % 4 !== 0)) return undefined;
  const bytes = Buffer.allocUnsafe(Math.floor((end * 3) / 4));
  for (let from = 0; from < end; from += SLICE_BYTES) {
    const part = source.toString('latin1', from, Math.min(end, from + SLICE_BYTES));
    if (/[^\w+/-]/.test(part)) return undefined;
    bytes.write(part, (from * 3) / 4, 'base64');
    yield;
  }
  return bytes;
}
