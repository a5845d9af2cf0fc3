import { TextDecoder } from 'node:util';

/** Completes a sentence about a file that `decodeSavedFile` refuses. */
export const NOT_TEXT = 'is not UTF-8, or UTF-16 with a byte-order mark. Save it as UTF-8.';

const utf8 = new TextDecoder('utf-8', { fatal: true });
const BYTE_ORDER_MARKS: Record<string, string> = { '255,254': 'utf-16le', '254,255': 'utf-16be' };

/** Skips a byte-order mark. Gives `undefined` for bytes that are not UTF-8. */
export function decodeUtf8(bytes: Uint8Array): string | undefined {
  return decode(utf8, bytes);
}

/** Decodes a file as its byte-order mark says, or else as UTF-8. A NUL shows that it is not text. */
export function decodeSavedFile(bytes: Uint8Array): string | undefined {
  const text = decode(
    new TextDecoder(BYTE_ORDER_MARKS[bytes.subarray(0, 2).join()], { fatal: true }),
    bytes,
  );
  return text?.includes('\0') ? undefined : text;
}

function decode(decoder: TextDecoder, bytes: Uint8Array): string | undefined {
  try {
    return decoder.decode(bytes);
  } catch {
    return undefined;
  }
}

/** Text from outside, quoted for a one-line message and cut to a readable length. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 200 ? `${text.slice(0, 200)}…` : text);
}

/** JSON for a terminal. Users choose their names, and one must not move the cursor or turn the line around. */
export function printable(value: unknown): string {
  return JSON.stringify(value).replace(
    /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
